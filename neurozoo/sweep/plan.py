"""The list of runs: decoder x subject x fold x seed, at every point of the grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.channels import INTRACRANIAL_TYPES, positions_of
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list
from neurozoo.data.splits import Split, make_splits
from neurozoo.datasets import load_dataset
from neurozoo.decoders.source import source_digest
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, warn
from neurozoo.preprocessing import SpeechPower
from neurozoo.storage import digest, slug
from neurozoo.sweep.recipe import MAX_RUNS, Contender, Recipe, Values, variants

# Raise this when a change to the zoo or its training makes stored results unfit for reuse.
REVISION = 1


@dataclass(frozen=True, eq=False)
class Fold:
    """A split, with just the subjects that it involves. `key` covers their content."""

    cohort: Cohort
    split: Split
    task: Task
    key: str
    problem: str = ""  # why no decoder can be fitted on it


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


def located(cohort: Cohort, split: Split) -> dict[str, dict[str, list[int]]]:
    """Each part of a split as trial numbers within each subject."""
    parts = {"train": split.train, "val": split.val, "test": split.test}
    return {part: {s: own.tolist() for s, own in cohort.locate(rows).items()} for part, rows in parts.items()}


def _folds(cohort: Cohort, recipe: Recipe) -> Iterator[Fold]:
    if recipe.where:
        cohort = cohort.where(**recipe.where)
    if recipe.max_subjects:
        # Every fold of subjects needs someone in it.
        count = (
            max(recipe.max_subjects, recipe.folds or 0) if recipe.protocol == "cross_subject" else recipe.max_subjects
        )
        cohort = Cohort(dict(list(cohort.items())[:count]))
    selection = recipe.select_channels
    # Measured before cropping, which may cut the rest period away.
    contrasts = (
        {s: pd.DataFrame(selection.contrast(t), columns=t.channel_names) for s, t in cohort.items()}
        if selection
        else {}
    )
    if recipe.crop:
        cohort = Cohort({subject: trials.crop(*recipe.crop) for subject, trials in cohort.items()})
    targets = as_list(recipe.target)
    fingerprints = {subject: trials.fingerprint() for subject, trials in cohort.items()}
    starts = dict(zip(cohort, np.cumsum([0, *map(len, cohort.values())]), strict=False))
    tasks: dict[str | None, tuple[Cohort, Task]] = {}
    for split in make_splits(cohort, target=targets, **recipe.split_settings):
        if recipe.max_folds and split.fold >= recipe.max_folds:
            continue
        subject = split.subject
        if subject not in tasks:
            own = cohort if subject is None else Cohort({subject: cohort[subject]})
            tasks[subject] = own, Task.of(own, targets)
            _warn_of_lost_channels(*tasks[subject])
        own, task = tasks[subject]
        start = 0 if subject is None else starts[subject]
        split = replace(split, train=split.train - start, val=split.val - start, test=split.test - start)
        key = [[(s, fingerprints[s]) for s in own], located(own, split), targets]
        if selection is None:
            yield Fold(own, split, task, digest(key))
        elif chosen := _responsive(selection, contrasts, own.locate(split.train), task):
            yield Fold(own, split, task.replace(channels=chosen, n_channels=len(chosen)), digest([key, chosen]))
        else:
            yield Fold(
                own, split, task, digest([key, []]), "No channel responds to speech in this fold's training trials."
            )


def _responsive(
    selection: SpeechPower, contrasts: dict[str, pd.DataFrame], train: dict[str, np.ndarray], task: Task
) -> list[str]:
    names = task.channels or []
    parts = [contrasts[s].to_numpy()[rows][:, positions_of(names, list(contrasts[s]))] for s, rows in train.items()]
    return [name for name, chosen in zip(names, selection.significant(np.concatenate(parts)), strict=True) if chosen]


def _warn_of_lost_channels(cohort: Cohort, task: Task) -> None:
    most = max(trials.n_channels for trials in cohort.values())
    if most > task.n_channels:
        implanted = any(trials.channels["type"].isin(INTRACRANIAL_TYPES).any() for trials in cohort.values())
        caution = " In different implants, one name is not one place in the brain." if implanted else ""
        warn(f"The subjects' channels differ: using the {task.n_channels} names that all share, of {most}.{caution}")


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
            folds[point.condition] = list(_folds(data or load_dataset(**recipe.dataset or {}), recipe))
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
            build = contender.architecture.build
            if id(build) not in sources:
                sources[id(build)] = "" if contender.architecture.built_in else source_digest(build)
            run = Run(contender, point.condition, fold, seed, control, sources[id(build)])
            # A decoder that a grid key does not touch is the same at each of its values.
            runs.setdefault((run.label, run.condition, fold, seed), run)
    return list(runs.values())
