"""From a stream's time stamps to sample numbers, noticing samples that were lost on the way."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from neurozoo.online.streams import Notice, Piece

_LONGEST_INTERPOLATION = 0.1  # seconds; after a longer loss the filters start over
_HISTORY_SECONDS = 30.0  # how long stamps are kept, for markers that come late
_EARLY_TOLERANCE = 0.05  # seconds that the stamps may jump ahead while their jitter is not yet known
_JITTER_HALF_LIFE = 2.0  # seconds in which a step back is half forgotten
_CLOCK_RESET = -1  # seconds; a step back that is this large is not jitter


class Timeline:
    """Numbers the samples of a stream, and tells lost samples from the jitter of the time stamps.

    An amplifier's stamps jitter both ways, but a loss only ever moves them ahead. So a step ahead counts as a loss if
    it is much larger than the recent steps back. During the first second, too few of those have been seen, and only a
    large step counts.
    """

    def __init__(self, sfreq: float) -> None:
        self.sfreq, self.next_sample = sfreq, 0
        self._stamps, self._sample_numbers = np.zeros(0), np.zeros(0)
        self._last_sample: np.ndarray | None = None
        self._jitter = 0.0

    @property
    def latest_stamp(self) -> float:
        return float(self._stamps[-1]) if len(self._stamps) else -np.inf

    @property
    def seconds(self) -> float:
        """How much signal there has been so far, including what was lost."""
        return self.next_sample / self.sfreq

    def add(self, samples: np.ndarray, stamps: np.ndarray) -> Iterator[Piece | Notice]:
        """Turn samples of shape (channels, times) into pieces, with a notice for each jump in their stamps."""
        arrived = time.perf_counter()
        is_jump, seconds_ahead = self._find_jumps(stamps)
        for start, stop in pairwise(sorted({0, *np.flatnonzero(is_jump).tolist(), len(stamps)})):
            part, jumped = samples[:, start:stop], bool(is_jump[start])
            n_lost = max(round(seconds_ahead[start] * self.sfreq), 0) if jumped else 0
            interpolated = 0 < n_lost <= _LONGEST_INTERPOLATION * self.sfreq
            if jumped:
                yield self._jump_notice(n_lost, interpolated)
            if interpolated and self._last_sample is not None:
                filling = np.linspace(self._last_sample, part[:, 0], n_lost + 2, axis=1)[:, 1:-1]
                yield Piece(self.next_sample, filling, arrived)
            self.next_sample += n_lost
            self._remember(stamps[start:stop], clock_went_back=jumped and not n_lost)
            yield Piece(self.next_sample, part, arrived, after_break=jumped and not interpolated)
            self.next_sample += stop - start
            self._last_sample = part[:, -1].copy()

    def _find_jumps(self, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each stamp, whether the stream jumps there, and by how many seconds it moves ahead for good."""
        previous = self.latest_stamp if self.next_sample else stamps[0] - 1 / self.sfreq
        steps = np.diff(stamps, prepend=previous) - 1 / self.sfreq
        # Only what lasts is a loss: samples that were held up and then sent together make up for their step ahead.
        lasting_lead = np.maximum(np.minimum.accumulate(np.cumsum(steps)[::-1])[::-1], 0)
        seconds_ahead = np.diff(lasting_lead, prepend=0)
        faded_jitter = self._jitter * 0.5 ** (len(stamps) / self.sfreq / _JITTER_HALF_LIFE)
        self._jitter = max(faded_jitter, -steps[steps > _CLOCK_RESET].min(initial=0))
        past_first_second = self.next_sample + np.arange(len(stamps)) >= self.sfreq
        tolerance = np.maximum(0.5 / self.sfreq + 3 * self._jitter, np.where(past_first_second, 0, _EARLY_TOLERANCE))
        return (seconds_ahead > tolerance) | (steps <= _CLOCK_RESET), seconds_ahead

    def _jump_notice(self, n_lost: int, interpolated: bool) -> Notice:
        if n_lost:
            problem = f"{n_lost} samples ({n_lost / self.sfreq:.3g} s) were dropped."
        else:
            problem = "The stream's clock went back."
        remedy = "They were interpolated." if interpolated else "The filters start over."
        return Notice(self.seconds, f"{problem} {remedy}")

    def _remember(self, stamps: np.ndarray, clock_went_back: bool) -> None:
        n_kept = 0 if clock_went_back else round(_HISTORY_SECONDS * self.sfreq)
        first_kept = max(len(self._stamps) - n_kept, 0)
        self._stamps = np.r_[self._stamps[first_kept:], stamps]
        self._sample_numbers = np.r_[self._sample_numbers[first_kept:], self.next_sample + np.arange(len(stamps))]

    def onset(self, stamp: float) -> float:
        """The time in the signal of a marker whose stamp is no later than `latest_stamp`."""
        nearest = int(np.abs(self._stamps - stamp).argmin())
        offset = (stamp - self._stamps[nearest]) * self.sfreq
        # A marker that was stamped together with a sample lies exactly on it, whatever the clock's rounding.
        return float(self._sample_numbers[nearest] + (offset if abs(offset) > 1e-3 else 0)) / self.sfreq
