"""The list of runs: decoder x subject x fold x seed, at every point of the grid."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.decoders.decoder import Decoder
from neurozoo.decoders.source import source_digest
from neurozoo.errors import NeurozooError
from neurozoo.storage import digest, slug
from neurozoo.sweep.folds import Fold, folds_of
from neurozoo.sweep.recipe import MAX_RUNS, Contender, Values, variants

# Raise this when a change to the zoo or its training makes stored results unfit for reuse.
REVISION = 1


@dataclass(frozen=True, eq=False)
class Run:
    """One fit and its test."""

    contender: Contender
    condition: str
    fold: Fold
    seed: int
    control: str
    source: str

    @property
    def label(self) -> str:
        return f"{self.contender.label} (shuffled)" if self.control else self.contender.label

    @property
    def settings(self) -> dict[str, Any]:
        contender = self.contender
        return {
            "architecture": contender.architecture.name,
            "source": self.source,
            "arguments": contender.arguments,
            "training": contender.training.to_json(),
            "seed": self.seed,
            "control": self.control,
        }

    @property
    def name(self) -> str:
        """The run's folder. It changes with anything that could change the result."""
        return f"{slug(self.contender.architecture.name)}-{digest([REVISION, self.fold.key, self.settings])}"

    def summary(self) -> dict[str, Any]:
        split = self.fold.split
        return {
            "name": self.name,
            "decoder": self.label,
            "condition": self.condition,
            "subjects": list(self.fold.cohort.locate(split.test)),
            "fold": split.fold,
            "seed": self.seed,
            "control": self.control,
            "simulated": self.fold.task.simulated,
        }


def _source(contender: Contender, fold: Fold) -> str:
    """A hash of the code and the other files behind a decoder."""
    architecture = contender.architecture
    try:
        inputs = (architecture.module or Decoder).inputs_key(fold.cohort, fold.task, contender.arguments)
    except NeurozooError as error:
        raise NeurozooError(f"Decoder {contender.label}: {error}") from None
    return inputs + ("" if architecture.built_in else source_digest(architecture.build))


def plan(values: Values, data: Cohort | None = None) -> list[Run]:
    """Expand a recipe. Every name and setting is checked before any data are read."""
    points = list(variants(values))
    folds: dict[str, list[Fold]] = {}
    sources: dict[Any, str] = {}
    runs: dict[tuple[Any, ...], Run] = {}
    for point in points:
        recipe = point.recipe
        if (data is None) == (recipe.dataset is None):
            raise NeurozooError("Give the data once: as the recipe's 'dataset', or as trials or a cohort.")
        if point.condition not in folds:
            folds[point.condition] = list(folds_of(data or load_dataset(**recipe.dataset or {}), recipe))
        axes = (
            point.contenders,
            ["", *dict.fromkeys(recipe.controls)],
            folds[point.condition],
            recipe.seed_list,
        )
        if len(runs) + np.prod([len(axis) for axis in axes]) > MAX_RUNS:
            raise NeurozooError(f"The recipe expands into more than {MAX_RUNS:,} runs. Divide it.")
        for contender, control, fold, seed in product(*axes):
            if contender.training.patience and not len(fold.split.val):
                raise NeurozooError(f"{contender.label} stops early, but {fold.split} has no validation trials.")
            if (known := (id(contender), id(fold.cohort))) not in sources:
                sources[known] = _source(contender, fold)
            condition = ", ".join(filter(None, [point.condition, fold.part]))
            run = Run(contender, condition, fold, seed, control, sources[known])
            # A decoder that a grid key does not touch is the same at each of its values.
            runs.setdefault((run.label, run.condition, fold, seed), run)
    return list(runs.values())
