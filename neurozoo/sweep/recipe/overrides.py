"""A recipe file with the changes that the command line asks for."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from neurozoo.checkpoints.folder import RECORD
from neurozoo.datasets.registry import in_place_of_simulator
from neurozoo.external.user_files import split_reference
from neurozoo.sweep.recipe.schema import Values, labels_of, normalised, with_setting
from neurozoo.sweep.recipe.shrinking import shrunk


def _anchored(values: Values, folder: Path) -> Values:
    """Paths in a recipe start at its own folder, so that it runs from anywhere."""
    dataset = values.get("dataset") or {}
    if isinstance(root := dataset.get("root", "." if "recording" in dataset else None), str):
        values = with_setting(values, "dataset.root", str(folder / Path(root).expanduser()))
    for entry in values.get("decoders", []):
        reference = isinstance(entry["name"], str) and split_reference(entry["name"])
        if reference and (folder / reference[0]).is_file():
            entry["name"] = f"{folder / reference[0]}:{reference[1]}"
        elif isinstance(entry["name"], str) and (folder / entry["name"] / RECORD).is_file():
            entry["name"] = str((folder / entry["name"]).resolve())
    return values


def commanded(
    values: Values,
    folder: Path,
    data: str | os.PathLike[str] | None = None,
    decoders: Sequence[Any] = (),
    overrides: Mapping[str, Any] | None = None,
    trial: bool = False,
) -> Values:
    values, overrides = _anchored(normalised(values), folder), dict(overrides or {})
    # Whatever replaces the decoders or the data comes first, so that a trial run shrinks it too.
    for key in ("decoders", "dataset"):
        if key in overrides:
            values = with_setting(values, key, overrides.pop(key))
    listed = values.get("decoders", [])
    added = [decoder for decoder in decoders if all(decoder != entry["name"] for entry in listed)]
    values = with_setting(values, "decoders", [*listed, *added])
    if data is not None:
        dataset = values.get("dataset") or {"name": "simulated"}
        if dataset.get("name") == "simulated":
            dataset = in_place_of_simulator(dataset, Path(data))
        values["dataset"] = dataset | {"root": os.fspath(data)}
    if trial:
        # A decoder is about to take the name of its small size.
        prefixes = tuple(f"decoders.{label}." for label in labels_of(values))
        for key in [key for key in overrides if key.startswith(prefixes)]:
            values = with_setting(values, key, overrides.pop(key))
        values = shrunk(values)
    for key, value in overrides.items():
        values = with_setting(values, key, value)
    return values
