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


def _overlapping_pairs(trials: Trials, share: float) -> list[tuple[int, int]]:
    """Pairs of trials of which the second begins inside the first, and which have `share` of the shorter in common.

    They are found by their samples and not by their onsets, since different runs repeat the same onsets.
    """
    if trials.n_times < PROBE:
        return []
    signals, lengths = trials.signals, trials.lengths
    # Only the most varied channel is kept in memory, with its trials end to end.
    channel = np.argmax([len(np.unique(row)) for row in signals[int(lengths.argmax())]])
    edges = np.r_[0, np.cumsum(lengths)]
    values = np.empty(edges[-1], dtype=np.float32)
    for start, trial in zip(edges, signals, strict=False):
        values[start : start + trial.shape[1]] = trial[channel]
    windows = np.lib.stride_tricks.sliding_window_view(values.view(np.uint32), PROBE)
    hashes: Any = sum(windows[:, place] * np.uint64(1_000_003**place) for place in range(PROBE))
    starts = defaultdict(list)
    for number in np.flatnonzero(lengths >= PROBE).tolist():
        if np.ptp(values[edges[number] :][:PROBE]):  # a flat start, such as padding, would be found everywhere
            starts[hashes[edges[number]]].append(number)
    hits = np.flatnonzero(np.isin(hashes, np.array(list(starts), dtype=np.uint64)))
    pairs = []
    for hit, early in zip(hits.tolist(), (np.searchsorted(edges, hits, side="right") - 1).tolist(), strict=True):
        lag = hit - edges[early]
        for late in starts[hashes[hit]][:MAX_COPIES]:
            common = min(lengths[early] - lag, lengths[late])
            if (
                early != late
                and common >= max(round(share * min(lengths[early], lengths[late])), PROBE)
                and np.array_equal(values[hit:][:common], values[edges[late] :][:common])
                and np.array_equal(signals[early][:, lag : lag + common], signals[late][:, :common])
            ):
                pairs.append((early, late))
    return pairs


def overlapping_rows(cohort: Cohort, share: float = 0.1) -> np.ndarray:
    """The (pairs, 2) rows of the cohort that share at least `share` of their window, and at least four samples."""
    pairs, start = [], 0
    for trials in cohort.values():
        subject_pairs = _overlapping_pairs(trials, share)
        pairs.append(np.array(subject_pairs, dtype=np.intp).reshape(-1, 2) + start)
        start += len(trials)
    return np.concatenate(pairs)


def chains(pairs: np.ndarray, n_rows: int) -> np.ndarray:
    """A number for each row, equal for rows that overlap directly or through others."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(n_rows, n_rows))
    return np.asarray(connected_components(links, directed=False)[1])
