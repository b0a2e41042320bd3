"""Finding an architecture from whatever a user calls a decoder.

The registry knows no architecture itself. The zoo, other people's networks and checkpoints all plug into it.
"""

import importlib
import os
import pkgutil
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points

from torch import nn

from neurozoo.checkpoints.catalogue import list_checkpoints
from neurozoo.decoders.architecture import Architecture
from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import check_names

Finder = Callable[[object], Architecture | None]
Library = Callable[[str], Architecture]

ENTRY_POINTS = "neurozoo.decoders"
# Every module of these packages is imported at the first look-up, and registers what it offers.
PLUG_IN_PACKAGES = ("neurozoo.zoo", "neurozoo.pretrained", "neurozoo.external")

_REGISTRY: dict[str, Architecture] = {}
_LIBRARIES: dict[str, Library] = {}
_FINDERS: list[Finder] = []


@cache
def _import_plug_ins() -> None:
    for package in PLUG_IN_PACKAGES:
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
            importlib.import_module(f"{package}.{module.name}")


def add_architecture(architecture: Architecture) -> None:
    if not architecture.built_in:
        _import_plug_ins()
    # Anyone's own entry may be replaced, as running a notebook cell again does.
    if architecture.name in _REGISTRY and _REGISTRY[architecture.name].built_in:
        raise NeurozooError(f"{architecture.name!r} is one of the zoo's own decoders. Choose another name.")
    architecture.settings()
    _REGISTRY[architecture.name] = architecture


def register_library(prefix: str) -> Callable[[Library], Library]:
    """Serve the names `prefix:model`. A checkpoint may hold such a name, so it must not make us run any other code."""
    return lambda library: _LIBRARIES.setdefault(prefix, library)


def register_finder(finder: Finder) -> Finder:
    """Add a way to name a decoder. The finder gives None for anything that it does not recognise."""
    _FINDERS.append(finder)
    return finder


def list_decoders() -> list[str]:
    """Give the names of the decoders that `create_decoder` and recipes know."""
    _import_plug_ins()
    return sorted({*_REGISTRY, *entry_points(group=ENTRY_POINTS).names})


def find_architecture(decoder: object) -> Architecture:
    """From a name, `timm:name`, `braindecode:Name` or `file.py:Name`; or from a class, function or checkpoint."""
    if isinstance(decoder, Architecture):
        return decoder
    _import_plug_ins()
    if isinstance(decoder, os.PathLike):
        decoder = os.fspath(decoder)
    if isinstance(decoder, str) and (decoder in _REGISTRY or decoder in list_decoders()):
        return _REGISTRY.get(decoder) or _from_entry_point(decoder)
    for architecture in _REGISTRY.values():
        if architecture.build is decoder:
            return architecture
    for finder in _FINDERS:
        if (match := finder(decoder)) is not None:
            return match
    if isinstance(decoder, nn.Module):
        raise NeurozooError(
            f"Pass the class {type(decoder).__name__} itself, not an instance: every fold needs a fresh network."
        )
    if not isinstance(decoder, str):
        raise NeurozooError(f"A decoder is a name, or a class or function that gives a network; got {decoder!r:.80}.")
    library, colon, model = decoder.partition(":")
    if not colon:
        raise unknown("decoder", decoder, [*list_decoders(), *list_checkpoints()])
    check_names("library", [library], _LIBRARIES)
    return _LIBRARIES[library](model)


def stored_architecture(name: str, replacement: object = None) -> Architecture:
    """The architecture that a checkpoint names, unless the user passes a `replacement`.

    A file may not make us import anything of its choosing, so only registered names and libraries are looked up.
    """
    if replacement is not None:
        return find_architecture(replacement)
    if name in list_decoders():
        return find_architecture(name)
    library, _, model = name.partition(":")
    if library not in _LIBRARIES or ".py" in model:  # `timm:net.py:Net` names a file, and no model of timm
        raise NeurozooError(
            f"The checkpoint is of {name!r}, which is not registered. Register it, or pass it as 'architecture'."
        )
    return _LIBRARIES[library](model)


def _from_entry_point(name: str) -> Architecture:
    entry = next(iter(entry_points(group=ENTRY_POINTS, name=name)))
    try:
        build = entry.load()
    except Exception as error:
        raise NeurozooError(f"The decoder {name} ({entry.value}) could not be imported: {error}") from error
    # Importing it may have registered it, with its defaults.
    return _REGISTRY.get(name) or replace(find_architecture(build), name=name)
