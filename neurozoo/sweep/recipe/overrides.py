"""A recipe file with the changes that the command line asks for."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from neurozoo.checkpoints.folder import RECORD
from neurozoo.checkpoints.subject_folders import subject_checkpoints
from neurozoo.datasets.registry import in_place_of_simulator
from neurozoo.settings import Json
from neurozoo.sweep.recipe.dotted_keys import decoder_labels, with_setting
from neurozoo.sweep.recipe.schema import normalised
from neurozoo.user_code.files import split_reference

_WORD_FILES = ("pronunciations", "vocabulary", "language_model")


def with_overrides(
    values: Json,
    folder: Path,
    data: str | os.PathLike[str] | None = None,
    decoders: Sequence[object] = (),
    overrides: Mapping[str, object] | None = None,
    trial: bool = False,
) -> Json:
    """The recipe from a file in `folder`, after `--data`, `--decoder`, `--set` (`overrides`) and `--trial`."""
    values, pending = _resolve_paths(normalised(values), folder), dict(overrides or {})
    # Whatever replaces the decoders or the data comes first, so that a trial run shrinks it too.
    for key in ("decoders", "dataset"):
        if key in pending:
            values = with_setting(values, key, pending.pop(key))
    entries = values.get("decoders", [])
    added = [decoder for decoder in decoders if all(decoder != entry["name"] for entry in entries)]
    values = with_setting(values, "decoders", [*entries, *added])
    if data is not None:
        dataset = values.get("dataset") or {"name": "simulated"}
        if dataset.get("name") == "simulated":
            dataset = in_place_of_simulator(dataset, Path(data))
        values["dataset"] = dataset | {"root": Path(data)}
    if trial:
        from neurozoo.sweep.recipe.shrinking import shrink_for_trial  # it imports the decoders, and so torch

        # The keys that name a decoder are set now, because shrinking gives it the name of its small size.
        prefixes = tuple(f"decoders.{label}." for label in decoder_labels(values))
        for key in [key for key in pending if key.removeprefix("grid.").startswith(prefixes)]:
            values = with_setting(values, key, pending.pop(key))
        values = shrink_for_trial(values)
    for key, value in pending.items():
        values = with_setting(values, key, value)
    return values


def _resolve_paths(values: Json, folder: Path) -> Json:
    """Start the recipe's relative paths at its folder, so that it can be run from anywhere.

    A data folder that is a `Path`, and not text, is resolved already. So overrides can be applied in several steps.
    """
    dataset = values.get("dataset") or {}
    root = dataset.get("root", "." if "recording" in dataset else None)
    if isinstance(root, str):
        values = with_setting(values, "dataset.root", folder / Path(root).expanduser())
    for entry in values.get("decoders", []):
        if isinstance(entry["name"], str):
            entry["name"] = _resolve_decoder_path(entry["name"], folder)
    values = _resolve_callback_paths(values, folder, names_callbacks=False)
    return {key: _resolve_word_files(key, value, folder) for key, value in values.items()}


def _resolve_callback_paths(value: Any, folder: Path, names_callbacks: bool) -> Any:
    """Callbacks are named at the top, in a decoder's entry, in the grid and in conditions, also within dotted keys."""
    if isinstance(value, list):
        return [_resolve_callback_paths(item, folder, names_callbacks) for item in value]
    if isinstance(value, dict):
        return {
            _resolve_callback_paths(key, folder, names_callbacks): _resolve_callback_paths(
                item, folder, names_callbacks or key.rpartition(".")[2] == "callbacks"
            )
            for key, item in value.items()
        }
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"((?:.*\.)?callbacks\.)(.+\.py:\w+)(.*)", value):
        return match[1] + _resolve_reference(match[2], folder) + match[3]
    return _resolve_reference(value, folder) if names_callbacks else value


def _resolve_reference(text: str, folder: Path) -> str:
    reference = split_reference(text)
    return f"{folder / reference[0]}:{reference[1]}" if reference and (folder / reference[0]).is_file() else text


def _resolve_word_files(key: str, value: object, folder: Path) -> object:
    """These settings may stand at the top of a recipe, in a decoder's entry, or in a condition."""
    if key.rpartition(".")[2] in _WORD_FILES:
        return str((folder / value).resolve()) if isinstance(value, str) and (folder / value).exists() else value
    if key == "decoders" and isinstance(value, list):
        return [_resolve_word_files("", entry, folder) for entry in value]
    if isinstance(value, dict):
        return {name: _resolve_word_files(str(name), inner, folder) for name, inner in value.items()}
    return value


def _resolve_decoder_path(name: str, folder: Path) -> str:
    if split_reference(name) and not (folder / name).is_dir():
        return _resolve_reference(name, folder)
    is_checkpoint = (folder / name / RECORD).is_file() or subject_checkpoints(str(folder / name))
    return str((folder / name).resolve()) if is_checkpoint else name
