"""Evaluation protocols: which trials train, validate and test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list, distinct, find_column
from neurozoo.data.overlap import chains, overlapping_rows
from neurozoo.data.stratification import deal, hold_out
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import Settings

_PARTS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


@dataclass(frozen=True, eq=False)
class Split:
    """Row numbers of the `table` of the trials or cohort that was split.

    `subject` is set where the split stays within one subject.
    """

    train: np.ndarray
    val: np.ndarray
    test: np.ndarray
    fold: int = 0
    subject: str | None = None
    targets: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for part in ("train", "val", "test"):
            rows = np.asarray(getattr(self, part))
            object.__setattr__(self, part, np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp))
        if len(np.unique(self.rows)) != len(self.rows) or (self.rows < 0).any():
            raise NeurozooError("The parts of a split must be distinct row numbers, and share no trial.")

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([self.train, self.val, self.test])

    def __repr__(self) -> str:
        where = f"subject {self.subject}, " if self.subject else ""
        return f"<{where}fold {self.fold}: {len(self.train)} train, {len(self.val)} val, {len(self.test)} test>"


class Protocol(Settings):
    """How trials are divided. `make_splits` describes each setting."""

    protocol: Literal["within_subject", "cross_session", "cross_subject", "pooled", "column"] = "within_subject"
    folds: int | None = Field(None, ge=2)
    group: str | list[str] | None = "auto"
    column: str | None = None
    pool: bool = False
    val_fraction: float = Field(0.2, ge=0, le=0.5)
    split_seed: int = Field(0, ge=0)


def make_splits(
    data: Trials | Mapping[Any, Trials],
    protocol: str = "within_subject",
    target: str | Sequence[str] | None = None,
    *,
    seed: int | None = None,
    **settings: Any,
) -> list[Split]:
    """Divide trials into training, validation and test parts.

    Args:
        protocol: `within_subject`, `cross_session`, `cross_subject`, `pooled` or `column`.
        target: the label column (or several) to stratify by. Trials without a label are left out.
        folds: by default 5, or every group if there are fewer; one per session or subject
            for the two cross protocols.
        group: a column (or several) whose values never straddle a split. The default is `block`
            where there is one, or else trials that overlap in time; None turns that off.
            Sessions and subjects are the groups of
            the cross protocols, where `group` only keeps validation apart from training.
        column: for `column`, a column of `train`, `val` and `test`, or of fold names.
            For `cross_session`, the name of the session column.
        pool: for `column` and `cross_session`, train one decoder on all subjects.
        val_fraction: the share of the training part that is held out for validation.
        seed: of the split alone; `split_seed` is the same.
    """
    if seed is not None:
        settings["split_seed"] = seed
    return _Splitter(as_cohort(data), Protocol(protocol=protocol, **settings), as_list(target)).splits()


def _codes(*columns: np.ndarray) -> np.ndarray:
    """One integer per distinct combination of values."""
    keys = [repr(values) for values in zip(*columns, strict=True)]
    return np.unique(keys, return_inverse=True)[1]


class _Splitter:
    def __init__(self, cohort: Cohort, protocol: Protocol, targets: list[str]) -> None:
        self.cohort, self.settings, self.targets = cohort, protocol, tuple(targets)
        self.name = protocol.protocol
        if self.name not in ("column", "cross_session") and (protocol.column or protocol.pool):
            raise NeurozooError(f"'column' and 'pool' do not apply to {self.name}. Did you mean protocol 'column'?")
        if self.name == "column" and (protocol.column is None or protocol.folds is not None):
            raise NeurozooError("The column protocol needs 'column', which sets the folds; it takes no 'folds'.")
        self.subjects = cohort.labels("subject")
        labels = [cohort.labels(target) for target in targets]
        self.labelled = np.array([None not in row for row in zip(self.subjects, *labels, strict=True)])
        self.labels, self.overlaps = labels, overlapping_rows(cohort)

    def splits(self) -> list[Split]:
        if missing := int((~self.labelled).sum()):
            warn(f"{missing} of {len(self.labelled)} trials have no {listing(self.targets)} and are left out.")
        if self.settings.pool or self.name in ("pooled", "cross_subject"):
            return list(self._divide(np.flatnonzero(self.labelled), None))
        splits: list[Split] = []
        for subject in self.cohort:
            try:
                splits += self._divide(np.flatnonzero(self.labelled & (self.subjects == subject)), subject)
            except NeurozooError as error:
                raise NeurozooError(f"Subject {subject}: {error}") from None
        return splits

    def _divide(self, rows: np.ndarray, subject: str | None) -> Iterator[Split]:
        if not len(rows):
            raise NeurozooError(f"No trial has a label in {listing(self.targets)}.")
        strata = _codes(self.subjects[rows], *(labels[rows] for labels in self.labels))
        groups, units = self._groups(rows), None
        if self.name == "column":
            parts = self._dictated(rows, groups)
        else:
            if self.name in ("cross_session", "cross_subject"):
                column = "subject" if self.name == "cross_subject" else self.settings.column or "session"
                units = self._complete(column, rows)
                folds = self._leave_out(units, column)
            else:
                folds = self._k_fold(strata, groups)
            parts = [np.where(folds == fold, "test", "train") for fold in range(folds.max() + 1)]
        for fold, part in enumerate(parts):
            train, val = part == "train", part == "val"
            if not val.any():
                val[train] = self._validation(train, strata, groups, units)
            tested, trained = (np.isin(self.overlaps, rows[mask]) for mask in (part == "test", train))
            if (tested.any(axis=1) & trained.any(axis=1)).any():
                warn(
                    "Some test trials overlap training trials in time, so the scores may be too high. "
                    "Cut shorter windows, or set 'group' to a column of separate stretches."
                )
            yield Split(rows[train & ~val], rows[val], rows[part == "test"], fold, subject, self.targets)

    def _complete(self, column: str, rows: np.ndarray) -> np.ndarray:
        values = self.cohort.labels(column)[rows]
        if missing := sum(value is None for value in values):
            raise NeurozooError(f"{missing} trials have no value in {column!r}, which the split follows.")
        return values

    def _groups(self, rows: np.ndarray) -> np.ndarray | None:
        if self.settings.group != "auto":
            columns = as_list(self.settings.group)
            return _codes(*(self._complete(column, rows) for column in columns)) if columns else None
        has_blocks = any(find_column(trials.table.columns, "block") for trials in self.cohort.values())
        if has_blocks and len(distinct(self.cohort.labels("block")[rows])) > 1:
            return _codes(self._complete("block", rows))
        linked = chains(self.overlaps, len(self.labelled))[rows]
        return linked if max(self.settings.folds or 0, 10) <= len(set(linked)) < len(rows) else None

    def _k_fold(self, strata: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
        available = len(strata) if groups is None else len(np.unique(groups))
        n_folds = self.settings.folds or max(min(5, available), 2)
        if n_folds > available:
            column = "block" if self.settings.group == "auto" else self.settings.group
            what = "trials" if groups is None else f"groups in {column!r}; lower 'folds' or change 'group'"
            raise NeurozooError(f"{n_folds} folds were asked for, but there are only {available} {what}.")
        return deal(strata, groups, n_folds, self.settings.split_seed)

    def _leave_out(self, units: np.ndarray, column: str) -> np.ndarray:
        """Units are dealt in their natural order, so the folds can be stated without a seed."""
        names = distinct(units)
        n_folds = self.settings.folds or max(len(names), 2)
        if n_folds > len(names):
            raise NeurozooError(f"{self.name} needs {n_folds} values of {column!r}, and found {listing(names)}.")
        if self.settings.split_seed:
            names = list(np.random.default_rng(self.settings.split_seed).permutation(names))
        fold_of = {name: number % n_folds for number, name in enumerate(names)}
        return np.array([fold_of[unit] for unit in units])

    def _dictated(self, rows: np.ndarray, groups: np.ndarray | None) -> list[np.ndarray]:
        column = str(self.settings.column)
        values = self._complete(column, rows)
        names = distinct(values)
        if any(name.strip().lower() in _PARTS for name in names):
            values = np.array([_PARTS.get(value.strip().lower(), value) for value in values])
            if not {"train", "test"} <= set(values) <= {"train", "val", "test"}:
                raise NeurozooError(
                    f"{column!r} must hold train, test and perhaps val, but holds {listing(names)}. "
                    "If it assigns whole subjects, set pool to true."
                )
            parts = [values]
        elif len(names) < 2:
            raise NeurozooError(f"{column!r} names only one fold. If it assigns whole subjects, set pool to true.")
        else:
            parts = [np.where(values == name, "test", "train") for name in names]
        asked = self.settings.group != "auto"
        if asked and groups is not None and len(set(zip(groups, values, strict=True))) > len(set(groups)):
            raise NeurozooError(f"The split in {column!r} parts a group of {self.settings.group!r}.")
        return parts

    def _validation(
        self, train: np.ndarray, strata: np.ndarray, groups: np.ndarray | None, units: np.ndarray | None
    ) -> np.ndarray:
        """Whole subjects or sessions where at least three train, so that validation resembles the test."""
        fraction, seed = self.settings.val_fraction, self.settings.split_seed
        if units is not None and len(set(units[train])) >= 3:
            return hold_out(np.zeros(train.sum(), dtype=int), _codes(units[train]), fraction, seed)
        return hold_out(strata[train], None if groups is None else groups[train], fraction, seed)
