"""Finding the padding at the ends of trials."""

import numpy as np

from neurozoo.data import memory
from neurozoo.data.trials import Trials

N_CHANNELS = 16
MAX_VALUES = 50_000_000  # No more of one subject's samples are read.
STILL = 0.003  # In padding, no step is larger than this share of the channel's largest step.
MIN_SAMPLES = 3


def spread(count: int, at_most: int) -> np.ndarray:
    """Up to `at_most` of the numbers below `count`, evenly spaced."""
    return np.linspace(0, count - 1, min(count, at_most)).round().astype(int)


def unpadded_span(samples: np.ndarray) -> tuple[int, int]:
    """The first sample and the end of what lies between the padding of a (channels, times) array.

    Padding is a stretch in which all channels stand still, so it is found after a baseline or scaling too.
    """
    steps = np.abs(np.diff(samples))
    moving = np.flatnonzero((steps > STILL * steps.max(axis=1, keepdims=True, initial=0)).any(axis=0))
    if not len(moving):
        return 0, samples.shape[1]
    start, stop = int(moving[0]) + 1, int(moving[-1]) + 1
    return start if start >= MIN_SAMPLES else 0, stop if samples.shape[1] - stop >= MIN_SAMPLES else samples.shape[1]


def unpadded_spans(trials: Trials) -> np.ndarray:
    """The (trials, 2) spans between the padding. In a very large set, only some are read and the others are NaN."""
    if trials.ragged:
        return np.column_stack([np.zeros(len(trials)), trials.lengths])
    channels = spread(trials.n_channels, N_CHANNELS)
    count = max(MAX_VALUES // (len(channels) * trials.n_times), 200)
    spans = np.full((len(trials), 2), np.nan)
    for row in np.sort(np.random.default_rng(0).permutation(len(trials))[:count]):
        spans[row] = unpadded_span(read_channels(trials, int(row), channels))
    return spans


def read_channels(trials: Trials, row: int, channels: np.ndarray) -> np.ndarray:
    """A copy of some channels of one trial. Mapped pages are handed back, so that they do not pile up."""
    samples = np.asarray(memory.fetched(trials.signals[row], trials.signals)[channels])
    memory.release(trials.signals)
    return samples
