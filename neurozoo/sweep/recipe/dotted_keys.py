"""Changing one value of a recipe through a dotted key, such as `decoders.eegnet.dropout`.

Only a key that reaches into a decoder or a callback makes this module import torch.
"""

import re
from collections.abc import Mapping

from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import Json
from neurozoo.sweep.recipe.schema import normalised
from neurozoo.training.settings import Training

# The keys inside these mappings may contain dots themselves.
_FLAT_MAPPINGS = ("grid", "where", "train_where", "test_where")


def decoder_label(entry: Json) -> str:
    """What a decoder is called in dotted keys and in the results."""
    if entry.get("label"):
        return str(entry["label"])
    from neurozoo.decoders.registry import find_architecture

    architecture = find_architecture(entry["name"])
    return str(architecture.label or architecture.name)


def decoder_labels(values: Json) -> list[str]:
    return [decoder_label(entry) for entry in values.get("decoders", [])]


def with_setting(values: Json, key: str, value: object) -> Json:
    """The recipe with one dotted key set. A training setting also replaces that setting in each decoder's entry."""
    head, _, tail = key.partition(".")
    if head == "decoders" and tail:
        return _with_decoder_setting(values, tail, value)
    path = [head, tail] if head in _FLAT_MAPPINGS and tail else _split(key)
    if head in Training.model_fields:
        entries = [set_path(entry, path, value) if head in entry else entry for entry in values.get("decoders", [])]
        values = values | {"decoders": entries}
    return normalised(set_path(values, path, value))


def _split(key: str) -> list[str]:
    """The parts of a dotted key. A callback that is named as `file.py:Name` is one part."""
    if match := re.fullmatch(r"callbacks\.(.+\.py:\w+)(.*)", key):
        return ["callbacks", match[1], *match[2].split(".")[1:]]
    return key.split(".")


def _with_decoder_setting(values: Json, key: str, value: object) -> Json:
    """`key` is a decoder's label, a dot, and a setting. A label may contain dots, so the longest that fits is meant."""
    labels = decoder_labels(values)
    chosen = max((label for label in labels if key.startswith(f"{label}.")), key=len, default=None)
    if chosen is None:
        mistake = unknown("decoder", key.split(".")[0], labels)
        raise NeurozooError(f"decoders.{key}: {mistake} Write the key as decoders.NAME.SETTING.")
    path = _split(key.removeprefix(f"{chosen}."))
    entries = [
        set_path(_with_default_encoder(entry, path), path, value) if label == chosen else entry
        for entry, label in zip(values["decoders"], labels, strict=True)
    ]
    return values | {"decoders": entries}


def _with_default_encoder(entry: Json, path: list[str]) -> Json:
    """Write the default into an entry that names no encoder, so that a key such as `audio.model` can change it."""
    if len(path) == 1 or path[0] in (*entry, "callbacks"):
        return entry
    from neurozoo.decoders.registry import find_architecture

    arguments, _ = find_architecture(entry["name"]).settings()
    return entry | {path[0]: arguments.get(path[0])}


def set_path(parent: object, path: list[str], value: object) -> Json:
    """A copy of `parent` as a mapping, with `value` at the end of a path of nested keys."""
    key, *inner_path = path
    mapping = dict(parent) if isinstance(parent, Mapping) else {}
    if key == "callbacks" and inner_path:
        from neurozoo.callbacks.named import with_callback

        return mapping | {key: with_callback(mapping.get(key, {}), inner_path[0], inner_path[1:], value)}
    if isinstance(parent, str):  # an encoder's bare name, which is about to get a setting
        mapping = {"name": parent}
    return mapping | {key: set_path(mapping.get(key), inner_path, value) if inner_path else value}
