"""Trials that share samples, and so would let a decoder see its test in training."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from neurozoo.data import memory
from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials
from neurozoo.data.windows import Windows

PROBE = 4  # A trial's start is recognised inside another trial by this many samples.
MAX_COPIES = 20  # At most this many copies of one trial are paired with each other. More would only cost time.
PIECE = 2**22  # So many samples are searched at once.


def _hashes(values: np.ndarray) -> np.ndarray:
    """A number for each stretch of `PROBE` samples along the last axis."""
    stretches = np.lib.stride_tricks.sliding_window_view(values.view(np.uint32), PROBE, axis=-1)
    return np.asarray(sum(stretches[..., place] * np.uint64(1_000_003**place) for place in range(PROBE)))


def _overlapping_pairs(trials: Trials, share: float) -> np.ndarray | list[tuple[int, int]]:
    """Pairs of trials of which the second begins inside the first, and which have `share` of the shorter in common.

    They are found by their samples and not by their onsets, since different runs repeat the same onsets.
    """
    if trials.n_times < PROBE:
        return []
    signals, lengths = trials.signals, trials.lengths
    if isinstance(signals, Windows):
        return signals.overlapping_neighbours(max(round(share * trials.n_times), PROBE))
    # Only the most varied channel is kept, with its trials end to end.
    channel = np.argmax([len(np.unique(row)) for row in signals[int(lengths.argmax())]])
    edges = np.r_[0, np.cumsum(lengths)]
    values = np.asarray(memory.zeros((int(edges[-1]),)))
    for start, trial in zip(edges, memory.rows(signals, range(len(trials))), strict=False):
        values[start : start + trial.shape[1]] = trial[channel]
    numbers = np.flatnonzero(lengths >= PROBE)
    probes = values[edges[numbers, None] + np.arange(PROBE)]
    is_varied = np.ptp(probes, axis=1) > 0  # a flat start, such as padding, would be found everywhere
    starts = defaultdict(list)
    for number, probe_hash in zip(numbers[is_varied].tolist(), _hashes(probes)[is_varied, 0].tolist(), strict=True):
        starts[probe_hash].append(number)
    pairs, releaser = [], memory.Releaser(signals)
    for hit, probe_hash in _hits(values, np.array(list(starts), dtype=np.uint64)):
        early = int(edges.searchsorted(hit, side="right")) - 1
        lag = hit - edges[early]
        for late in starts[probe_hash][:MAX_COPIES]:
            common = min(lengths[early] - lag, lengths[late])
            if (
                early != late
                and common >= max(round(share * min(lengths[early], lengths[late])), PROBE)
                and np.array_equal(values[hit:][:common], values[edges[late] :][:common])
                and np.array_equal(signals[early][:, lag : lag + common], signals[late][:, :common])
            ):
                pairs.append((early, late))
                releaser.count(signals[late].nbytes)
    return pairs


def _hits(values: np.ndarray, wanted: np.ndarray) -> Iterator[tuple[int, int]]:
    """Each place in `values` at which a stretch with a `wanted` hash begins, and that hash."""
    for start in range(0, len(values) - PROBE + 1, PIECE):
        hashes = _hashes(values[start : start + PIECE + PROBE - 1])
        places = np.flatnonzero(np.isin(hashes, wanted))
        yield from zip((start + places).tolist(), hashes[places].tolist(), strict=True)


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
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(n_rows, n_rows))
    return np.asarray(connected_components(links, directed=False)[1])
