"""Evaluation protocols: which trials train, validate and test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list, distinct
from neurozoo.data.overlap import chains, overlapping_rows
from neurozoo.data.sentence_splits import held_out_sentences, merged_groups, sentence_folds, sentence_key
from neurozoo.data.stratification import assign_folds, hold_out
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import Settings, lists_keywords

_PARTS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


@dataclass(frozen=True, eq=False)
class Split:
    """One division of trials into a training, a validation and a test part.

    Each part holds row numbers of the `table` of the trials or cohort that was split. A boolean mask is accepted
    too. No row may be in two parts.

    Args:
        train: The rows that the decoder is trained on.
        val: The rows for validation during training. There may be none.
        test: The rows that the decoder is tested on.
        fold: The number of this fold, counted from 0.
        subject: The subject id, if the split stays within one subject.
        targets: The label columns that the split was stratified by.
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
        """The rows of all three parts: training, then validation, then test."""
        return np.concatenate([self.train, self.val, self.test])

    def __repr__(self) -> str:
        where = f"subject {self.subject}, " if self.subject else ""
        return f"<{where}fold {self.fold}: {len(self.train)} train, {len(self.val)} val, {len(self.test)} test>"


class Protocol(Settings):
    """How trials are divided into training, validation and test parts.

    Attributes:
        protocol: What a decoder is tested on. `within_subject` tests on folds of one subject's trials, and `pooled`
            on folds of all subjects' trials. `cross_session` tests on other sessions, and `cross_subject` on other
            subjects. `column` follows a column of the table.
        folds: The number of folds. None means 5, or the number of groups if that is less. For `cross_session` and
            `cross_subject`, None means one fold per session or subject.
        group: A column, or a list of columns. Trials with the same value always stay in the same part of a split.
            `auto` uses `block` if the table has several blocks, and otherwise keeps together the trials that overlap
            in time. None turns grouping off. In `cross_session` and `cross_subject`, the sessions or subjects are
            the groups, and this only keeps validation apart from training.
        column: For the protocol `column`, the column that holds `train`, `val` and `test`, or the names of folds.
            Beside `train` and `test`, `holdout` marks trials that are in no part. For `cross_session`,
            the name of the session column.
        pool: For the protocols `column` and `cross_session`, whether to train one decoder on all subjects together.
        val_fraction: The share of the training part that is held out for validation, in whole groups.
        val_column: For the protocol `column`, a column that assigns the training and validation trials to folds. Each
            of these folds validates in turn while the others train, and all are tested on the same trials.
        split_seed: The random seed of the split, which is separate from the decoders' seeds. At 0, subjects and
            sessions are assigned to folds in natural order.
        hold_out_sentences: Whether the target is a sentence and not a class. `auto` means true for ragged trials. If
            true, nothing is stratified by the target, and validation takes whole sentences out of the training part
            under every protocol. With `group` at `auto`, `within_subject` and `pooled` keep each sentence in one
            fold, in place of each block. Sentences are compared without case, punctuation or spaces.
    """

    _later_fields = ("hold_out_sentences", "val_column")

    protocol: Literal["within_subject", "cross_session", "cross_subject", "pooled", "column"] = "within_subject"
    folds: int | None = Field(None, ge=2)
    group: str | list[str] | None = "auto"
    column: str | None = None
    pool: bool = False
    val_fraction: float = Field(0.2, ge=0, le=0.5)
    val_column: str | None = None
    split_seed: int = Field(0, ge=0)
    hold_out_sentences: Literal["auto"] | bool = "auto"


@lists_keywords(Protocol)
def make_splits(
    data: Trials | Mapping[Any, Trials],
    protocol: str = "within_subject",
    target: str | Sequence[str] | None = None,
    *,
    seed: int | None = None,
    **settings: object,
) -> list[Split]:
    """Divide trials into training, validation and test parts.

    Args:
        data: The `Trials` of one subject, or a `Cohort`.
        protocol: One of `within_subject`, `cross_session`, `cross_subject`, `pooled` and `column`.
        target: The label column to stratify by, or several. Trials without a label are left out.
        seed: The random seed of the split. It is another name for `split_seed`.
        **settings: The keyword arguments that are listed below.

    Returns:
        A `Split` for each fold, and for each subject if every subject has a separate decoder.
    """
    if seed is not None:
        settings["split_seed"] = seed
    cohort, options, targets = as_cohort(data), Protocol(protocol=protocol, **settings), as_list(target)
    if options.hold_out_sentences is True and not targets:
        raise NeurozooError("'hold_out_sentences' needs 'target', the column that holds the sentences.")
    by_sentence = cohort.ragged and targets if options.hold_out_sentences == "auto" else options.hold_out_sentences
    return (_SentenceSplitter if by_sentence else _Splitter)(cohort, options, targets).splits()


def names_validation(values: np.ndarray) -> bool:
    """Whether the values of a split's column mark some trials for validation."""
    return any(_PARTS.get(name.strip().lower()) == "val" for name in distinct(values))


def _combination_codes(*columns: np.ndarray) -> np.ndarray:
    """One integer per distinct combination of values."""
    keys = [repr(values) for values in zip(*columns, strict=True)]
    return np.unique(keys, return_inverse=True)[1]


class _Splitter:
    def __init__(self, cohort: Cohort, protocol: Protocol, targets: list[str]) -> None:
        self.cohort, self.settings, self.targets = cohort, protocol, tuple(targets)
        self.name = protocol.protocol
        if self.name not in ("column", "cross_session") and (protocol.column or protocol.pool):
            raise NeurozooError(
                f"The settings 'column' and 'pool' do not apply to {self.name}. Did you mean protocol 'column'?"
            )
        if self.name == "column" and (protocol.column is None or protocol.folds is not None):
            raise NeurozooError(
                "The column protocol needs 'column', the name of the column that sets the folds. It takes no 'folds'."
            )
        if self.name != "column" and protocol.val_column:
            raise NeurozooError(f"The setting 'val_column' needs the protocol 'column', and not {self.name}.")
        self.subjects = cohort.labels("subject")
        labels = [cohort.labels(target) for target in targets]
        self.labelled = np.array([None not in row for row in zip(self.subjects, *labels, strict=True)])
        self.labels, self.overlaps = labels, overlapping_rows(cohort)

    def splits(self) -> list[Split]:
        if missing := int((~self.labelled).sum()):
            warn(f"{missing} of {len(self.labelled)} trials have no {listing(self.targets)} and are left out.")
        if self.settings.pool or self.name in ("pooled", "cross_subject"):
            return list(self._split_rows(np.flatnonzero(self.labelled), None))
        splits: list[Split] = []
        for subject in self.cohort:
            try:
                splits += self._split_rows(np.flatnonzero(self.labelled & (self.subjects == subject)), subject)
            except NeurozooError as error:
                raise NeurozooError(f"Subject {subject}: {error}") from None
        return splits

    def _split_rows(self, rows: np.ndarray, subject: str | None) -> Iterator[Split]:
        if not len(rows):
            raise NeurozooError(f"No trial has a label in {listing(self.targets)}.")
        strata = self._strata(rows)
        groups, units = self._groups(rows), None
        if self.name == "column":
            parts = self._parts_from_column(rows, groups)
        else:
            if self.name in ("cross_session", "cross_subject"):
                column = "subject" if self.name == "cross_subject" else self.settings.column or "session"
                units = self._required_column(column, rows)
                folds = self._leave_out(units, column)
            else:
                folds = self._k_fold(strata, groups)
            parts = [np.where(folds == fold, "test", "train") for fold in range(folds.max() + 1)]
        for fold, part in enumerate(parts):
            train, val = part == "train", part == "val"
            if not val.any():
                val[train] = self._validation_mask(rows, train, strata, groups, units)
            tested, trained = (np.isin(self.overlaps, rows[mask]) for mask in (part == "test", train))
            if (tested.any(axis=1) & trained.any(axis=1)).any():
                warn(
                    "Some test trials overlap training trials in time, so the scores may be too high. "
                    "Cut shorter windows, or set 'group' to a column of separate stretches."
                )
            yield Split(rows[train & ~val], rows[val], rows[part == "test"], fold, subject, self.targets)

    def _strata(self, rows: np.ndarray) -> np.ndarray:
        return _combination_codes(self.subjects[rows], *(labels[rows] for labels in self.labels))

    def _required_column(self, column: str, rows: np.ndarray) -> np.ndarray:
        values = self.cohort.labels(column)[rows]
        if missing := sum(value is None for value in values):
            raise NeurozooError(
                f"{missing} trials have no value in {column!r}, which the split follows. Fill in the column, or leave "
                "those trials out."
            )
        return values

    def _groups(self, rows: np.ndarray) -> np.ndarray | None:
        if self.settings.group != "auto":
            columns = as_list(self.settings.group)
            return _combination_codes(*(self._required_column(column, rows) for column in columns)) if columns else None
        if self.cohort.has_column("block") and len(distinct(self.cohort.labels("block")[rows])) > 1:
            return _combination_codes(self._required_column("block", rows))
        linked = chains(self.overlaps, len(self.labelled))[rows]
        return linked if max(self.settings.folds or 0, 10) <= len(set(linked)) < len(rows) else None

    def _k_fold(self, strata: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
        available = len(strata) if groups is None else len(np.unique(groups))
        n_folds = self.settings.folds or max(min(5, available), 2)
        if n_folds > available:
            column = "block" if self.settings.group == "auto" else self.settings.group
            shortage = f"{n_folds} folds were asked for, but there are only {available}"
            if groups is None:
                raise NeurozooError(f"{shortage} trials.")
            raise NeurozooError(f"{shortage} groups in {column!r}; lower 'folds' or change 'group'.")
        return assign_folds(strata, groups, n_folds, self.settings.split_seed)

    def _leave_out(self, units: np.ndarray, column: str) -> np.ndarray:
        """The fold of each row, by its subject or session. At seed 0, these are assigned in their natural order."""
        names = distinct(units)
        n_folds = self.settings.folds or max(len(names), 2)
        if n_folds > len(names):
            raise NeurozooError(
                f"{self.name} needs {n_folds} values of {column!r}, one for each fold, and found {listing(names)}."
            )
        if self.settings.split_seed:
            names = list(np.random.default_rng(self.settings.split_seed).permutation(names))
        fold_of = {name: number % n_folds for number, name in enumerate(names)}
        return np.array([fold_of[unit] for unit in units])

    def _parts_from_column(self, rows: np.ndarray, groups: np.ndarray | None) -> list[np.ndarray]:
        column = str(self.settings.column)
        values = self._required_column(column, rows)
        names = distinct(values)
        if any(name.strip().lower() in _PARTS for name in names):
            values = np.array([_PARTS.get(value.strip().lower(), value) for value in values])
            if not {"train", "test"} <= set(values) <= {"train", "val", "test", "holdout"}:
                raise NeurozooError(
                    f"{column!r} must hold train, test and perhaps val, but holds {listing(names)}. "
                    "If it assigns whole subjects, set pool to true."
                )
            parts = [values]
        elif len(names) < 2:
            raise NeurozooError(f"{column!r} names only one fold. If it assigns whole subjects, set pool to true.")
        else:
            parts = [np.where(values == name, "test", "train") for name in names]
        self._check_groups_whole(column, values, groups)
        return self._validating_in_turn(rows, parts, groups) if self.settings.val_column else parts

    def _validating_in_turn(
        self, rows: np.ndarray, parts: list[np.ndarray], groups: np.ndarray | None
    ) -> list[np.ndarray]:
        """The one split in `parts`, once for each fold of `val_column`."""
        column = str(self.settings.val_column)
        if len(parts) > 1:
            raise NeurozooError(f"With 'val_column', {self.settings.column!r} must hold train and test, and not folds.")
        fitted = np.isin(parts[0], ["train", "val"])
        folds = np.full(len(rows), None)
        folds[fitted] = self._required_column(column, rows[fitted])
        if len(names := distinct(folds)) < 2:
            raise NeurozooError(f"{column!r} names only one fold, so no trial would be left to train on.")
        self._check_groups_whole(column, folds, groups)
        return [np.where(fitted, np.where(folds == name, "val", "train"), parts[0]) for name in names]

    def _check_groups_whole(self, column: str, values: np.ndarray, groups: np.ndarray | None) -> None:
        group_was_set = self.settings.group != "auto"
        if group_was_set and groups is not None and len(set(zip(groups, values, strict=True))) > len(set(groups)):
            raise NeurozooError(
                f"The split in {column!r} parts a group of {self.settings.group!r}: trials of one group are in "
                "different parts. Change that column, or change 'group'."
            )

    def _validation_mask(
        self,
        rows: np.ndarray,
        train: np.ndarray,
        strata: np.ndarray,
        groups: np.ndarray | None,
        units: np.ndarray | None,
    ) -> np.ndarray:
        """Which training rows are held out for validation.

        With three or more subjects or sessions in training, whole ones are taken, so that validation resembles the
        test.
        """
        fraction, seed = self.settings.val_fraction, self.settings.split_seed
        if units is not None and len(set(units[train])) >= 3:
            return hold_out(np.zeros(train.sum(), dtype=int), _combination_codes(units[train]), fraction, seed)
        return hold_out(strata[train], None if groups is None else groups[train], fraction, seed)


class _SentenceSplitter(_Splitter):
    """Splits for a target that is a sentence. A decoder can learn a sentence by heart, so its trials stay together."""

    def __init__(self, cohort: Cohort, protocol: Protocol, targets: list[str]) -> None:
        super().__init__(cohort, protocol, targets)
        self.sentences = _combination_codes(np.array([sentence_key(text or "") for text in self.labels[0]], object))

    def splits(self) -> list[Split]:
        splits = super().splits()
        for part, name, effect in (
            ("val", "validation", "Validation may then favour a decoder that has learned them by heart."),
            ("test", "test", "The scores may be higher than they would be for new sentences."),
        ):
            held = [self.sentences[getattr(split, part)] for split in splits]
            seen = [np.intersect1d(codes, self.sentences[s.train]) for codes, s in zip(held, splits, strict=True)]
            if count := len(np.unique(np.concatenate(seen))):
                total = len(np.unique(np.concatenate(held)))
                warn(f"{count} of {total} {name} sentences also occur in training. {effect}")
        return splits

    def _strata(self, rows: np.ndarray) -> np.ndarray:
        """Each subject's sessions, over which the sentences of every part are spread."""
        column = (self.name == "cross_session" and self.settings.column) or "session"
        if not self.cohort.has_column(column):
            return _combination_codes(self.subjects[rows])
        return _combination_codes(self.subjects[rows], self.cohort.labels(column)[rows])

    def _groups(self, rows: np.ndarray) -> np.ndarray | None:
        if self.settings.group != "auto":
            return super()._groups(rows)
        linked = chains(self.overlaps, len(self.labelled))[rows]
        merged = merged_groups(self.sentences[rows], linked, self.settings.folds or 5)
        return self.sentences[rows] if merged is None else merged

    def _k_fold(self, strata: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
        groups = np.arange(len(strata)) if groups is None else groups
        available = len(np.unique(groups))
        n_folds = self.settings.folds or max(min(5, available), 2)
        if n_folds > available:
            kind = "different sentences" if self.settings.group == "auto" else "groups"
            raise NeurozooError(f"{n_folds} folds were asked for, but there are only {available} {kind}.")
        return sentence_folds(groups, strata, n_folds, self.settings.split_seed)

    def _validation_mask(
        self,
        rows: np.ndarray,
        train: np.ndarray,
        strata: np.ndarray,
        groups: np.ndarray | None,
        units: np.ndarray | None,
    ) -> np.ndarray:
        """Whole sentences from all the sessions. Groups stay whole too, unless repeated sentences tie them together."""
        sentences, fraction = self.sentences[rows[train]], self.settings.val_fraction
        merged = sentences if groups is None else merged_groups(sentences, groups[train])
        if merged is None and fraction and self.settings.group != "auto":
            warn(
                f"Validation cannot keep both the sentences and the groups of {self.settings.group!r} whole, so it "
                "keeps only the sentences whole."
            )
        return held_out_sentences(
            sentences if merged is None else merged, strata[train], fraction, self.settings.split_seed
        )
