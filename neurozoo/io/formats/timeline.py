"""From a time stamp for each sample to an even grid of samples, in which dropouts keep their place.

Stamps jitter, but jitter is made up for: a late stamp is followed by early ones. After a dropout, all stamps stay
late. So a break is a lasting step in the lag, which is a stamp minus the time that its sample's number implies.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from neurozoo.data.events import GAP, SEAM
from neurozoo.errors import NeurozooError
from neurozoo.io.audio import Sound
from neurozoo.io.decisions import decided

Rows = Callable[[int, int], np.ndarray]
"""Gives the samples `start` to `stop`, as (times, columns)."""

Mark = tuple[float, float, str]
"""The onset and duration of an annotation in seconds, and its text."""

_MAX_MISSING = 500_000_000  # samples
_MAX_STEP_BACK = 0.1  # seconds


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where the stored samples lie on the grid.

    Stretch `k` is the stored samples `edges[k]` to `edges[k + 1]`, and begins at `starts[k]` on the grid. The file's
    clock shows `knot_times` at the places `knot_places` of the grid, and `rate` samples pass in one of its seconds.
    """

    rate: float
    edges: np.ndarray
    starts: np.ndarray
    knot_times: np.ndarray
    knot_places: np.ndarray

    @classmethod
    def even(cls, first_time: float, rate: float, n_stored: int) -> "Timeline":
        return cls(rate, np.array([0, n_stored]), np.array([0]), np.array([first_time]), np.array([0.0]))

    @property
    def ends(self) -> np.ndarray:
        return self.starts + np.diff(self.edges)

    @property
    def n_times(self) -> int:
        return int(self.ends[-1])

    def seconds(self, times: np.ndarray, sfreq: float) -> np.ndarray:
        """Times on the file's clock, as seconds from the first sample of a grid that is said to have `sfreq`."""
        times = np.asarray(times, dtype=float)
        within = np.clip(times, self.knot_times[0], self.knot_times[-1])
        places = np.interp(within, self.knot_times, self.knot_places)
        return np.round(places / sfreq + (times - within) * (self.rate / sfreq), 9)

    def on_grid(self, stored: Rows) -> Rows:
        """A reader of the grid, with zeros where nothing was recorded."""
        if len(self.starts) == 1:
            return stored
        ends = self.ends

        def read(start: int, stop: int) -> np.ndarray:
            touched = range(np.searchsorted(ends, start, "right"), np.searchsorted(self.starts, stop))
            # The stored samples of these stretches follow each other, so one read gets them all.
            spans = [(max(start, self.starts[k]), min(stop, ends[k])) for k in touched]
            first = self.edges[touched[0]] + spans[0][0] - self.starts[touched[0]] if spans else 0
            rows = stored(first, first + max(sum(high - low for low, high in spans), 1))
            grid = np.zeros((stop - start, rows.shape[1]), rows.dtype)
            for low, high in spans:
                grid[low - start : high - start], rows = rows[: high - low], rows[high - low :]
            return grid

        return read

    def breaks(self, sfreq: float) -> list[Mark]:
        """A gap or a seam between each two stretches."""
        spans = list(zip(self.ends[:-1], self.starts[1:], strict=True))
        if spans:
            missing = (self.n_times - self.edges[-1]) / sfreq
            decided("breaks", f"Breaks in the time stamps: {len(spans)}, with {missing:g} s missing in all.")
        return [(end / sfreq, (start - end) / sfreq, GAP if start > end else SEAM) for end, start in spans]

    def sound(self, stored: Rows, stamps: np.ndarray, sfreq: float, source: str) -> Sound:
        """A sound with its own time stamps, beside this signal. Faulty stamps are an error only if it is used."""
        try:
            return self.sound_on(timeline_of(stamps, source, tolerance=0.001), stored, sfreq, source)
        except NeurozooError as error:
            message = str(error)

        def refuse(start: int, stop: int) -> np.ndarray:
            raise NeurozooError(message)

        return Sound(refuse, sfreq, self.n_times, source)

    def sound_on(self, timeline: "Timeline", stored: Rows, sfreq: float, source: str) -> Sound:
        """A sound that has `timeline` on the same clock as this signal."""
        first_time = timeline.knot_times[0] - timeline.knot_places[0] / timeline.rate
        rate, begins = timeline.rate * (sfreq / self.rate), float(self.seconds(first_time, sfreq))
        return Sound(timeline.on_grid(stored), rate, timeline.n_times, source, begins)


def timeline_of(stamps: np.ndarray, source: str, tolerance: float = 0.0) -> Timeline:
    """The timeline of samples with these time stamps, which may also be an HDF5 data set.

    Stamps that keep within `tolerance` seconds of a straight line count as even.
    """
    count = len(stamps)
    first, last = float(stamps[0]), float(stamps[count - 1])
    if last > first:
        # Even one lost sample bends the line, so a thousand stamps show that the others need not be read.
        stride, period = max(count // 1000, 1), (last - first) / (count - 1)
        lags = np.asarray(stamps[::stride], dtype=float) - first - np.arange(0, count, stride) * period
        if np.abs(lags).max() < max(0.05 * period, tolerance):
            return Timeline.even(first, round(1 / period, 6), count)
    stamps = np.asarray(stamps[:], dtype=float)
    if not np.isfinite(stamps).all():
        raise NeurozooError(f"{source}: some time stamps are not numbers, so its samples cannot be placed in time.")
    steps = np.diff(stamps)
    period = _rough_period(stamps, steps) if count > 1 else 0
    if period <= 0:
        raise NeurozooError(f"{source}: the time stamps do not increase, so its samples cannot be placed in time.")
    edges: list[int] = []
    for _ in range(4):  # the breaks give a better period, and that gives better breaks
        earlier, edges = edges, [0, *_sudden_breaks(stamps, steps, period), count]
        if edges == earlier:
            break
        period = _fitted_period(stamps, edges, period)
    del steps
    edges = sorted({*edges, *(cut for span in pairwise(edges) for cut in _hidden_breaks(stamps, *span, period))})
    return _laid_out(stamps, edges, _fitted_period(stamps, edges, period), source)


def _lags(stamps: np.ndarray, start: int, stop: int, period: float, stride: int = 1) -> np.ndarray:
    start, stop = max(start, 0), min(stop, len(stamps))
    return stamps[start:stop:stride] - np.arange(start, stop, stride) * period


def _block_length(period: float, count: int) -> int:
    """About a second of samples, or less if there are only a few seconds."""
    return int(np.clip(min(1 / period, max(count / 8, 48)), 16, 4096))


def _rough_period(stamps: np.ndarray, steps: np.ndarray) -> float:
    """The mean step, without the steps that look like breaks."""
    some = steps[: 2**18]
    usual = np.median(some)
    if usual > 0 and np.mean(some < 0.6 * usual) < 0.001:
        return float(np.mean(steps, where=np.abs(steps - usual) < 0.5 * usual) if len(steps) > 2 else usual)
    # Samples that arrive in packets have one long step for each packet, and those steps must count.
    longest = np.median([np.abs(block).max() for block in np.array_split(some, min(len(some), 8 + len(some) // 2048))])
    period = float(np.mean(steps, where=(steps <= 2 * longest) & (steps >= -2 * longest)))
    if period <= 0:
        return period
    middles, levels = _levels(stamps, 0, len(some), period)
    return period + float(np.median(np.diff(levels) / np.diff(middles))) if len(levels) > 5 else period


def _sudden_breaks(stamps: np.ndarray, steps: np.ndarray, period: float) -> list[int]:
    """The samples before which the lag jumps by more than the jitter, and does not come back."""
    block = _block_length(period, len(stamps))
    probes = (_lags(stamps, at, at + block, period) for at in range(0, len(steps), max(block, len(steps) // 200)))
    # Dropouts only raise the lag, so how far it falls is a measure of the jitter alone.
    jitter = float(np.median([(np.maximum.accumulate(lags) - lags).max() for lags in probes]))
    least = max(period / 2, jitter)
    breaks = []
    uneven = (steps > period + least) | (steps < period - max(least, 1.5 * period))
    for sample in (np.flatnonzero(uneven) + 1).tolist():
        jump = steps[sample - 1] - period
        reach = max(block, int(min(4 * abs(jump), 20) / period))  # a longer stall takes longer to make up for
        before, after = _lags(stamps, sample - reach, sample, period), _lags(stamps, sample, sample + reach, period)
        if min(len(before), len(after)) < block / 2 and abs(jump) < 2 * jitter:
            continue
        if jump > 0:
            lasting = after.min() > before.max() and np.median(after) - np.median(before) > period / 2
        else:  # later dropouts may raise the lag again
            lasting = after[: block // 2].max() < before[-reach // 2 :].min() - period / 2
        if lasting:
            breaks.append(sample)
    return breaks


def _levels(stamps: np.ndarray, start: int, stop: int, period: float) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each block of a stretch, and its median lag."""
    n_blocks = max((stop - start) // _block_length(period, len(stamps)), 1)
    length = (stop - start) // n_blocks
    firsts, within = start + np.arange(n_blocks) * (stop - start) // n_blocks, np.arange(0, length, length // 2048 | 1)
    batches = (firsts[at : at + 64, None] + within for at in range(0, n_blocks, 64))
    levels = [np.median(stamps[samples] - samples * period, axis=1) for samples in batches]
    return firsts + within.mean(), np.concatenate(levels)


def _steady_levels(stamps: np.ndarray, start: int, stop: int, period: float) -> tuple[np.ndarray, np.ndarray]:
    """As `_levels`, without the few seconds in which a stream stalled and then caught up."""
    middles, levels = _levels(stamps, start, stop, period)
    # In SciPy 1.15, `median_filter` gives wrong values, or crashes, on fewer levels than its window holds.
    return middles, np.median(np.lib.stride_tricks.sliding_window_view(np.pad(levels, 5, mode="edge"), 11), axis=1)


def _fitted_period(stamps: np.ndarray, edges: list[int], period: float) -> float:
    """The slope that all stretches share, by least squares."""
    covariance = variance = 0.0
    for start, stop in pairwise(edges):
        middles, levels = _steady_levels(stamps, start, stop, period)
        middles = middles - middles.mean()
        covariance += middles @ (levels - levels.mean())
        variance += middles @ middles
    return period + covariance / variance if variance else period


def _hidden_breaks(stamps: np.ndarray, start: int, stop: int, period: float) -> list[int]:
    """Dropouts that are shorter than the jitter, and show only in the median lag of many samples."""
    middles, levels = _levels(stamps, start, stop, period)
    if len(levels) < 6:
        return []
    drift = np.median(np.diff(levels))
    levels = levels - drift * np.arange(len(levels))
    least = max(0.7 * period, 8 * np.median(np.abs(np.diff(levels))))
    # The block that holds the step has a level in between, so the blocks on its two sides are compared.
    rises = [
        levels[block + 1 : block + 6].min() - levels[max(block - 5, 0) : block].max()
        for block in range(1, len(levels) - 1)
    ]
    breaks = []
    for first, last in np.flatnonzero(np.diff(np.array(rises) > least, prepend=False, append=False)).reshape(-1, 2):
        low, high = int(middles[first]), int(middles[last + 1])
        lags = _lags(stamps, low, high, period + drift / (middles[1] - middles[0]))
        breaks.append(low + 1 + int(np.cumsum(lags - lags.mean())[:-1].argmin()))
    return breaks


def _laid_out(stamps: np.ndarray, edges: list[int], period: float, source: str) -> Timeline:
    starts: list[int] = []
    times: list[np.ndarray] = []
    places, end = [], 0
    for start, stop in pairwise(edges):
        middles, levels = _steady_levels(stamps, start, stop, period)
        # A knot every ten blocks follows a clock that wanders, and averages the jitter away.
        groups = np.array_split(np.arange(len(levels)), max(len(levels) // 10, 1))
        samples = np.array([start, *(middles[group].mean() for group in groups), stop - 1])
        lags = [np.median(levels[group]) for group in groups]
        knot_times = samples * period + np.array([lags[0], *lags, lags[-1]])
        place = 0
        if starts:
            missing = knot_times[0] - times[-1][-1] - period
            if missing < -_MAX_STEP_BACK:
                raise NeurozooError(
                    f"{source}: the time stamps go back by {-missing:g} s after {end * period:g} s, as when a clock "
                    "is reset, so events cannot be placed. Correct the time stamps, or divide the file there."
                )
            place = max(round((knot_times[0] - times[0][0]) / period), end + 1) if missing > period / 4 else end
        starts.append(place)
        times.append(knot_times)
        places.append(samples - start + place)
        end = place + stop - start
    if end - len(stamps) > _MAX_MISSING:
        raise NeurozooError(
            f"{source}: the time stamps have gaps of {(end - len(stamps)) * period:g} s, more than the limit of "
            f"{_MAX_MISSING:,} samples. Correct the time stamps, or divide the file at the gaps."
        )
    knots = np.maximum.accumulate(np.concatenate(times)), np.concatenate(places)
    timeline = Timeline(round(1 / period, 6), np.array(edges), np.array(starts), *knots)
    # Jitter must not make 1000 Hz into 999.9997 Hz, which no other run would share.
    whole = round(timeline.rate)
    return replace(timeline, rate=float(whole)) if abs(whole * period - 1) * end < 0.5 else timeline
