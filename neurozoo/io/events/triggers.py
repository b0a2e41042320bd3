"""The codes that an experimenter sent, from the samples of one trigger line."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

LOW_BYTE = 0xFF
# The bits of a port change within this time of each other, or within two samples.
SETTLING_SECONDS = 0.003
# A photodiode flickers with the screen, and a tone swings about zero, so a shorter silence does not end a pulse.
FLICKER_SECONDS = 0.02


@dataclass
class Pulses:
    """A row of `start`, `stop` (in samples) and `code` for each event, and sentences about how they were found."""

    rows: list[tuple[int, int, int]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def table(self, sfreq: float) -> pd.DataFrame:
        starts, stops, codes = np.array(sorted(self.rows), dtype=np.int64).reshape(-1, 3).T
        labels = pd.Series([str(code) for code in codes], dtype=object)
        return pd.DataFrame({"onset": starts / sfreq, "duration": (stops - starts) / sfreq, "label": labels})


@dataclass(frozen=True)
class _Runs:
    """A line as the stretches in which it keeps one value."""

    starts: np.ndarray
    values: np.ndarray
    n_times: int

    @classmethod
    def of(cls, values: np.ndarray, starts: np.ndarray | None = None, n_times: int | None = None) -> "_Runs":
        changes = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
        return cls(changes if starts is None else starts[changes], values[changes], n_times or len(values))

    def with_values(self, values: np.ndarray) -> "_Runs":
        return self.of(values, self.starts, self.n_times)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.n_times)


def find_pulses(line: np.ndarray, sfreq: float, mask: int | None = None, shortest: float | None = None) -> Pulses:
    """The pulses of a line, which may be digital or analogue. `mask` and `shortest` are the user's options."""
    runs = _Runs.of(line)
    if len(runs.values) == 1:
        return Pulses(remarks=["It never changes."])
    if _is_flicker(runs):
        return Pulses(remarks=["It holds only noise."])
    # Codes are whole numbers, though a file may give them as microvolts.
    scaled = runs.values * 1e6 if np.abs(runs.values).max() < 0.5 else runs.values
    codes = runs.with_values(np.round(scaled).astype(np.int64))
    if np.abs(scaled - np.round(scaled)).max() > 0.05 or len(codes.values) > max(len(line) / 4, 10):
        return _analogue_pulses(line, sfreq, shortest)
    if len(codes.values) == 1:
        return Pulses(remarks=["It holds only noise."])
    return _digital_pulses(codes, sfreq, mask, shortest)


def _is_flicker(runs: _Runs) -> bool:
    """An idle input that is stored coarsely steps up and down from its level for single samples."""
    levels, places = np.unique(runs.values, return_inverse=True)
    if not 3 <= len(levels) <= 9 or not np.allclose(np.diff(levels), levels[1] - levels[0], rtol=0.01, atol=0):
        return False
    usual = np.bincount(places, runs.lengths).argmax()
    return bool(0 < usual < len(levels) - 1 and len(places) > 40 and np.median(runs.lengths[places != usual]) == 1)


def _digital_pulses(runs: _Runs, sfreq: float, mask: int | None, shortest: float | None) -> Pulses:
    pulses, settling = Pulses(), max(2, round(SETTLING_SECONDS * sfreq))
    if -(2**15) <= runs.values.min() < -LOW_BYTE or -(2**15) <= runs.values.min() <= runs.values.max() < 0:
        runs = runs.with_values(runs.values & 0xFFFF)
        pulses.remarks.append("Its negative values were read as 16 bits without a sign.")
    if mask is not None:
        runs = runs.with_values(runs.values & mask)
    rest = _resting_level(runs, settling)
    if offset := _offset(runs.values, rest):
        runs = runs.with_values(runs.values - offset)
        rest = _resting_level(runs, settling)
        pulses.remarks.append(f"Every value includes {offset}, which was taken off the codes.")
    if rest:
        pulses.remarks.append(f"It rests at {rest}, which is no event.")
    lines = [runs]
    if _has_two_devices(runs, settling):
        lines = [runs.with_values(runs.values & LOW_BYTE), runs.with_values(runs.values & ~LOW_BYTE)]
        pulses.remarks.append("Codes below and above 256 overlap in time, so they were read as separate events.")
    for line in lines:
        line_rest = rest if len(lines) == 1 else _resting_level(line, settling)
        _add_settled_codes(pulses, line, line_rest, settling, None if shortest is None else shortest * sfreq)
    return pulses


def _resting_level(runs: _Runs, settling: int) -> int:
    """The level to which the line returns between codes. A line that holds each code until the next rests at 0."""
    lasting = runs.lengths > settling
    values, lengths = runs.values[lasting], runs.lengths[lasting]
    if not len(values):
        return 0
    times = pd.Series(lengths).groupby(values).sum() / runs.n_times
    if values[0] == values[-1] and (values[::2] == values[0]).all() and times[values[0]] > 0.2:
        return int(values[0])
    level, returns = int(times.idxmax()), Counter(values.tolist())
    returns_often = returns[level] >= max(max(returns.values()) - 1, 2)
    if 0 in returns and not (returns_often and (times[level] > 0.8 or returns[level] > returns[0] + 1)):
        return 0
    return level if times[level] > 0.5 and (returns_often or times[level] > 0.8) else 0


def _offset(values: np.ndarray, rest: int) -> int:
    """What the port adds to every code: pins that are stuck high, or a constant."""
    stuck = int(np.bitwise_and.reduce(values))
    highest = int(values.max())
    # Codes that all lie just above the resting level, or above what a byte can hold, were added to it.
    if stuck == rest or (values.min() == rest >= highest - LOW_BYTE and (highest > LOW_BYTE or highest < 2 * rest)):
        return rest
    # A line that rests at 255 has every bit of each code set all the time, so only the upper bytes are judged.
    return max(stuck, 0) & ~LOW_BYTE


def _has_two_devices(runs: _Runs, settling: int) -> bool:
    """Whether one device, such as a button box, holds the upper byte while another changes the lower one."""
    values = runs.values[runs.lengths > settling]
    low, high = values[1:-1] & LOW_BYTE, values[1:-1] & ~LOW_BYTE
    before, after = ((side == low) | (side == high) for side in (values[:-2], values[2:]))
    return bool(((low > 0) & (high > 0) & before & after).any())


def _add_settled_codes(pulses: Pulses, runs: _Runs, rest: int, settling: int, shortest: float | None) -> None:
    active = np.sort(runs.lengths[runs.values != rest])
    if not len(active):
        return
    usual = int(active[np.searchsorted(np.cumsum(active), active.sum() / 2, side="right")])
    brief = runs.lengths < shortest if shortest is not None else runs.lengths <= min(settling, usual // 2)
    values, lone = _without_steps(runs, brief, rest)
    if n_steps := int((values != runs.values).sum()):
        pulses.remarks.append(f"Discarded {n_steps} brief values at the edges of pulses or inside them.")
    # A brief pulse is real if other pulses have its code too, or are not much longer.
    spikes = lone & (shortest is not None or (usual >= 5 * runs.lengths) & ~np.isin(values, values[~brief]))
    if spikes.any():
        sentence = f"Discarded {len(_Runs.of(spikes).values) // 2 or 1} spikes that are much shorter than the pulses."
        if shortest is None:
            pulses.doubts.append(f"{sentence} If they are events, set 'shortest_pulse' to 0.")
        else:
            pulses.remarks.append(sentence)
    settled = runs.with_values(np.where(spikes, rest, values))
    keep, lengths = settled.values != rest, settled.lengths
    if keep[0] and keep[1:].any() and not lengths[keep][1:].min() - 1 <= lengths[0] <= lengths[keep][1:].max() + 1:
        keep[0] = False
        pulses.remarks.append(f"Discarded the code {settled.values[0]}, which was on before the recording began.")
    starts = settled.starts[keep]
    pulses.rows += zip(starts.tolist(), (starts + lengths[keep]).tolist(), settled.values[keep].tolist(), strict=True)


def _without_steps(runs: _Runs, brief: np.ndarray, rest: int) -> tuple[np.ndarray, np.ndarray]:
    """The value that each run stands for, and whether it is part of a brief pulse with rest on both sides."""
    values, lone, lengths = runs.values.copy(), np.zeros(len(brief), dtype=bool), runs.lengths
    for _, group in groupby(enumerate(np.flatnonzero(brief).tolist()), lambda pair: pair[1] - pair[0]):
        places = [place for _, place in group]
        before = values[places[0] - 1] if places[0] else rest
        after = values[places[-1] + 1] if places[-1] + 1 < len(values) else rest
        if before != rest or after != rest:
            # A pulse begins when its first bit rises, and a step on its falling edge is already rest.
            values[places] = after
            if before != after and runs.values[places[0]] == rest:
                values[places[0]] = rest
        elif active := [place for place in places if values[place] != rest]:
            values[places] = values[max(active, key=lambda place: (lengths[place], int(values[place]).bit_count()))]
            lone[places] = True
    return values, lone


def _analogue_pulses(line: np.ndarray, sfreq: float, shortest: float | None) -> Pulses:
    """Pulses that stand far out of the noise. They have the code 1, or 1, 2 and so on if their heights differ."""
    rest, noise = _level_and_noise(line)
    swing = line - rest
    height = float(np.abs(swing).max())
    if height < 10 * noise:
        return Pulses(remarks=["It holds only noise."])
    # An amplifier that blocks direct current answers the end of a pulse with a swing in the other direction.
    swing *= np.sign(swing[np.argmax(np.abs(swing) > height / 2)])
    high = swing > height / 2
    if high[0] and high[-1] and high.mean() > 0.2:  # the pulses take up most of the time
        swing = np.median(swing[high]) - swing
    threshold = max(6 * noise, height / 8)
    edges = np.flatnonzero(np.diff(swing > threshold / 2, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[np.maximum.reduceat(swing, edges[:, 0]) > threshold]
    if not len(edges):
        return Pulses(remarks=["It holds only noise."])
    apart = np.flatnonzero(edges[1:, 0] - edges[:-1, 1] > FLICKER_SECONDS * sfreq)
    rows = []
    for start, stop in zip(edges[np.r_[0, apart + 1], 0], edges[np.r_[apart, -1], 1], strict=True):
        above = start + np.flatnonzero(swing[start:stop] > swing[start:stop].max() / 2)
        if above[-1] + 1 - above[0] >= (shortest or 0) * sfreq:
            rows.append((int(above[0]), int(above[-1]) + 1, float(np.median(swing[above]))))
    if not rows:
        return Pulses(remarks=["It holds no pulse that is long and high enough."])
    starts, stops, heights = map(np.array, zip(*rows, strict=True))
    codes = _codes_by_height(heights, stops - starts, noise)
    if codes is None:
        codes = (heights > heights.max() / 2).astype(int)
    pulses = Pulses([row for row in zip(starts.tolist(), stops.tolist(), codes.tolist(), strict=True) if row[2]])
    naming = "each has the code 1" if codes.max() == 1 else "their codes follow their heights"
    pulses.remarks.append(f"It is analogue, so its pulses begin at half their height, and {naming}.")
    if n_low := int((codes == 0).sum()):
        pulses.doubts.append(f"Discarded {n_low} pulses of less than half the height of the highest.")
    return pulses


def _level_and_noise(line: np.ndarray) -> tuple[float, float]:
    """The level and standard deviation of the narrowest band that holds a quarter of the samples."""
    drawn = np.sort(line if len(line) < 200_000 else np.random.default_rng(0).choice(line, 200_000))
    quarter = max(len(drawn) // 4, 1)
    widths = drawn[quarter:] - drawn[:-quarter]
    narrowest = int(widths.argmin())
    # In a coarsely stored line the band may hold one value, while the noise moves between neighbouring ones.
    width = max(float(widths[narrowest]), float(np.median(np.abs(np.diff(line[:200_000])))) / 2)
    return float(drawn[narrowest + quarter // 2]), width / 0.6


def _codes_by_height(heights: np.ndarray, lengths: np.ndarray, noise: float) -> np.ndarray | None:
    """A code for each pulse, if the pulses are wide enough to measure and their heights form a few sharp groups."""
    ordered = np.sort(heights)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > max(6 * noise, ordered[-1] / 12)) + 1)
    sharp = all(np.ptp(group) <= max(4 * noise, ordered[-1] / 50) for group in groups)
    if len(groups) == 1 or not sharp or lengths.min() < 3:
        return None
    levels = np.array([group.mean() for group in groups])
    whole = np.round(levels)
    names = whole if whole[0] >= 1 and np.abs(levels - whole).max() < 0.1 else np.arange(1, len(levels) + 1)
    return names.astype(int)[np.abs(heights[:, None] - levels).argmin(axis=1)]
