"""From a cohort and a recipe to the folds that decoders are fitted on."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from neurozoo.data.cache import cached_arrays
from neurozoo.data.channels import INTRACRANIAL_TYPES, positions_of
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, as_text, column_text, distinct, matching_rows
from neurozoo.data.splits import Split, make_splits, names_validation
from neurozoo.decoders.task import Implant, Task, TaskForm
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.preprocessing import SpeechPower, speech_segments
from neurozoo.settings import check_names
from neurozoo.storage import digest
from neurozoo.sweep.channel_contribution import TIERS, measure_contribution
from neurozoo.sweep.recipe.contribution import Contribution
from neurozoo.sweep.recipe.schema import Recipe

PARTS = ("train", "val", "test")


class NoChannelError(NeurozooError):
    """This fold cannot be fitted, though the others may be."""


@dataclass(frozen=True, eq=False)
class Fold:
    """A split, together with the subjects that it involves.

    Attributes:
        cohort: The trials of those subjects.
        split: The rows of `cohort` that train, validate and test.
        fingerprints: A hash of each subject's trials.
        selection: How channels are selected, if they are.
        contrasts: For a selection by speech power, each subject's (trials, channels) contrast of speech with rest.
        implant_part: The part of the implant that is used, such as `shaft A`. It is empty if all channels are used.
        origin: A hash of the trials and the split, before a decoder's entry made any change to them.
        val_is_named: Whether a column of the table marks the validation trials, so that they must never train.
    """

    cohort: Cohort
    split: Split
    fingerprints: dict[str, str]
    selection: SpeechPower | Contribution | None = None
    contrasts: dict[str, pd.DataFrame] = field(default_factory=dict)
    implant_part: str = ""
    origin: str = ""
    val_is_named: bool = False

    @cached_property
    def key(self) -> str:
        subjects = [(subject, self.fingerprints[subject]) for subject in self.cohort]
        return digest([subjects, self.located(), self.split.targets, self.selection and self.selection.to_json()])

    def located(self) -> dict[str, dict[str, list[int]]]:
        """Each part of the split as trial numbers within each subject."""
        return {
            part: {subject: rows.tolist() for subject, rows in self.cohort.locate(getattr(self.split, part)).items()}
            for part in PARTS
        }

    def for_subjects(self, subjects: Sequence[str], tested: str) -> "Fold":
        """This fold, trained on `subjects` alone and tested on one of them."""
        cohort, located = Cohort({subject: self.cohort[subject] for subject in subjects}), self.located()
        starts = dict(zip(cohort, np.cumsum([0, *map(len, cohort.values())]), strict=False))

        def rows(part: str, members: Sequence[str]) -> np.ndarray:
            return np.array([starts[subject] + row for subject in members for row in located[part].get(subject, ())])

        train, val, test = rows("train", subjects), rows("val", subjects), rows("test", [tested])
        return replace(self, cohort=cohort, split=replace(self.split, train=train, val=val, test=test, subject=tested))

    def without_validation(self) -> "Fold":
        """This fold, with its validation trials among the training trials."""
        split = self.split
        return replace(self, split=replace(split, train=np.union1d(split.train, split.val), val=split.val[:0]))

    @property
    def selects_by_training(self) -> bool:
        return isinstance(self.selection, Contribution)

    def task(self, form: TaskForm) -> Task:
        """What a decoder is built for: each training subject's own channels, or those that all subjects share."""
        return self.select_channels(Task.of(self.cohort, self.split.targets, form))

    def select_channels(self, task: Task) -> Task:
        """The task of the whole cohort, cut down to the channels that this fold's training trials select."""
        train = self.cohort.locate(self.split.train)
        if task.implants:
            implants = {}
            for subject, rows in train.items():
                trials = self.cohort[subject]
                implants[subject] = Implant.of(trials, self._selected_names(trials.channel_names, {subject: rows}))
            return task.replace(implants=implants)
        names = self._selected_names(task.channels or [], train)
        return task.replace(channels=names, n_channels=len(names))

    def _selected_names(self, names: list[str], train: dict[str, np.ndarray]) -> list[str]:
        if self.selection is None:
            return names
        if isinstance(self.selection, Contribution):
            return self._contributing_names(self.selection, names, list(train))
        contrasts = [
            self.contrasts[subject].to_numpy()[rows][:, positions_of(names, list(self.contrasts[subject]))]
            for subject, rows in train.items()
        ]
        significant = self.selection.significant(np.concatenate(contrasts))
        if not significant.any():
            raise NoChannelError(
                f"No channel responds to speech in this fold's training trials of {', '.join(train)}. "
                "Change or remove 'select_channels'."
            )
        return [name for name, responds in zip(names, significant, strict=True) if responds]

    def _contributing_names(self, selection: Contribution, names: list[str], subjects: list[str]) -> list[str]:
        """The channels that reach the tier for any target. They are measured once for all of a fold's runs."""
        rows = self.split.train[np.isin(self.cohort.labels("subject")[self.split.train], subjects)]

        def measure() -> list[np.ndarray]:
            tables = (
                measure_contribution(selection, self.cohort, rows, names, target) for target in self.split.targets
            )
            return [table["improvement"].to_numpy() for table in tables]

        best = np.max(cached_arrays(["channel contribution", self.key, subjects, names], measure), axis=0)
        chosen = [name for name, improvement in zip(names, best, strict=True) if improvement >= TIERS[selection.tier]]
        if not chosen:
            raise NoChannelError(
                f"No channel reaches the {selection.tier} tier in this fold's training trials of "
                f"{', '.join(subjects)}: the best improves on chance by {best.max():.0%}. Lower select_channels.tier."
            )
        return chosen

    def warn_of_lost_channels(self) -> None:
        n_shared = len(self.cohort.common_channels())
        n_largest = max(trials.n_channels for trials in self.cohort.values())
        if n_largest > n_shared:
            message = (
                f"The subjects' channels differ, so the decoder is using the {n_shared} names that all share, "
                f"of up to {n_largest} channels."
            )
            if any(trials.channels["type"].isin(INTRACRANIAL_TYPES).any() for trials in self.cohort.values()):
                message += " In different implants, the same name does not mean the same place in the brain."
            warn(message)


def make_folds(cohort: Cohort, recipe: Recipe) -> Iterator[Fold]:
    """Choose the recipe's trials, subjects and shafts, and split them by its protocol."""
    if recipe.where:
        cohort = _matching_trials(cohort, recipe)
    if recipe.max_subjects:
        count = recipe.max_subjects
        if recipe.protocol == "cross_subject":
            count = max(count, recipe.folds or 0)  # every fold needs a subject to test
        cohort = Cohort(dict(list(cohort.items())[:count]))
    if recipe.detect_speech:
        cohort = Cohort({subject: speech_segments(trials, recipe.detect_speech) for subject, trials in cohort.items()})
    if not recipe.shafts:
        yield from _split_cohort(cohort, recipe)
        return
    by_subject = {subject: _named_shafts(trials.channels, recipe.shaft_names) for subject, trials in cohort.items()}
    shafts = distinct(shaft for channel_shafts in by_subject.values() for shaft in channel_shafts)
    for name in recipe.shaft_names.keys() - shafts:
        warn(f"No shaft is called {name}, because none has a contact in {listing(recipe.shaft_names[name])}.")
    chosen = shafts if recipe.shafts == "each" else as_list(recipe.shafts)
    check_names("shaft", chosen or ["each"], shafts)
    for shaft in chosen:
        for fold in _split_cohort(_pick_shaft(cohort, by_subject, shaft), recipe):
            yield replace(fold, implant_part=f"shaft {shaft}")


def _matching_trials(cohort: Cohort, recipe: Recipe) -> Cohort:
    """The trials that match `where`. An unlabelled trial, kept for pre-training, need not have every column."""
    unlabelled = np.all([pd.isna(cohort.labels(target)) for target in as_list(recipe.target)], axis=0)
    for column, wanted in recipe.where.items():
        unlabelled &= [value is None or value in map(as_text, as_list(wanted)) for value in cohort.labels(column)]
    rows = matching_rows(cohort.table, recipe.where)
    kept = cohort.locate(np.union1d(rows, np.flatnonzero(unlabelled)))
    subjects = {}
    for subject in cohort.locate(rows):
        trials = cohort[subject]
        subjects[subject] = trials if len(kept[subject]) == len(trials) else trials[kept[subject]]
    return Cohort(subjects)


def _named_shafts(channels: pd.DataFrame, shaft_names: dict[str, list[str]]) -> np.ndarray:
    """The shaft of each channel, after the recipe's `shaft_names`. A shaft that has such a name already keeps it."""
    shafts = column_text(channels, "shaft")
    for name, regions in shaft_names.items():
        inside = shafts[channels["region"].isin(regions).to_numpy()]
        counts = Counter(shaft for shaft in inside if shaft is not None and shaft not in shaft_names)
        if counts and name not in shafts:
            shafts[shafts == counts.most_common(1)[0][0]] = name
    return shafts


def _pick_shaft(cohort: Cohort, shafts: dict[str, np.ndarray], shaft: str) -> Cohort:
    """The subjects who have this shaft, with its channels alone."""
    subjects = {}
    for subject, trials in cohort.items():
        if names := list(trials.channels["name"][shafts[subject] == shaft]):
            subjects[subject] = trials.pick(names)
    return Cohort(subjects)


def _split_cohort(cohort: Cohort, recipe: Recipe) -> Iterator[Fold]:
    selection, contrasts = recipe.select_channels, {}
    if isinstance(selection, SpeechPower):  # measured before cropping, which may cut the rest period away
        for subject, trials in cohort.items():
            contrasts[subject] = pd.DataFrame(selection.contrast(trials), columns=trials.channel_names)
    if recipe.crop:
        cohort = Cohort({subject: trials.crop(*recipe.crop) for subject, trials in cohort.items()})
    fingerprints = {subject: trials.fingerprint() for subject, trials in cohort.items()}
    table = cohort.table
    may_train, may_test = matching_rows(table, recipe.train_where), matching_rows(table, recipe.test_where)
    for split in make_splits(cohort, target=as_list(recipe.target), **recipe.split_settings):
        test = np.intersect1d(split.test, may_test)
        if not len(test) or (recipe.max_folds and split.fold >= recipe.max_folds):
            continue
        train, val = np.intersect1d(split.train, may_train), np.intersect1d(split.val, may_train)
        fold = Fold(cohort, replace(split, train=train, val=val, test=test), fingerprints, selection, contrasts)
        if split.subject is not None:
            fold = fold.for_subjects([split.subject], split.subject)
        val_is_named = recipe.protocol == "column" and names_validation(fold.cohort.labels(str(recipe.column)))
        yield replace(fold, origin=replace(fold, selection=None).key, val_is_named=val_is_named)
