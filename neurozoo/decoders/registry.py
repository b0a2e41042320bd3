"""Architectures by name."""

import importlib
import os
import pkgutil
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar, overload

from torch import nn

from neurozoo import zoo
from neurozoo.checkpoints.folder import read_bundle
from neurozoo.checkpoints.hub import find_checkpoint, list_checkpoints, names_checkpoint
from neurozoo.decoders.architecture import Architecture
from neurozoo.errors import NeurozooError, unknown
from neurozoo.external.timm_models import LIBRARIES
from neurozoo.external.user_files import load_from_file, split_reference
from neurozoo.settings import check_names

Builder = Callable[..., nn.Module]
B = TypeVar("B", bound=Builder)

ENTRY_POINTS = "neurozoo.decoders"

_REGISTRY: dict[str, Architecture] = {}


@cache
def _import_zoo() -> None:
    for module in pkgutil.iter_modules(zoo.__path__):
        importlib.import_module(f"{zoo.__name__}.{module.name}")


def _name_of(build: Builder) -> str:
    return getattr(getattr(build, "func", build), "__name__", type(build).__name__)


@overload
def register(build: B, /, name: str | None = None, **options: Any) -> B: ...
@overload
def register(build: str | None = None, /, **options: Any) -> Callable[[B], B]: ...
def register(
    build: Any = None,
    /,
    name: str | None = None,
    *,
    paper: str = "",
    needs: str = "",
    module: Any = None,
    **defaults: Any,
) -> Any:
    """Give a network class or function a name in the zoo.

    Write `@register`, `@register("name", lr=3e-4)` or `register(MyNet, "name", width=64)`.
    Further keywords are the decoder's defaults: its own arguments, and training settings.
    """
    if build is None or isinstance(build, str):
        return lambda target: register(target, build or name, paper=paper, needs=needs, module=module, **defaults)
    architecture = Architecture(name or _name_of(build), build, defaults, paper, needs, module)
    if not architecture.built_in:
        _import_zoo()
    # Anyone's own entry may be replaced, as running a notebook cell again does.
    if architecture.name in _REGISTRY and _REGISTRY[architecture.name].built_in:
        raise NeurozooError(f"{architecture.name!r} is one of the zoo's own decoders. Choose another name.")
    architecture.settings()
    _REGISTRY[architecture.name] = architecture
    return build


def list_decoders() -> list[str]:
    """The names that `create_decoder` knows."""
    _import_zoo()
    return sorted({*_REGISTRY, *entry_points(group=ENTRY_POINTS).names})


def _named(name: str) -> Architecture:
    if name in _REGISTRY:
        return _REGISTRY[name]
    if name not in list_decoders() and names_checkpoint(name):
        record = read_bundle(folder := find_checkpoint(name), "decoder")
        label = name if name.startswith("hf:") else folder.resolve().name
        return named_architecture(record["architecture"]).trained(
            folder, label, record["arguments"], record["training"]
        )
    if reference := split_reference(name):
        return find_architecture(load_from_file(*reference))
    library, colon, model = name.partition(":")
    if colon:
        check_names("library", [library], LIBRARIES)
        return LIBRARIES[library](model)
    for entry in entry_points(group=ENTRY_POINTS, name=name):
        try:
            build = entry.load()
        except Exception as error:
            raise NeurozooError(f"The decoder {name} ({entry.value}) could not be imported: {error}") from error
        # Importing it may have registered it, with its defaults.
        return _REGISTRY.get(name) or replace(find_architecture(build), name=name)
    raise unknown("decoder", name, [*list_decoders(), *list_checkpoints()])


def named_architecture(name: str) -> Architecture:
    """The architecture that a checkpoint names. A file may not make us import anything of its choosing."""
    library, _, model = name.partition(":")
    if library in LIBRARIES and not split_reference(name):
        return LIBRARIES[library](model)
    if name not in list_decoders():
        raise NeurozooError(
            f"The checkpoint is of {name!r}, which is not registered. Register it, or pass it as 'architecture'."
        )
    return find_architecture(name)


def find_architecture(decoder: str | os.PathLike[str] | Builder | Architecture) -> Architecture:
    """From a name, `timm:name`, `braindecode:Name` or `file.py:Name`; or from a class, function or checkpoint."""
    if isinstance(decoder, Architecture):
        return decoder
    _import_zoo()
    if isinstance(decoder, str | os.PathLike):
        return _named(os.fspath(decoder))
    trained: Any = decoder
    if isinstance(own := getattr(trained, "architecture", None), Architecture):
        return own.trained(trained, f"{own.name} (pretrained)", trained.arguments, trained.config.to_json())
    if isinstance(decoder, nn.Module):
        raise NeurozooError(
            f"Pass the class {type(decoder).__name__} itself, not an instance: every fold needs a fresh network."
        )
    if not callable(decoder):
        raise NeurozooError(f"A decoder is a name, or a class or function that gives a network; got {decoder!r:.80}.")
    registered = (architecture for architecture in _REGISTRY.values() if architecture.build is decoder)
    return next(registered, Architecture(_name_of(decoder), decoder))
