"""Finding a misspelt name in a recipe without importing torch.

The recipe's own schema checks most keys. The names of decoders and callbacks, and of their settings, are looked up in
the index of the zoo. Whatever cannot be judged in this way passes, and is checked when the runs are planned.
"""

from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path

from neurozoo.api.startup.zoo_index import FROM_DATA, ZooIndex, decoder_names, read_index
from neurozoo.checkpoints.catalogue import list_checkpoints, names_checkpoint
from neurozoo.datasets import list_datasets
from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import Json, check_names, split_entry
from neurozoo.sweep.recipe.combinations import combinations
from neurozoo.sweep.recipe.dotted_keys import with_setting
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import DecoderOptions, parse_recipe
from neurozoo.training.settings import Training

_ENTRY_KEYS = ("name", "label", *DecoderOptions.model_fields, *Training.model_fields)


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
    index = read_index()
    for changes in conditions.values():
        plain_changes, inner_changes = _split_keys(changes)
        point = values
        for key, value in plain_changes.items():
            point = with_setting(point, key, value)
        inner_changes = inner_keys | inner_changes
        runs_user_code = _names_user_code(point, inner_changes)
        if runs_user_code and _may_be_registered_later(point):
            point = point | {"dataset": None}
        recipe, training = parse_recipe(point)
        if index is not None:
            _ZooNames(index, trial, runs_user_code).check(recipe.decoders, training, inner_changes)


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


def _names_user_code(values: Json, changes: Json) -> bool:
    """Whether the recipe imports a file or a plug-in. That code may bring decoders, callbacks and data sets."""
    plug_ins = entry_points(group="neurozoo.decoders").names
    return ".py" in repr([values, changes]) or any(entry["name"] in plug_ins for entry in values["decoders"])


def _may_be_registered_later(values: Json) -> bool:
    name = (values.get("dataset") or {}).get("name")
    return name is not None and name not in list_datasets()


class _ZooNames:
    """Checks the names of decoders, of callbacks and of their settings against the index."""

    def __init__(self, index: ZooIndex, trial: bool, runs_user_code: bool) -> None:
        self.index, self.trial, self.runs_user_code = index, trial, runs_user_code

    def check(self, entries: list[Json], training: Json, dotted_keys: Json) -> None:
        if any(key.endswith((".name", ".label")) for key in dotted_keys):
            return  # the keys after it may mean another decoder
        self._check_callbacks(training.get("callbacks"))
        for entry in entries:
            self._check_entry(entry)
        for key, value in dotted_keys.items():
            head, _, tail = key.partition(".")
            if head == "callbacks":
                self._check_callbacks(_nested(tail, value))
            else:
                self._check_decoder_key(entries, tail, value)

    def _sized(self, name: str) -> str:
        """A trial run takes a decoder's small size."""
        return f"{name}_small" if self.trial and f"{name}_small" in self.index.rows else name

    def _check_entry(self, entry: Json) -> None:
        name = self._sized(str(entry["name"]))
        if name not in self.index.rows:
            if not (self.runs_user_code or ":" in name or names_checkpoint(name)):
                check_names("decoder", [name], [*decoder_names(self.index), *list_checkpoints()])
            return
        prefix = f"Decoder {entry.get('label') or name}: "
        self._check_callbacks(entry.get("callbacks"), prefix)
        settings = self.index.decoder_settings[name]
        for key in entry:
            if settings is not None and key not in (*settings, *_ENTRY_KEYS, *FROM_DATA):
                raise NeurozooError(f"{prefix}{unknown(f'{name} setting', key, settings)}")

    def _check_decoder_key(self, entries: list[Json], key: str, value: object) -> None:
        """`key` is a decoder's label, a dot, and a setting."""
        if not all(entry.get("label") or entry["name"] in self.index.rows for entry in entries):
            return  # the label of a checkpoint or of someone's network is known only after loading it
        labelled = {str(entry.get("label") or entry["name"]): entry for entry in entries}
        labelled |= {str(entry.get("label") or self._sized(entry["name"])): entry for entry in entries}
        label = max((label for label in labelled if key.startswith(f"{label}.")), key=len, default=None)
        if label is None:
            mistake = unknown("decoder", key.split(".")[0], labelled)
            raise NeurozooError(f"decoders.{key}: {mistake} Write the key as decoders.NAME.SETTING.")
        self._check_entry(labelled[label] | _nested(key.removeprefix(f"{label}."), value))

    def _check_callbacks(self, callbacks: object, prefix: str = "") -> None:
        known = self.index.callback_settings
        for name, settings in _named_callbacks(callbacks):
            if name not in known and not self.runs_user_code:
                raise NeurozooError(f"{prefix}{unknown('callback', name, known)}")
            if isinstance(settings, Mapping) and (names := known.get(name)) is not None:
                for key in (key for key in settings if key not in names):
                    raise NeurozooError(f"{prefix}{unknown(f'{name} setting', key, names)}")


def _named_callbacks(callbacks: object) -> list[tuple[str, object]]:
    """The name and the settings of each callback in a mapping or a list. Any other form gives none."""
    if isinstance(callbacks, Mapping):
        pairs = list(callbacks.items())
    elif isinstance(callbacks, list):
        pairs = [
            next(iter(item.items()))
            if isinstance(item, Mapping) and "name" not in item and len(item) == 1
            else split_entry(item)
            for item in callbacks
        ]
    else:
        pairs = []
    return [(name, settings) for name, settings in pairs if isinstance(name, str)]


def _nested(key: str, value: object) -> Json:
    """`a.b` and a value as `{"a": {"b": value}}`."""
    head, _, tail = key.partition(".")
    return {head: _nested(tail, value) if tail else value}
