"""From a cohort and a recipe to the folds that decoders are fitted on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from neurozoo.data.cache import cached_arrays
from neurozoo.data.channels import INTRACRANIAL_TYPES, positions_of
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, as_text, distinct, matching_rows
from neurozoo.data.splits import Split, make_splits
from neurozoo.decoders.task import Implant, Task
from neurozoo.errors import NeurozooError, warn
from neurozoo.preprocessing import SpeechPower, speech_segments
from neurozoo.settings import check_names
from neurozoo.storage import digest
from neurozoo.sweep.channel_contribution import TIERS, Contribution
from neurozoo.sweep.recipe.schema import Recipe

PARTS = ("train", "val", "test")


class NoChannelError(NeurozooError):
    """This fold cannot be fitted, though the others may be."""


@dataclass(frozen=True, eq=False)
class Fold:
    """A split, with just the subjects that it involves.

    Attributes:
        fingerprints: of each subject's trials.
        selection, contrasts: the channel selection, and its measure of each subject's trials.
        part: of the implant, where it is not all.
        origin: a hash of the trials and the split, before any decoder's own changes to them.
    """

    cohort: Cohort
    split: Split
    fingerprints: dict[str, str]
    selection: SpeechPower | Contribution | None = None
    contrasts: dict[str, pd.DataFrame] = field(default_factory=dict)
    part: str = ""
    origin: str = ""

    @cached_property
    def key(self) -> str:
        subjects = [(subject, self.fingerprints[subject]) for subject in self.cohort]
        return digest([subjects, self.located(), self.split.targets, self.selection and self.selection.to_json()])

    def located(self) -> dict[str, dict[str, list[int]]]:
        """Each part of the split as trial numbers within each subject."""
        return {p: {s: own.tolist() for s, own in self.cohort.locate(getattr(self.split, p)).items()} for p in PARTS}

    def narrowed(self, subjects: Sequence[str], tested: str) -> "Fold":
        """Trained on `subjects` alone, and tested on one of them."""
        cohort, located = Cohort({subject: self.cohort[subject] for subject in subjects}), self.located()
        starts = dict(zip(cohort, np.cumsum([0, *map(len, cohort.values())]), strict=False))
        rows = {
            part: [
                starts[s] + row for s in ([tested] if part == "test" else subjects) for row in located[part].get(s, ())
            ]
            for part in PARTS
        }
        return replace(self, cohort=cohort, split=replace(self.split, subject=tested, **rows))  # type: ignore[arg-type]

    @property
    def selects_by_training(self) -> bool:
        return isinstance(self.selection, Contribution)

    def task(self, by_subject: bool) -> Task:
        """What a decoder is built for: each training subject's own channels, or those that all subjects share."""
        task, train = Task.of(self.cohort, self.split.targets, by_subject), self.cohort.locate(self.split.train)
        if by_subject:
            chosen = {s: self._responsive(self.cohort[s].channel_names, {s: rows}) for s, rows in train.items()}
            return task.replace(implants={s: Implant.of(self.cohort[s], names) for s, names in chosen.items()})
        names = self._responsive(task.channels or [], train)
        return task.replace(channels=names, n_channels=len(names))

    def _responsive(self, names: list[str], train: dict[str, np.ndarray]) -> list[str]:
        if self.selection is None:
            return names
        if isinstance(self.selection, Contribution):
            return self._contributing(self.selection, names, list(train))
        own = [
            self.contrasts[s].to_numpy()[rows][:, positions_of(names, list(self.contrasts[s]))]
            for s, rows in train.items()
        ]
        if not (significant := self.selection.significant(np.concatenate(own))).any():
            raise NoChannelError(f"No channel responds to speech in this fold's training trials of {', '.join(train)}.")
        return [name for name, chosen in zip(names, significant, strict=True) if chosen]

    def _contributing(self, selection: Contribution, names: list[str], subjects: list[str]) -> list[str]:
        """Those that reach the tier for any target. They are measured once for all of a fold's runs."""
        rows = self.split.train[np.isin(self.cohort.labels("subject")[self.split.train], subjects)]

        def measure() -> list[np.ndarray]:
            return [
                selection.measure(self.cohort, rows, names, own)["improvement"].to_numpy() for own in self.split.targets
            ]

        best = np.max(cached_arrays(["contribution", self.key, subjects, names], measure), axis=0)
        if not (chosen := [name for name, own in zip(names, best, strict=True) if own >= TIERS[selection.tier]]):
            raise NoChannelError(
                f"No channel reaches the {selection.tier} tier in this fold's training trials of "
                f"{', '.join(subjects)}: the best improves on chance by {best.max():.0%}. Lower select_channels.tier."
            )
        return chosen

    def warn_of_lost_channels(self) -> None:
        shared, most = len(self.cohort.common_channels()), max(trials.n_channels for trials in self.cohort.values())
        if most > shared:
            implanted = any(trials.channels["type"].isin(INTRACRANIAL_TYPES).any() for trials in self.cohort.values())
            caution = " In different implants, one name is not one place in the brain." if implanted else ""
            warn(f"The subjects' channels differ: using the {shared} names that all share, of {most}.{caution}")


def _narrowed_by(cohort: Cohort, recipe: Recipe) -> Cohort:
    """The trials that match `where`. An unlabelled one, kept for pre-training, need not have every column."""
    table = cohort.table
    unlabelled = np.all([pd.isna(cohort.labels(target)) for target in as_list(recipe.target)], axis=0)
    for column, wanted in recipe.where.items():
        unlabelled &= [value is None or value in map(as_text, as_list(wanted)) for value in cohort.labels(column)]
    rows = matching_rows(table, recipe.where)
    kept = cohort.locate(np.union1d(rows, np.flatnonzero(unlabelled)))
    return Cohort({s: cohort[s] if len(kept[s]) == len(cohort[s]) else cohort[s][kept[s]] for s in cohort.locate(rows)})


def folds_of(cohort: Cohort, recipe: Recipe) -> Iterator[Fold]:
    if recipe.where:
        cohort = _narrowed_by(cohort, recipe)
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
        if isinstance(selection, SpeechPower)
        else {}
    )
    if recipe.crop:
        cohort = Cohort({subject: trials.crop(*recipe.crop) for subject, trials in cohort.items()})
    fingerprints = {subject: trials.fingerprint() for subject, trials in cohort.items()}
    trained, tested = (matching_rows(cohort.table, where) for where in (recipe.train_where, recipe.test_where))
    for split in make_splits(cohort, target=as_list(recipe.target), **recipe.split_settings):
        kept = {part: np.intersect1d(getattr(split, part), tested if part == "test" else trained) for part in PARTS}
        if len(kept["test"]) and not (recipe.max_folds and split.fold >= recipe.max_folds):
            fold = Fold(cohort, replace(split, **kept), fingerprints, selection, contrasts)  # type: ignore[arg-type]
            fold = fold if split.subject is None else fold.narrowed([split.subject], split.subject)
            yield replace(fold, origin=replace(fold, selection=None).key)
