"""Finding a misspelt name in a recipe without importing torch.

The recipe's own schema checks most keys. The names of decoders and callbacks, and of their settings, are looked up in
the index of the zoo. Whatever cannot be judged in this way passes, and is checked when the runs are planned.
"""

from collections.abc import Sequence
from pathlib import Path

from neurozoo.api.startup.zoo_index import plug_in_names, read_index
from neurozoo.api.startup.zoo_names import ZooNames
from neurozoo.datasets import list_datasets
from neurozoo.settings import Json
from neurozoo.sweep.recipe.combinations import combinations
from neurozoo.sweep.recipe.dotted_keys import with_setting
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import parse_recipe


def check_recipe(
    values: Json,
    folder: Path,
    data: Path | None = None,
    decoders: Sequence[str] = (),
    overrides: Json | None = None,
    trial: bool = False,
) -> None:
    """Raise the error that planning would raise for a misspelt name. The arguments are those of `with_overrides`."""
    plain_keys, inner_keys = _split_keys(overrides or {})
    values = with_overrides(values, folder, data, decoders, plain_keys)
    # Every point of the grid has the same keys, so one point is enough for each condition.
    conditions = {name: changes | grid_values for name, changes, grid_values in combinations(values)}
    index, plug_ins = read_index(), plug_in_names()
    for changes in conditions.values():
        plain_changes, inner_changes = _split_keys(changes)
        point = values
        for key, value in plain_changes.items():
            point = with_setting(point, key, value)
        inner_changes = inner_keys | inner_changes
        runs_user_code = _names_user_code(point, inner_changes, plug_ins)
        if runs_user_code and _may_be_registered_later(point):
            point = point | {"dataset": None}
        recipe, training = parse_recipe(point)
        if index is not None:
            ZooNames(index, trial, runs_user_code).check(recipe.decoders, training, inner_changes)


def check_training_recipe(values: Json, folder: Path, data: Path | None, decoder: str | None, overrides: Json) -> None:
    """Like `check_recipe`, for `neurozoo train`, which keeps only the decoder with the label `decoder`."""
    values = with_overrides(values, folder, data)
    if decoder is not None:
        labelled = {str(entry.get("label") or entry["name"]): entry for entry in values["decoders"]}
        if decoder not in labelled and any(":" in label or Path(label).is_absolute() for label in labelled):
            return  # it may be the label of a checkpoint or of a file's network, which is known only after loading
        values = values | {"decoders": [labelled.get(decoder, {"name": decoder})]}
    check_recipe(values, folder, overrides=overrides)


def _split_keys(changes: Json) -> tuple[Json, Json]:
    """The dotted keys that can be set without torch, and those that reach into a decoder or a callback."""
    inner = {key: value for key, value in changes.items() if key.startswith(("decoders.", "callbacks."))}
    return {key: value for key, value in changes.items() if key not in inner}, inner


def _names_user_code(values: Json, changes: Json, plug_ins: set[str]) -> bool:
    """Whether the recipe imports a file or a plug-in. That code may bring decoders, callbacks and data sets."""
    return ".py" in repr([values, changes]) or any(entry["name"] in plug_ins for entry in values["decoders"])


def _may_be_registered_later(values: Json) -> bool:
    name = (values.get("dataset") or {}).get("name")
    return name is not None and name not in list_datasets()
