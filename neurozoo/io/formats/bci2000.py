"""BCI2000's .dat. MNE gives its raw counts, without the gains, offsets, names or states."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote_to_bytes

import mne
import numpy as np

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


def _state_changes(states: np.ndarray, definitions: list[list[str]], block: int) -> list[tuple[int, int, str, str]]:
    """(start, stop, state, value) for each stretch in which a state is not 0."""
    changes = []
    for name, length, _, byte, bit in definitions:
        if name in ("Running", "Recording") or name.endswith("Time") or name.startswith("__"):
            continue
        values = np.zeros(len(states), dtype=np.int64)
        for place in range((int(bit) + int(length) + 7) // 8):
            values |= states[:, int(byte) + place].astype(np.int64) << 8 * place
        values = values >> int(bit) & (1 << int(length)) - 1
        edges = np.flatnonzero(np.diff(values, prepend=0, append=0))
        # A state that changes in most blocks is a measurement, such as a cursor's position, and no event.
        if len(edges) <= max(len(states) / block / 2, 100):
            changes += [
                (int(start), int(stop), name, str(values[start])) for start, stop in pairwise(edges) if values[start]
            ]
    return changes


def read_bci2000(path: Path, encoding: str | None = None) -> Recording:
    with path.open("rb") as file:
        first_line = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(1000).decode("latin-1").lower()))
        header, n_channels = int(first_line["headerlen"]), int(first_line["sourcech"])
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
    n_times = (path.stat().st_size - header) // frame.itemsize
    if n_times < 1:
        raise ValueError("it holds no samples")
    samples = _Samples(path, header, frame, gains, offsets)
    raw = LazyRaw(samples, names, "eeg", sfreq, n_times, path)
    states = np.concatenate(
        [samples.frames(start, start + _BLOCK)["states"].copy() for start in range(0, n_times, _BLOCK)]
    )
    if changes := _state_changes(states, definitions, int(parameters.get("SampleBlockSize", ["1"])[0])):
        notes = mne.Annotations(
            [start / sfreq for start, *_ in changes],
            [(stop - start) / sfreq for start, stop, *_ in changes],
            [f"{name}/{value}" for *_, name, value in changes],
            extras=[{"state": name, "value": value} for *_, name, value in changes],
        )
        raw.set_annotations(notes, verbose="error")
    return Recording(raw)
