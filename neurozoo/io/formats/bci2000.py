"""BCI2000's .dat. MNE gives its raw counts, without the gains, offsets, names or states."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote_to_bytes

import mne
import numpy as np

from neurozoo.data.events import SEAM
from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.lazy import VOLTS, LazyRaw, Recording
from neurozoo.io.text import decode_all

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_BLOCK = 2**16


def is_bci2000(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10).startswith((b"HeaderLen=", b"BCI2000V="))


@dataclass(frozen=True, eq=False)
class _Samples:
    path: Path
    header: int
    frame: np.dtype
    gains: np.ndarray
    offsets: np.ndarray

    def frames(self, start: int, stop: int) -> np.ndarray:
        return np.fromfile(self.path, self.frame, stop - start, offset=self.header + start * self.frame.itemsize)

    def __call__(self, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        blocks = [
            self.frames(first, min(first + _BLOCK, stop))["signal"][:, picks] for first in range(start, stop, _BLOCK)
        ]
        return ((np.concatenate(blocks) - self.offsets[picks]) * self.gains[picks]).T


def _parse_quantity(text: str, units: dict[str, float], default: float) -> float:
    """The value of a text such as `0.1`, `0.1muV` or `2kHz`. `default` is the factor of a number without a unit."""
    match = re.fullmatch(r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)(.*)", text)
    if not match or (match[2] and match[2].lower() not in units):
        raise ValueError(f"the parameter value {text!r} is not understood")
    return float(match[1]) * (units[match[2].lower()] if match[2] else default)


def _list_entries(values: list[str]) -> list[str]:
    """The entries of a list parameter, which begins with its length or with a label for each."""
    if values and values[0] in "{[":
        end = next(place for place, value in enumerate(values) if value in "}]")
        return values[end + 1 : 2 * end]
    return values[1 : 1 + int(values[0])] if values else []


def _state_values(states: np.ndarray, definition: list[str]) -> np.ndarray:
    length, _, byte, bit = map(int, definition[1:])
    values = np.zeros(len(states), dtype=np.int64)
    for place in range((bit + length + 7) // 8):
        values |= states[:, byte + place].astype(np.int64) << 8 * place
    return values >> bit & (1 << length) - 1


def _resting_value(levels: np.ndarray, lengths: np.ndarray, initial: int) -> int:
    """The value that means "nothing", from the value and length of each stretch. It is nearly always 0."""
    if len(levels) > 1 and levels[0] == 0:  # states may be set only after the first block
        levels, lengths = levels[1:], lengths[1:]
        if len(levels) == 1:
            return 0
    for level in map(int, levels[:2]):
        resting = levels == level
        # The state must come back to it after every other value. Two classes that take turns do so too.
        if (resting[1:] | resting[:-1]).all():
            several_codes = len(set(levels)) > 2
            mostly = lengths[resting].sum() > 0.8 * lengths.sum()
            if level == initial and several_codes:
                return level
            if 0 not in levels and (several_codes or mostly):
                return level
    return 0


def _state_changes(states: np.ndarray, definitions: list[list[str]], block: int) -> list[tuple[int, int, str, str]]:
    """(start, stop, state, value) for each stretch in which a state is not at rest."""
    changes = []
    for definition in definitions:
        name = definition[0]
        if name in ("Running", "Recording") or name.endswith("Time") or name.startswith("__"):
            continue
        values = _state_values(states, definition)
        edges = np.r_[0, np.flatnonzero(np.diff(values)) + 1, len(values)]
        # A state that changes in most blocks is a measurement, such as a cursor's position, and no event.
        if len(edges) > max(len(states) / block / 2, 100):
            decided("events", f"The state {name} changes all the time, so it gives no events.")
            continue
        if resting := _resting_value(values[edges[:-1]], np.diff(edges), int(definition[2])):
            decided("events", f"The state {name} rests at {resting}, so that value is no event.")
        changes += [
            (int(start), int(stop), name, str(values[start]))
            for start, stop in pairwise(edges)
            if values[start] != resting and (start or values[start])
        ]
    return changes


def _clock_jumps(clock: np.ndarray, wrap: int, period: float) -> list[int]:
    """The blocks that came late by a clock of milliseconds, if the blocks after them did not make up for it."""
    excess = np.diff(clock) % wrap - period
    if not len(excess) or abs(np.median(excess)) > period / 4 + 1:
        return []  # the clock does not follow the samples, as when a file is played back
    # Ordinary files have blocks that come a whole block late, so less counts only on a clock that is never early.
    least = max(0.75 * period, 10) if excess.min() > -1.5 else max(1.5 * period, 100)
    return [
        int(block) + 1
        for block in np.flatnonzero(excess > least)
        if np.cumsum(excess[block : block + 8 + int(min(4 * excess[block], 20_000) / period)]).min() > least / 2
    ]


def _pauses(states: np.ndarray, definitions: list[list[str]], block: int, sfreq: float) -> list[tuple[int, int, str]]:
    """(start, stop, mark) for each pause. The clock starts again every 65 s, so it cannot tell a pause's length."""
    by_name = {definition[0]: definition for definition in definitions}
    seams, spans = set(), []
    if "SourceTime" in by_name:
        clock, wrap = _state_values(states[::block], by_name["SourceTime"]), 2 ** int(by_name["SourceTime"][1])
        seams = {late * block for late in _clock_jumps(clock, wrap, 1000 * block / sfreq)}
    if "Running" in by_name and (running := _state_values(states, by_name["Running"]) != 0).any():
        for start, stop in np.flatnonzero(np.diff(~running, prepend=False, append=False)).reshape(-1, 2).tolist():
            # An ordinary run may begin or end with a block in which it is not running.
            if (start > 0 and stop < len(running)) or stop - start > block:
                spans.append((start, stop, "BAD_paused"))
                seams |= {start, stop} - {0, len(running)}
    if seams:
        places = listing(f"{seam / sfreq:g} s" for seam in sorted(seams))
        decided("breaks", f"The states Running and SourceTime show breaks at {places}. No time is added for them.")
    return spans + [(seam, seam, SEAM) for seam in seams]


def read_bci2000(path: Path, encoding: str | None = None) -> Recording:
    with path.open("rb") as file:
        first_line = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(1000).decode("latin-1").lower()))
        header, n_channels = int(first_line["headerlen"]), int(first_line["sourcech"])
        if path.stat().st_size < header:
            raise ValueError("it ends within its header, so the copy is incomplete")
        text = file.read(header - file.tell()).decode("latin-1")
    state_part, _, parameter_part = text.partition("[ Parameter Definition ]")
    definitions = [
        words for line in state_part.splitlines() if len(words := line.split()) == 5 and words[1].isdecimal()
    ]
    parameters = {
        match[1]: match[2].split(" //")[0].split()
        for match in re.finditer(r"^\S+ +\S+ +(\w+)= *(.*)$", parameter_part, re.MULTILINE)
    }
    sfreq = _parse_quantity(parameters["SamplingRate"][0], {"hz": 1, "khz": 1000}, 1)
    gains = np.array([_parse_quantity(gain, VOLTS, 1e-6) for gain in _list_entries(parameters["SourceChGain"])])
    offsets = np.array([float(offset) for offset in _list_entries(parameters["SourceChOffset"])])
    if min(len(gains), len(offsets)) < n_channels:
        raise ValueError(f"it has {n_channels} channels, but {len(gains)} gains and {len(offsets)} offsets")
    named = [unquote_to_bytes(name.encode("latin-1")) for name in _list_entries(parameters.get("ChannelNames", []))]
    names = (decode_all(named, encoding) + [str(number + 1) for number in range(len(named), n_channels)])[:n_channels]
    sample_format = _FORMATS[first_line.get("dataformat", "int16")]
    frame = np.dtype(
        [("signal", sample_format, (n_channels,)), ("states", np.uint8, (int(first_line["statevectorlen"]),))]
    )
    n_times, spare_bytes = divmod(path.stat().st_size - header, frame.itemsize)
    if n_times < 1:
        raise ValueError("it holds no samples")
    if spare_bytes:
        warn(f"{path} is cut short: it ends within a sample, after {n_times / sfreq:g} s.")
    samples = _Samples(path, header, frame, gains, offsets)
    raw = LazyRaw(samples, names, "eeg", sfreq, n_times, path)
    states = np.concatenate(
        [samples.frames(start, start + _BLOCK)["states"].copy() for start in range(0, n_times, _BLOCK)]
    )
    block = max(int(parameters.get("SampleBlockSize", ["1"])[0]), 1)
    if changes := _state_changes(states, definitions, block):
        notes = mne.Annotations(
            [start / sfreq for start, *_ in changes],
            [(stop - start) / sfreq for start, stop, *_ in changes],
            [f"{name}/{value}" for *_, name, value in changes],
            extras=[{"state": name, "value": value} for *_, name, value in changes],
        )
        raw.set_annotations(notes, verbose="error")
    if pauses := _pauses(states, definitions, block, sfreq):
        starts, stops, marks = map(np.array, zip(*pauses, strict=True))
        raw.annotations.append(starts / sfreq, (stops - starts) / sfreq, marks)
    return Recording(raw)
