"""Describing decoders and callbacks from their code. This imports torch and the whole zoo."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict

import torch

from neurozoo.api.startup.zoo_index import FROM_DATA, ZooIndex, hash_code
from neurozoo.callbacks.named import CALLBACKS
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.factory import create_decoder
from neurozoo.decoders.registry import find_architecture, list_decoders
from neurozoo.errors import NeurozooError
from neurozoo.settings import arguments_of

_ENCODER_KEYS = ("audio", "speech", "text")


def describe_decoder(name: str) -> list[str]:
    """A decoder's number of parameters, its paper and its needs."""
    try:
        architecture = find_architecture(name)
    except NeurozooError as error:  # one broken plug-in should not hide the rest
        return ["?", "", str(error)]
    return [_count_parameters(name), architecture.paper, architecture.needs]


def _count_parameters(name: str) -> str:
    try:
        with torch.device("meta"):  # shapes only, so that listing allocates nothing
            decoder = create_decoder(name, n_channels=16, n_times=1000, n_classes=11)
    except Exception:  # someone's own network need not take these sizes
        return "?"
    return f"{sum(parameter.numel() for parameter in decoder.parameters()):,}"


def build_index() -> ZooIndex:
    """The index of the code as it is now. Plug-ins and the user's own decoders are left out."""
    zoo = {}
    for name in list_decoders():
        try:
            architecture = find_architecture(name)
        except NeurozooError:  # a broken plug-in
            continue
        if architecture.built_in:
            zoo[name] = architecture
    return ZooIndex(
        hash_code(),
        {name: describe_decoder(name) for name in zoo},
        {name: _setting_names(entry.build, entry.training_keys) for name, entry in zoo.items()},
        {name: encoders for name, entry in zoo.items() if (encoders := _default_encoders(entry))},
        {name: _setting_names(callback) for name, callback in CALLBACKS.items()},
    )


def _setting_names(build: Callable[..., object], training_keys: Iterable[str] = ()) -> list[str] | None:
    parameters, takes_any_name = arguments_of(build)
    return None if takes_any_name else [*(name for name in parameters if name not in FROM_DATA), *training_keys]


def _default_encoders(architecture: Architecture) -> dict[str, object]:
    parameters, _ = arguments_of(architecture.build)
    return {key: architecture.defaults.get(key, parameters[key].default) for key in _ENCODER_KEYS if key in parameters}


def index_text(index: ZooIndex) -> str:
    """The index as JSON, with a line for each decoder and callback, so that a change is easy to read."""
    parts = []
    for field, value in asdict(index).items():
        text = json.dumps(value)
        if isinstance(value, dict):
            lines = (f"    {json.dumps(name)}: {json.dumps(items)}" for name, items in value.items())
            text = "{\n" + ",\n".join(lines) + "\n  }"
        parts.append(f'  "{field}": {text}')
    return "{\n" + ",\n".join(parts) + "\n}\n"
