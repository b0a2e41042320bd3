"""The recipe: what to compare, on which data, and how. Its keys are the keywords of `benchmark`."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from neurozoo.callbacks.named import as_mapping, choose_callbacks
from neurozoo.data.labels import as_list
from neurozoo.data.splits import Protocol
from neurozoo.datasets.registry import DATASETS, dataset_options, implied_name
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.registry import find_architecture
from neurozoo.errors import NeurozooError, unknown
from neurozoo.preprocessing import SpeechPower
from neurozoo.settings import Settings, check_names
from neurozoo.sweep.channel_contribution import Contribution
from neurozoo.sweep.recipe.sentences import Sentences
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.training.settings import Training

MAX_RUNS = 100_000
MAX_GRID = 10_000

Values = dict[str, Any]

_DATASET_FORM = "Write the data set as its name, or as a mapping such as {name: simulated, seed: 1}."


class Recipe(Protocol):
    """Every key of a recipe but the training settings. `docs/recipes.md` describes each."""

    description: str = ""
    note: str = ""
    credit: str = ""
    licence: str = ""
    keep_checkpoints: bool = False
    slurm: Slurm = Field(default_factory=Slurm)
    dataset: dict[str, Any] | None = None
    where: dict[str, Any] = Field(default_factory=dict)
    train_where: dict[str, Any] = Field(default_factory=dict)
    test_where: dict[str, Any] = Field(default_factory=dict)
    crop: tuple[float, float] | None = None
    select_channels: SpeechPower | Contribution | None = None
    shafts: str | list[str] | None = None
    detect_speech: PositiveFloat | None = None
    sentences: Sentences | None = None
    max_subjects: PositiveInt | None = None
    max_folds: PositiveInt | None = None
    target: str | list[str] = "label"
    decoders: list[dict[str, Any]] = Field(min_length=1)
    seeds: NonNegativeInt | list[NonNegativeInt] = 1
    controls: list[Literal["shuffled_labels"]] = Field(default_factory=list)
    metric: Literal["accuracy", "top5", "balanced_accuracy", "f1"] = "accuracy"
    grid: dict[str, list[Any]] = Field(default_factory=dict)
    conditions: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @field_validator("select_channels", mode="before")
    @classmethod
    def _by_method(cls, given: Any) -> Any:
        if not isinstance(settings := {"method": given} if isinstance(given, str) else given, Mapping):
            return given
        methods: dict[str, type[Settings]] = {"speech_power": SpeechPower, "contribution": Contribution}
        check_names("channel selection", [method := str(settings.get("method", "speech_power"))], methods)
        return methods[method](**settings)

    @property
    def seed_list(self) -> list[int]:
        seeds = range(self.seeds) if isinstance(self.seeds, int) else self.seeds
        if not 0 < len(seeds) <= MAX_RUNS:
            raise NeurozooError(f"'seeds' is a list of seeds, or how many to run, from 1 to {MAX_RUNS:,}.")
        return list(dict.fromkeys(seeds))

    @property
    def split_settings(self) -> Values:
        return {key: getattr(self, key) for key in Protocol.model_fields}


class Entry(Settings):
    """What a decoder's entry in a recipe can say beyond its name and settings."""

    train_subjects: PositiveInt | None = None
    region_means: bool = False


@dataclass(frozen=True)
class Contender:
    """A decoder with all its settings decided."""

    label: str
    architecture: Architecture
    arguments: Values
    training: Training
    train_subjects: int | None
    region_means: bool


@dataclass(frozen=True)
class Variant:
    """One point of the grid. `condition` names the part of it that changes the data or the split."""

    condition: str
    recipe: Recipe
    contenders: list[Contender]


def normalised(values: Mapping[str, Any]) -> Values:
    """The recipe with its short forms written out."""
    values = dict(values)
    if isinstance(values.get("dataset"), str):
        text = values["dataset"]
        is_path = text not in DATASETS and (len(Path(text).parts) > 1 or Path(text).is_dir())
        values["dataset"] = {"recording" if "{subject}" in text else "root" if is_path else "name": text}
    if not isinstance(values.get("dataset") or {}, Mapping):
        raise NeurozooError(_DATASET_FORM)
    if "decoders" in values:
        listed = values["decoders"]
        listed = listed if isinstance(listed, list | tuple) else [listed]
        values["decoders"] = [dict(entry) if isinstance(entry, Mapping) else {"name": entry} for entry in listed]
        if not all(isinstance(name := entry.get("name"), str | Path) or callable(name) for entry in values["decoders"]):
            raise NeurozooError("Write a decoder as its name, or as a mapping such as {name: eegnet, lr: 0.01}.")
    if isinstance(values.get("sentences"), bool):
        values["sentences"] = {} if values["sentences"] else None
    if "controls" in values:
        values["controls"] = as_list(values["controls"])
    return values


def _label(entry: Values) -> str:
    return str(entry.get("label") or (found := find_architecture(entry["name"])).label or found.name)


def _assigned(values: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    current = dict(values) if isinstance(values, Mapping) else {}
    if path[0] == "callbacks" and len(path) > 1:
        current["callbacks"] = as_mapping(current.get("callbacks", {}))
    if isinstance(values, str):  # an encoder's bare name, about to get a setting
        current = {"name": values}
    return current | {path[0]: _assigned(current.get(path[0]), path[1:], value)}


def _with_default(entry: Values, path: list[str]) -> Values:
    """`audio.model` changes the decoder's default encoder, where the entry names none."""
    if len(path) == 1 or path[0] in (*entry, "callbacks"):
        return entry
    return entry | {path[0]: find_architecture(entry["name"]).settings()[0].get(path[0])}


def labels_of(values: Values) -> list[str]:
    return [_label(entry) for entry in values.get("decoders", [])]


def with_setting(values: Values, key: str, value: Any) -> Values:
    """The recipe with one dotted key set. A training setting also overrides each decoder's own."""
    head, _, rest = key.partition(".")
    entries = values.get("decoders", [])
    if head == "decoders" and rest:
        labels = labels_of(values)
        label = max((label for label in labels if rest.startswith(f"{label}.")), key=len, default=None)
        if label is None:
            raise NeurozooError(f"{key}: {unknown('decoder', rest.split('.')[0], labels)} Write decoders.NAME.SETTING.")
        path = rest.removeprefix(f"{label}.").split(".")
        return values | {
            "decoders": [_assigned(_with_default(e, path), path, value) if _label(e) == label else e for e in entries]
        }
    path = [head, rest] if head in ("grid", "where", "train_where", "test_where") and rest else key.split(".")
    if head in Training.model_fields:
        values = values | {"decoders": [_assigned(e, path, value) if head in e else e for e in entries]}
    return normalised(_assigned(values, path, value))


def parse(values: Values) -> tuple[Recipe, Values]:
    """The checked recipe, and the training settings that it gives to every decoder."""
    check_names("recipe key", values, [*Recipe.model_fields, *Training.model_fields])
    if dataset := values.get("dataset"):
        values = values | {"dataset": {"name": implied_name(dataset), **dataset}}
    recipe = Recipe(**{key: value for key, value in values.items() if key in Recipe.model_fields})
    if recipe.sentences and not set(recipe.sentences.targets) <= set(as_list(recipe.target)):
        raise NeurozooError(f"To decode sentences, set 'target' to [{', '.join(recipe.sentences.targets)}].")
    training = {key: value for key, value in values.items() if key in Training.model_fields}
    Training(**training | {"callbacks": {}})
    choose_callbacks({}, training.get("callbacks", {}))
    if recipe.dataset is not None:
        options = dict(recipe.dataset)
        if not isinstance(name := options.pop("name", None), str):
            raise NeurozooError(_DATASET_FORM)
        dataset_options(name, options)
    return recipe, training


def _describe(point: Values) -> str:
    texts = (
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=repr)
        for value in point.values()
    )
    return ", ".join(f"{key}={text}" for key, text in zip(point, texts, strict=True))


def _contender(entry: Values, shared: Values, point: Values) -> Contender:
    architecture, label = find_architecture(entry["name"]), _label(entry)
    own = {key: value for key, value in entry.items() if key not in ("name", "label", *Entry.model_fields)}
    extras = Entry(**{key: value for key, value in entry.items() if key in Entry.model_fields})
    try:
        settings = architecture.settings({k: v for k, v in shared.items() if k in architecture.training_keys}, own)
    except NeurozooError as error:
        raise NeurozooError(f"Decoder {label}: {error}") from None
    prefix = f"decoders.{label}."
    varied = {
        key.removeprefix(prefix): value
        for key, value in point.items()
        if key.startswith(prefix) or key.split(".")[0] in architecture.training_keys
    }
    return Contender(f"{label} [{_describe(varied)}]" if varied else label, architecture, *settings, **extras.to_json())


def variants(values: Values) -> Iterator[Variant]:
    """Every condition at every point of the grid, fully checked, without reading any data."""
    axes = Recipe(decoders=[{}], grid=values.get("grid", {}), conditions=values.get("conditions", {}))
    grid, conditions = axes.grid, axes.conditions or {"": {}}
    if not 0 < math.prod(map(len, [conditions, *grid.values()])) <= MAX_GRID:
        raise NeurozooError(f"Each key of 'grid' needs a list of values, for at most {MAX_GRID:,} combinations.")
    for key in grid.keys() & {
        "decoders",
        "seeds",
        "controls",
        "grid",
        "conditions",
        "metric",
        "description",
        "note",
        "slurm",
    }:
        raise NeurozooError(f"{key!r} cannot be in 'grid'. Set it in the recipe itself.")
    for (name, changes), *choice in product(conditions.items(), *grid.values()):
        point, settled = dict(zip(grid, choice, strict=True)), values
        for key, value in (changes | point).items():
            settled = with_setting(settled, key, value)
        recipe, shared = parse(settled)
        contenders = [_contender(entry, shared, point) for entry in recipe.decoders]
        labels = [contender.label for contender in contenders]
        for label in {label for label in labels if labels.count(label) > 1}:
            raise NeurozooError(f"Two decoders are called {label!r}. Give each a 'label'.")
        for key in point:
            head = key.split(".")[0]
            if head in Training.model_fields and not any(head in c.architecture.training_keys for c in contenders):
                raise NeurozooError(f"The grid over {key!r} would have no effect on any of the decoders.")
        about_data = {k: v for k, v in point.items() if k.split(".")[0] not in ("decoders", *Training.model_fields)}
        yield Variant(", ".join(filter(None, [name, _describe(about_data)])), recipe, contenders)
