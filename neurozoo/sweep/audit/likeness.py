"""How alike two trials are at their best lag, whatever baseline, gain, padding or filter each was given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from neurozoo.sweep.audit.padding import spread, unpadded_span

SKETCH_TIMES = 192  # A usual trial is thinned to at most this many samples, and a long one is cut at twice as many.
MIN_SHARE = 0.1  # Two trials are compared where they have at least this share of the shorter one in common.
MIN_VALUES = 24
MAX_R = 0.9999
_KURTOSIS = 2.5  # a little more than that of clipped noise
_CLIP = 2.0  # in mean absolute steps, so that one artefact cannot make two trials alike


def sketch(samples: np.ndarray, thinning: int) -> np.ndarray:
    """What is compared of a (channels, times) trial: the steps of each channel, without padding and at unit power.

    A step spans two samples, so that a shift by a fraction of a sample, as resampling makes, changes it little.
    """
    start, stop = unpadded_span(samples)
    samples = samples[:, start:stop][:, : 2 * SKETCH_TIMES * thinning].astype(np.float64)
    if thinning > 1 and samples.size:
        samples = ndimage.uniform_filter1d(samples, 2 * thinning)[:, ::thinning]
    steps = samples[:, 2:] - samples[:, :-2]
    if not steps.size:
        return np.zeros((len(samples), 1), dtype=np.float32)
    size = np.abs(steps).mean(axis=1, keepdims=True)
    steps = np.clip(steps / np.where(size > 0, size, 1), -_CLIP, _CLIP)
    steps -= steps.mean(axis=1, keepdims=True)
    power = np.sqrt(np.square(steps).mean(axis=1, keepdims=True))
    return np.asarray(steps / np.where(power > 1e-3, power, np.inf), dtype=np.float32)


def _turned_down(powers: np.ndarray) -> np.ndarray:
    """The gains that lower the strongest third of the powers to the level of the next."""
    powers = powers + 1e-12
    return np.asarray(np.sqrt(np.minimum(np.sort(powers)[2 * (len(powers) - 1) // 3] / powers, 1)))


@dataclass(frozen=True, eq=False)
class Likeness:
    """One trial against every trial of a library, each at its best lag.

    Attributes:
        r: The correlation over the samples in common.
        score: Fisher's z of `r`, times the root of the number of values in common.
        lag: The sample of the other trial at which this one starts. It may be negative.
    """

    r: np.ndarray
    score: np.ndarray
    lag: np.ndarray


class Library:
    """Sketches with the same number of channels, ready to be compared at every lag."""

    def __init__(self, sketches: Sequence[np.ndarray]) -> None:
        self.lengths = np.array([trial.shape[1] for trial in sketches])
        self.n_channels, width = len(sketches[0]), int(self.lengths.max())
        self.sketches = np.zeros((len(sketches), self.n_channels, width), dtype=np.float32)
        for row, trial in zip(self.sketches, sketches, strict=True):
            row[:, : trial.shape[1]] = trial
        self.n_fft = fft.next_fast_len(2 * width, real=True)
        self.spectra = np.ascontiguousarray(fft.rfft(self.sketches, self.n_fft).transpose(2, 0, 1))
        squares = np.square(self.sketches)
        moments = np.stack([squares.sum(axis=1), np.square(squares).sum(axis=1)])
        self.moments = np.pad(moments.cumsum(axis=2, dtype=float), ((0, 0), (0, 0), (1, 0)))
        self.lags = np.rint(fft.fftfreq(self.n_fft) * self.n_fft).astype(int)

    def compare(self, probe: int) -> Likeness:
        """Slide the trial `probe` along all trials. At a positive lag, it starts inside the other trial."""
        length, rows = self.lengths[probe], np.arange(len(self.lengths))
        products = fft.irfft((self.spectra @ self.spectra[:, probe, :, None].conj())[..., 0].T, self.n_fft)
        lengths, length_of = np.unique(self.lengths, return_inverse=True)
        common = np.minimum(self.lags + length, lengths[:, None]) - np.maximum(self.lags, 0)
        enough = common >= np.maximum(MIN_SHARE * np.minimum(lengths, length)[:, None], MIN_VALUES / self.n_channels)
        weights = np.where(enough, 1 / np.sqrt(np.maximum(common, 1)), 0).astype(np.float32)
        best = (products * weights[length_of]).argmax(axis=1)
        shared = np.where(enough[length_of, best], common[length_of, best], 0)
        lags = np.where(shared > 0, self.lags[best], 0)
        start, probe_start = np.maximum(lags, 0), np.maximum(-lags, 0)
        squares, fourths = np.stack(
            [
                self.moments[:, rows, start + shared] - self.moments[:, rows, start],
                self.moments[:, probe, probe_start + shared] - self.moments[:, probe, probe_start],
            ],
            axis=1,
        ).clip(1e-6)
        # In sparse signals, such as spike counts, only a few values matter, and those may agree by chance.
        n_values = np.minimum(shared * self.n_channels, (_KURTOSIS * squares**2 / fourths).min(axis=0))
        r = np.where(n_values >= MIN_VALUES, products[rows, best] / np.sqrt(squares.prod(axis=0)), 0).clip(0, MAX_R)
        return Likeness(r, np.arctanh(r) * np.sqrt(n_values), lags)

    def detail_r(self, probe: int, partner: int, lag: int, peers: np.ndarray | None = None) -> float:
        """The correlation of two trials in their fine detail, which only the same samples have in common.

        A blink, mains hum or an oscillation also makes trials alike, but lies in a few channel patterns or a few
        frequencies. The strongest of both are therefore turned down. The mean of the rows `peers` is removed first.
        """
        pair = self.sketches[[probe, partner]].astype(float)
        if peers is not None:
            response = self.sketches[peers].mean(axis=0, dtype=float)
            gains = (pair * response).sum(axis=2, keepdims=True) / (np.square(response).sum(axis=1)[:, None] + 1e-12)
            pair -= gains * response
        first, second = pair[0, :, max(-lag, 0) : self.lengths[probe]], pair[1, :, max(lag, 0) : self.lengths[partner]]
        shared = min(first.shape[1], second.shape[1])
        pair = fft.dct(np.stack([first[:, :shared], second[:, :shared]]), norm="ortho")
        pair *= _turned_down(np.square(pair).mean(axis=(0, 1)))
        patterns, sizes, _ = np.linalg.svd(np.concatenate(pair, axis=1), full_matrices=False)
        first, second = (patterns * _turned_down(sizes**2)).T @ pair
        return float(np.sum(first * second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12))

    def closest_without_lag(self) -> np.ndarray:
        """For each trial, roughly its highest correlation with another. This is cheap enough for all the pairs."""
        flat = self.sketches[:, :, : int(np.median(self.lengths))].reshape(len(self.sketches), -1)
        flat = flat[:, spread(flat.shape[1], 256)]
        flat /= np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-6)
        closest = np.empty(len(flat))
        for start in range(0, len(flat), 500):
            correlations = flat[start : start + 500] @ flat.T
            np.fill_diagonal(correlations[:, start:], 0)
            closest[start : start + 500] = correlations.max(axis=1)
        return closest
