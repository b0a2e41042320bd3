"""Expanding a recipe's `grid` and `conditions` into recipes in which every setting is decided."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from neurozoo.callbacks.named import choose_callbacks
from neurozoo.data.labels import as_list
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.registry import find_architecture
from neurozoo.decoders.task import TaskForm
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import Json
from neurozoo.sweep.recipe.combinations import combinations
from neurozoo.sweep.recipe.dotted_keys import decoder_label, with_setting
from neurozoo.sweep.recipe.schema import DecoderOptions, Recipe, parse_recipe
from neurozoo.training.settings import Training


@dataclass(frozen=True)
class ConfiguredDecoder:
    """A decoder of the recipe with all its settings decided. It is not built yet.

    `split_columns` are the columns that the recipe's split follows. The statistics treat them as blocks.
    """

    label: str
    architecture: Architecture
    arguments: Json
    training: Training
    train_subjects: int | None
    region_means: bool
    split_columns: tuple[str, ...]

    @property
    def task_form(self) -> TaskForm:
        return self.architecture.module.task_form(self.training)


@dataclass(frozen=True)
class GridPoint:
    """One combination of the grid's values.

    Attributes:
        condition: The name of the part of the combination that changes the data or the split.
        recipe: The recipe with these values set.
        decoders: The decoders that are compared at this point.
        shared_training, grid_values: The recipe's training settings and this point's values, which configured them.
    """

    condition: str
    recipe: Recipe
    decoders: list[ConfiguredDecoder]
    shared_training: Json
    grid_values: Json

    def decoders_for_sentences(self) -> list[ConfiguredDecoder]:
        """The decoders for ragged trials, on which a user's network that could be either kind decodes sentences."""
        return [
            _configure_decoder(
                entry, decoder.architecture.for_sentences(), self.recipe, self.shared_training, self.grid_values
            )
            for entry, decoder in zip(self.recipe.decoders, self.decoders, strict=True)
        ]


def expand_grid(values: Json) -> Iterator[GridPoint]:
    """Every condition at every point of the grid. Each is fully checked, and no data are read."""
    for condition, condition_changes, grid_values in combinations(values):
        yield _grid_point(values, condition, condition_changes, grid_values)


def _grid_point(values: Json, condition: str, condition_changes: Json, grid_values: Json) -> GridPoint:
    for key, value in (condition_changes | grid_values).items():
        values = with_setting(values, key, value)
    recipe, shared_training = parse_recipe(values)
    choose_callbacks({}, shared_training.get("callbacks", {}))  # checks them, even if no decoder takes them
    decoders = [
        _configure_decoder(entry, find_architecture(entry["name"]), recipe, shared_training, grid_values)
        for entry in recipe.decoders
    ]
    labels = [decoder.label for decoder in decoders]
    for label in labels:
        if labels.count(label) > 1:
            raise NeurozooError(f"Two decoders are called {label!r}. Give each a 'label'.")
    _warn_of_unused_settings(shared_training.keys() - grid_values.keys(), decoders)
    data_values = {}
    for key, value in grid_values.items():
        head = key.split(".")[0]
        if head not in ("decoders", *Training.model_fields):
            data_values[key] = value
        elif head != "decoders" and not any(head in decoder.architecture.training_keys for decoder in decoders):
            raise NeurozooError(
                f"The grid over {key!r} would have no effect on any of the decoders. Remove it from 'grid'."
            )
    return GridPoint(
        ", ".join(filter(None, [condition, describe_settings(data_values)])),
        recipe,
        decoders,
        shared_training,
        grid_values,
    )


def _warn_of_unused_settings(shared_keys: set[str], decoders: list[ConfiguredDecoder]) -> None:
    """A setting for all decoders skips those that have no use for it, but it must not skip them all unnoticed."""
    used_keys = {key for decoder in decoders for key in decoder.architecture.training_keys}
    if unused := sorted(shared_keys - used_keys - {"epochs", "pretrain_epochs"}):  # a trial run sets these two itself
        warn(f"These settings have no effect on any of the decoders: {listing(unused)}.")


def _configure_decoder(
    entry: Json, architecture: Architecture, recipe: Recipe, shared_training: Json, grid_values: Json
) -> ConfiguredDecoder:
    label = decoder_label(entry)
    options = DecoderOptions(**{key: value for key, value in entry.items() if key in DecoderOptions.model_fields})
    settings = {
        key: value for key, value in entry.items() if key not in ("name", "label", *DecoderOptions.model_fields)
    }
    inherited = {key: value for key, value in shared_training.items() if key in architecture.training_keys}
    try:
        arguments, training = architecture.settings(inherited, settings)
    except NeurozooError as error:
        raise NeurozooError(f"Decoder {label}: {error}") from None
    prefix = f"decoders.{label}."
    varied = {
        key.removeprefix(prefix): value
        for key, value in grid_values.items()
        if key.startswith(prefix) or key.split(".")[0] in architecture.training_keys
    }
    if varied:
        label = f"{label} [{describe_settings(varied)}]"
    split_columns = tuple(as_list(recipe.column if recipe.group in ("auto", None) else recipe.group))
    return ConfiguredDecoder(
        label, architecture, arguments, training, options.train_subjects, options.region_means, split_columns
    )


def describe_settings(settings: Json) -> str:
    """Settings as text, such as `lr=0.01, where.task=speaking`."""
    parts = []
    for key, value in settings.items():
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=repr)
        parts.append(f"{key}={text}")
    return ", ".join(parts)
