"""From a cohort and a recipe to the folds that decoders are fitted on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neurozoo.data.channels import INTRACRANIAL_TYPES, positions_of
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, distinct
from neurozoo.data.splits import Split, make_splits
from neurozoo.decoders.task import Task
from neurozoo.errors import warn
from neurozoo.preprocessing import SpeechPower
from neurozoo.preprocessing.speech import speech_segments
from neurozoo.settings import check_names
from neurozoo.storage import digest
from neurozoo.sweep.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Fold:
    """A split, with just the subjects that it involves. `key` covers their content."""

    cohort: Cohort
    split: Split
    task: Task
    key: str
    problem: str = ""  # why no decoder can be fitted on it
    part: str = ""  # of the implant, where it is not all


def located(cohort: Cohort, split: Split) -> dict[str, dict[str, list[int]]]:
    """Each part of a split as trial numbers within each subject."""
    parts = {"train": split.train, "val": split.val, "test": split.test}
    return {part: {s: own.tolist() for s, own in cohort.locate(rows).items()} for part, rows in parts.items()}


def folds_of(cohort: Cohort, recipe: Recipe) -> Iterator[Fold]:
    if recipe.where:
        cohort = cohort.where(**recipe.where)
    if recipe.max_subjects:
        # Every fold of subjects needs someone in it.
        count = (
            max(recipe.max_subjects, recipe.folds or 0) if recipe.protocol == "cross_subject" else recipe.max_subjects
        )
        cohort = Cohort(dict(list(cohort.items())[:count]))
    if recipe.detect_speech:
        cohort = Cohort({subject: speech_segments(trials, recipe.detect_speech) for subject, trials in cohort.items()})
    if not recipe.shafts:
        yield from _folds(cohort, recipe)
        return
    shafts = distinct(shaft for trials in cohort.values() for shaft in trials.channels["shaft"])
    chosen = shafts if recipe.shafts == "each" else as_list(recipe.shafts)
    check_names("shaft", chosen or ["each"], shafts)
    for shaft in chosen:
        names = {s: list(t.channels["name"][t.channels["shaft"] == shaft]) for s, t in cohort.items()}
        own = Cohort({subject: cohort[subject].pick(names[subject]) for subject in cohort if names[subject]})
        yield from (replace(fold, part=f"shaft {shaft}") for fold in _folds(own, recipe))


def _folds(cohort: Cohort, recipe: Recipe) -> Iterator[Fold]:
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
