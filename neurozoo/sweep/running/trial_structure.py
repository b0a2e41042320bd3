"""Which test trials depend on each other, and how each is recognised in another condition."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_text, column_text, find_column
from neurozoo.data.overlap import chains, overlapping_rows
from neurozoo.data.trials import Trials
from neurozoo.sweep.planning.folds import Fold

_NESTED_COLUMNS = ("session", "run", "block")  # The numbers of each may start again within the one before it.

# These depend on a subject's trials alone, which many runs share.
_IDENTITIES: WeakKeyDictionary[Trials, np.ndarray] = WeakKeyDictionary()
_OVERLAP_CHAINS: WeakKeyDictionary[Trials, np.ndarray] = WeakKeyDictionary()


def trial_identities(fold: Fold) -> np.ndarray:
    """A hash of each test trial's row in the table, which preprocessing and a choice of other trials do not change."""
    located = fold.cohort.locate(np.sort(fold.split.test))
    return _in_test_order(fold, [_identities(fold.cohort[subject])[rows] for subject, rows in located.items()])


def _identities(trials: Trials) -> np.ndarray:
    if trials not in _IDENTITIES:
        earlier: Counter[str] = Counter()
        hashes = []
        for row in trials.table[sorted(trials.table.columns, key=str)].to_numpy(dtype=object).tolist():
            text = repr(list(map(as_text, row)))
            earlier[text] += 1
            hashes.append(hashlib.sha256(f"{text}{earlier[text]}".encode()).digest()[:8])
        _IDENTITIES[trials] = np.frombuffer(b"".join(hashes), dtype="<i8")
    return _IDENTITIES[trials]


def exchangeable_trials(fold: Fold, target: str, split_columns: Sequence[str]) -> np.ndarray:
    """(test trials, 2): the unit and the stratum of each trial, as numbers within its subject.

    A permutation test moves the labels of whole units, and only within a stratum. Usually the unit is the trial, and
    the stratum is its block. If each block holds one class, the unit is the block. `split_columns` are those that
    the split follows.
    """
    trained = fold.cohort.locate(np.concatenate([fold.split.train, fold.split.val]))
    parts = []
    for subject, rows in fold.cohort.locate(np.sort(fold.split.test)).items():
        units, strata = _units_and_strata(fold.cohort[subject], target, split_columns)
        # A decoder can recognise a block that it was trained on, so such a block keeps its label.
        strata = np.where(np.isin(units, units[trained.get(subject, [])]), -1 - units, strata)
        parts.append(np.stack([units, strata], axis=1)[rows])
    return _in_test_order(fold, parts)


def _in_test_order(fold: Fold, parts_by_subject: list[np.ndarray]) -> np.ndarray:
    return np.asarray(np.concatenate(parts_by_subject)[np.argsort(np.argsort(fold.split.test))])


def _units_and_strata(trials: Trials, target: str, split_columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    def codes(column: str) -> np.ndarray:
        return np.asarray(pd.factorize(column_text(trials.table, column))[0])

    labels, everything = codes(target), np.zeros(len(trials), dtype=np.int64)

    def is_constant_within(values: np.ndarray, groups: np.ndarray) -> bool:
        labelled = labels >= 0
        return len(np.unique(_combined(values, groups)[labelled])) == len(np.unique(groups[labelled]))

    levels = [everything]
    for column in _NESTED_COLUMNS:
        if find_column(trials.table.columns, column):
            levels.append(_combined(levels[-1], codes(column)))
    if named := [codes(column) for column in split_columns if find_column(trials.table.columns, column)]:
        levels.append(_combined(*named))
    if trials not in _OVERLAP_CHAINS:
        _OVERLAP_CHAINS[trials] = chains(overlapping_rows(Cohort({"subject": trials})), len(trials))
    candidates = [np.arange(len(trials)), *levels, _OVERLAP_CHAINS[trials]]
    units = min((level for level in candidates if is_constant_within(labels, level)), key=lambda x: len(np.unique(x)))
    around_units = [x for x in levels if is_constant_within(x, units) and not is_constant_within(labels, x)]
    return units, _combined(everything, *around_units)


def _combined(*columns: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination of values."""
    return np.asarray(np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)[1].ravel())
