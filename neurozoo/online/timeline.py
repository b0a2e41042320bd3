"""From a stream's time stamps to sample numbers, noticing samples that were lost on the way."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from neurozoo.online.streams import Notice, Piece

BRIDGED = 0.1  # a loss up to this many seconds is filled in; after a longer one the filters start over
_KEPT = 30.0  # seconds of stamps, for markers that come late
_EARLY_TOLERANCE = 0.05
_HALF_LIFE = 2.0  # seconds in which a step back is half forgotten


class Timeline:
    """An amplifier's stamps jitter both ways, and a loss only ever moves them ahead.

    So a step ahead is a loss if it is well beyond the recent steps back, which the first second is given to show.
    """

    def __init__(self, sfreq: float) -> None:
        self.sfreq, self.next = sfreq, 0
        self._stamps, self._numbers = np.zeros(0), np.zeros(0)
        self._last: np.ndarray | None = None
        self._jitter = 0.0

    @property
    def latest(self) -> float:
        return float(self._stamps[-1]) if len(self._stamps) else -np.inf

    def add(self, samples: np.ndarray, stamps: np.ndarray) -> Iterator[Piece | Notice]:
        """`samples` is (channels, times)."""
        arrived = time.perf_counter()
        steps = np.diff(stamps, prepend=self.latest if self.next else stamps[0] - 1 / self.sfreq) - 1 / self.sfreq
        # Only what lasts is a loss: samples that were held up and then sent together make up for their step ahead.
        lasting = np.maximum(np.minimum.accumulate(np.cumsum(steps)[::-1])[::-1], 0)
        excess, faded = np.diff(lasting, prepend=0), self._jitter * 0.5 ** (len(stamps) / self.sfreq / _HALF_LIFE)
        self._jitter = max(faded, -steps[steps > -1].min(initial=0))
        settled = self.next + np.arange(len(stamps)) >= self.sfreq
        tolerance = np.maximum(0.5 / self.sfreq + 3 * self._jitter, np.where(settled, 0, _EARLY_TOLERANCE))
        jumps = (excess > tolerance) | (steps <= -1)
        for first, last in pairwise(sorted({0, *np.flatnonzero(jumps).tolist(), len(stamps)})):
            own, lost = samples[:, first:last], max(round(excess[first] * self.sfreq), 0) * bool(jumps[first])
            bridged = 0 < lost <= BRIDGED * self.sfreq
            if jumps[first]:
                fate = "They were interpolated." if bridged else "The filters start over."
                what = (
                    f"{lost} samples ({lost / self.sfreq:.3g} s) were dropped."
                    if lost
                    else "The stream's clock went back."
                )
                yield Notice(self.next / self.sfreq, f"{what} {fate}")
            if bridged and self._last is not None:
                yield Piece(self.next, np.linspace(self._last, own[:, 0], lost + 2, axis=1)[:, 1:-1], arrived)
            self.next += lost
            keep = 0 if jumps[first] and not lost else round(_KEPT * self.sfreq)
            self._stamps = np.r_[self._stamps[len(self._stamps) - min(keep, len(self._stamps)) :], stamps[first:last]]
            self._numbers = np.r_[
                self._numbers[len(self._numbers) - min(keep, len(self._numbers)) :], self.next + np.arange(last - first)
            ]
            yield Piece(self.next, own, arrived, after_break=bool(jumps[first]) and not bridged)
            self.next, self._last = self.next + last - first, own[:, -1].copy()

    def onset(self, stamp: float) -> float:
        """The time in the signal of a marker that is no later than `latest`."""
        place = int(np.abs(self._stamps - stamp).argmin())
        offset = (stamp - self._stamps[place]) * self.sfreq
        # One that was stamped with a sample lies exactly on it, whatever the clock's rounding.
        return float(self._numbers[place] + (offset if abs(offset) > 1e-3 else 0)) / self.sfreq
