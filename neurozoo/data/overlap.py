"""Trials that share samples, and so would let a decoder see its test in training."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials

PROBE = 4  # A trial's start is recognised inside another trial by this many samples.
MAX_COPIES = 20  # At most this many copies of one trial are paired with each other. More would only cost time.


def _overlapping_pairs(trials: Trials, min_samples: int) -> list[tuple[int, int]]:
    """Pairs of trials of which the second begins inside the first.

    They are found by their samples and not by their onsets, since different runs repeat the same onsets.
    """
    if trials.n_times < PROBE:
        return []
    signals = np.asarray(trials.signals)
    values = np.ascontiguousarray(signals[:, np.argmax([len(np.unique(row)) for row in signals[0]])])
    windows = np.lib.stride_tricks.sliding_window_view(values.view(np.uint32), PROBE, axis=1)
    hashes: Any = sum(windows[..., place] * np.uint64(1_000_003**place) for place in range(PROBE))
    # A flat start, such as padding, would be found everywhere.
    starts = defaultdict(list)
    for trial in np.flatnonzero(np.ptp(values[:, :PROBE], axis=1)):
        starts[hashes[trial, 0]].append(trial)
    hits = np.argwhere(np.isin(hashes[:, : trials.n_times - min_samples + 1], np.array(list(starts), dtype=np.uint64)))
    candidates = ((early, late, lag) for early, lag in hits for late in starts[hashes[early, lag]][:MAX_COPIES])
    return [
        (int(early), int(late))
        for early, late, lag in candidates
        if early != late and np.array_equal(signals[early, :, lag:], signals[late, :, : trials.n_times - lag])
    ]


def overlapping_rows(cohort: Cohort, share: float = 0.1) -> np.ndarray:
    """The (pairs, 2) rows of the cohort that share at least `share` of their window, and at least four samples."""
    pairs, start = [], 0
    for trials in cohort.values():
        subject_pairs = _overlapping_pairs(trials, max(round(share * trials.n_times), PROBE))
        pairs.append(np.array(subject_pairs, dtype=np.intp).reshape(-1, 2) + start)
        start += len(trials)
    return np.concatenate(pairs)


def chains(pairs: np.ndarray, n_rows: int) -> np.ndarray:
    """A number for each row, equal for rows that overlap directly or through others."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(n_rows, n_rows))
    return np.asarray(connected_components(links, directed=False)[1])
