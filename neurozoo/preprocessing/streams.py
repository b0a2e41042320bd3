"""Filters that carry their state from one piece of a signal to the next. All take and give (channels, times)."""

from fractions import Fraction

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view


class Recursive:
    """`sosfilt`, started as if the signal had always had its first value, so that an offset causes no transient."""

    def __init__(self, sos: np.ndarray) -> None:
        self.sos = sos
        self.state: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        if self.state is None:
            self.state = scipy.signal.sosfilt_zi(self.sos)[:, None] * samples[:, :1]
        filtered, self.state = scipy.signal.sosfilt(self.sos, samples, zi=self.state)
        return filtered


class Analytic:
    """The envelope, from two all-pass chains whose phases are a quarter turn apart (Olli Niemitalo's coefficients).

    They hold that within a degree from 0.1% to 99.9% of the Nyquist frequency, with far less delay than an FIR filter.
    """

    def __init__(self) -> None:
        def chain(*roots: float) -> list[list[float]]:
            return [[root**2, 0, -1, 1, 0, -(root**2)] for root in roots]

        delay = [0.0, 1, 0, 1, 0, 0]
        self.real = Recursive(np.array([*chain(0.6923878, 0.9360654323, 0.9882295227, 0.9987488453), delay]))
        self.imaginary = Recursive(np.array(chain(0.4021921162, 0.8561710882, 0.9722909546, 0.9952884791)))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return np.sqrt(self.real(samples) ** 2 + self.imaginary(samples) ** 2)


class Polyphase:
    """Resampling by a windowed sinc, which delays the signal by `DELAY` samples of the lower rate."""

    DELAY = 8

    def __init__(self, ratio: Fraction) -> None:
        self.up, self.down = ratio.numerator, ratio.denominator
        stretch = max(self.up, self.down)
        taps = scipy.signal.firwin(2 * self.DELAY * stretch + 1, 0.9 / stretch, window=("kaiser", 6))
        phases = np.pad(taps, (0, -len(taps) % self.up)).reshape(-1, self.up).T[:, ::-1]
        self.phases = phases / phases.sum(axis=1, keepdims=True)  # or an offset would come out as a ripple
        self.past: np.ndarray | None = None
        self.n_inputs = self.n_outputs = 0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        reach = self.phases.shape[1]
        past = np.repeat(samples[:, :1], reach - 1, axis=1) if self.past is None else self.past
        joined, n_inputs = np.concatenate([past, samples], axis=1), self.n_inputs + samples.shape[1]
        n_outputs = -(-n_inputs * self.up // self.down)
        latest, phase = np.divmod(np.arange(self.n_outputs, n_outputs) * self.down, self.up)
        windows, places = sliding_window_view(joined, reach, axis=1), latest - self.n_inputs
        output = np.empty((len(samples), len(places)))
        for start in range(0, len(places), 32):  # few enough windows to stay in cache
            part = slice(start, start + 32)
            output[:, part] = np.einsum("cnk,nk->cn", windows[:, places[part]], self.phases[phase[part]])
        self.past, self.n_inputs, self.n_outputs = joined[:, samples.shape[1] :].copy(), n_inputs, n_outputs
        return output


class Running:
    """Subtracts the mean of the signal so far. With a `spread`, it also divides by that many standard deviations."""

    def __init__(self, spread: float | None = None) -> None:
        self.spread, self.count = spread, 0
        self.origin: np.ndarray | None = None
        self.sums: np.ndarray | float = 0.0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        self.origin = samples[:, :1].copy() if self.origin is None else self.origin  # keeps the squares small
        moved, counts = samples - self.origin, self.count + np.arange(1, samples.shape[1] + 1)
        sums = self.sums + np.cumsum([moved, moved**2], axis=2)
        self.sums, self.count = sums[..., -1:], int(counts[-1])
        mean, square = sums / counts
        if self.spread is None:
            return moved - mean
        deviation = self.spread * np.sqrt(np.maximum(square - mean**2, 0))
        return (moved - mean) / np.where(deviation > 0, deviation, 1)
