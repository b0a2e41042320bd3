"""Trials that share samples, and so would let a decoder see its test in training."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials

NEIGHBOURS = 8


def _pairs(trials: Trials) -> list[tuple[int, int]]:
    """Trials whose windows overlap by a tenth or more. The signal confirms it, since runs repeat their onsets."""
    if "onset" not in trials.table or not pd.api.types.is_numeric_dtype(trials.table["onset"]):
        return []
    starts = trials.table["onset"].to_numpy(float, na_value=np.nan) * trials.sfreq
    order, pairs = np.argsort(starts, kind="stable"), []
    for step in range(1, NEIGHBOURS + 1):
        near = starts[order[step:]] - starts[order[:-step]] <= 0.9 * trials.n_times
        for first, second in zip(order[:-step][near], order[step:][near], strict=True):
            early, late, lag = trials.signals[first, -1], trials.signals[second, -1], starts[second] - starts[first]
            if any(
                late[: len(late) - n].any() and np.array_equal(early[n:], late[: len(late) - n])
                for n in (int(lag), int(lag) + 1)
            ):
                pairs.append((first, second))
    return pairs


def overlapping_rows(cohort: Cohort) -> np.ndarray:
    """(pairs, 2) rows of the cohort."""
    starts = np.cumsum([0, *map(len, cohort.values())])
    pairs = [
        np.array(_pairs(trials), dtype=np.intp).reshape(-1, 2) + start
        for trials, start in zip(cohort.values(), starts, strict=False)
    ]
    return np.concatenate(pairs)


def chains(pairs: np.ndarray, n_rows: int) -> np.ndarray:
    """A number for each row, equal for rows that overlap directly or through others."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(n_rows, n_rows))
    return np.asarray(connected_components(links, directed=False)[1])
