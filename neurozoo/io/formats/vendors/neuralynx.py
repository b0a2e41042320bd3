"""A Neuralynx folder: .ncs files for each channel, and the events in .nev files.

MNE reads no events, loads a whole stretch for every request, and fails with neo 0.14.6 on a recording with a gap.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from neurozoo.data.events import GAP, SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.formats.vendors.marks import Mark, note_left_out, port_marks, set_marks
from neurozoo.io.lazy import FilledRaw, Recording
from neurozoo.io.text import decode_all

_HEADER_BYTES = 16384
_RECORD = np.dtype([("time", "<i8"), ("channel", "<u4"), ("rate", "<u4"), ("n_valid", "<u4"), ("counts", "<i2", 512)])
_EVENT = np.dtype({"names": ["time", "port", "text"], "formats": ["<i8", "<u2", "S128"], "offsets": [6, 16, 56]})
_RECORDER_NOTES = ("Starting Recording", "Stopping Recording")
_RECORDS_AT_ONCE = 1024


@dataclass(frozen=True)
class _Part:
    """One .ncs file. `began` is in microseconds, and `volts` is the value of one count."""

    path: Path
    name: bytes
    sfreq: float
    volts: float
    began: int
    n_records: int


@dataclass(frozen=True)
class _Records:
    """For each record: its time in microseconds, its first sample in the recording, and its number of samples."""

    times: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray


def read_neuralynx(folder: Path, encoding: str | None) -> Recording:
    files = [file for file in sorted(folder.iterdir()) if file.stat().st_size > _HEADER_BYTES]
    signals, logs = ([file for file in files if file.suffix.lower() == suffix] for suffix in (".ncs", ".nev"))
    channels = _channels_in_step([_read_header(file) for file in signals], folder)
    sfreq = channels[0][0].sfreq
    records, breaks = _place_records(channels[0], sfreq)
    names = decode_all([parts[0].name for parts in channels], encoding)
    n_times = int(records.firsts[-1] + records.lengths[-1])
    raw = FilledRaw(partial(_fill, channels, records), names, "seeg", sfreq, n_times, signals[0])
    set_marks(raw, [*breaks, *(mark for log in logs for mark in _read_events(log, records, sfreq, encoding))], folder)
    return Recording(raw, files=[*signals, *logs])


def _read_header(path: Path) -> _Part:
    with path.open("rb") as file:
        settings = dict(re.findall(rb"(?m)^\s*-(\w+)[ \t]+([^\r\n\0]*)", file.read(_HEADER_BYTES)))
        began = int.from_bytes(file.read(8), "little")
    if not {b"ADBitVolts", b"SamplingFrequency"} <= set(settings):
        raise NeurozooError(f"{path} is not a Neuralynx signal: it does not state ADBitVolts and SamplingFrequency.")
    sign = -1 if settings.get(b"InputInverted", b"").strip().lower() == b"true" else 1
    name = settings.get(b"AcqEntName", path.stem.encode()).strip(b' \t"')
    n_records = (path.stat().st_size - _HEADER_BYTES) // _RECORD.itemsize
    return _Part(
        path, name, float(settings[b"SamplingFrequency"]), sign * float(settings[b"ADBitVolts"]), began, n_records
    )


def _channels_in_step(parts: list[_Part], folder: Path) -> list[list[_Part]]:
    """The largest set of channels that share their sampling rate and their span, each with its files in order."""
    by_name, by_span = defaultdict(list), defaultdict(list)
    for part in sorted(parts, key=lambda part: part.began):
        if part.n_records:
            by_name[part.name].append(part)
    for name in sorted(by_name):
        by_span[tuple((part.sfreq, part.began, part.n_records) for part in by_name[name])].append(by_name[name])
    if not by_span:
        raise NeurozooError(f"{folder} holds no samples.")
    channels = max(by_span.values(), key=len)
    if len({part.sfreq for part in channels[0]}) > 1:
        raise NeurozooError(f"{folder} holds recordings with different sampling rates. Give each its own folder.")
    if others := [channel[0].path.name for group in by_span.values() if group is not channels for channel in group]:
        warn(
            f"{folder}: these files have another sampling rate, start or length than the {len(channels)} channels at "
            f"{channels[0][0].sfreq:g} Hz, and are left out: {listing(others)}. Put them in a folder of their own."
        )
    return channels


def _read_records(parts: list[_Part], start: int, stop: int) -> np.ndarray:
    pieces, before = [], 0
    for part in parts:
        first, last = max(start - before, 0), min(stop - before, part.n_records)
        if first < last:
            pieces.append(
                np.fromfile(part.path, _RECORD, last - first, offset=_HEADER_BYTES + first * _RECORD.itemsize)
            )
        before += part.n_records
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _place_records(parts: list[_Part], sfreq: float) -> tuple[_Records, list[Mark]]:
    times, lengths = np.empty((2, sum(part.n_records for part in parts)), np.int64)
    for first in range(0, len(times), _RECORDS_AT_ONCE):
        piece = _read_records(parts, first, last := first + _RECORDS_AT_ONCE)
        times[first:last], lengths[first:last] = piece["time"], np.minimum(piece["n_valid"], 512)
    if (np.diff(times) < 0).any():
        raise NeurozooError(f"{parts[0].path}: the clock runs backwards, so the folder holds more than one recording.")
    late = np.diff(times) * sfreq / 1e6 - lengths[:-1]
    missing = np.where(late > 0.75, np.round(late), 0).astype(np.int64)
    firsts = np.concatenate([[0], np.cumsum(lengths[:-1] + missing)])
    gaps = [Mark((firsts[n] + lengths[n]) / sfreq, missing[n] / sfreq, GAP) for n in np.flatnonzero(missing)]
    overlaps = [Mark(firsts[n + 1] / sfreq, 0, SEAM) for n in np.flatnonzero(late < -1.5)]
    return _Records(times, firsts, lengths), gaps + overlaps


def _fill(channels: list[list[_Part]], records: _Records, samples: np.ndarray, picks: np.ndarray, start: int) -> None:
    stop = start + samples.shape[1]
    samples[:] = 0
    begin, end = np.searchsorted(records.firsts, [start, stop - 1], side="right")
    for first in range(begin - 1, end, _RECORDS_AT_ONCE):
        last = min(first + _RECORDS_AT_ONCE, end)
        places = records.firsts[first:last, None] + np.arange(512) - start
        wanted = (np.arange(512) < records.lengths[first:last, None]) & (places >= 0) & (places < stop - start)
        for row, parts in zip(samples, (channels[pick] for pick in picks), strict=True):
            piece = _read_records(parts, first, last)
            if np.abs(piece["time"] - records.times[first:last]).max() > 1e6 / parts[0].sfreq:
                raise NeurozooError(f"{parts[0].path} has its gaps at other times than {channels[0][0].path.name}.")
            volts = np.repeat([part.volts for part in parts], [part.n_records for part in parts])[first:last, None]
            row[places[wanted]] = (piece["counts"] * volts)[wanted]


def _read_events(log: Path, records: _Records, sfreq: float, encoding: str | None) -> list[Mark]:
    """Each event is timed from the record of samples in which it falls, so that the clock's drift does not add up."""
    events = np.fromfile(log, _EVENT, offset=_HEADER_BYTES)
    places = np.maximum(np.searchsorted(records.times, events["time"], side="right") - 1, 0)
    onsets = records.firsts[places] / sfreq + (events["time"] - records.times[places]) / 1e6
    texts = decode_all([text.split(b"\0")[0].strip() for text in events["text"]], encoding)
    from_port = np.array([text.startswith("TTL Input") or not text for text in texts], dtype=bool)
    note_left_out([text for text in texts if text in _RECORDER_NOTES], log)
    typed = [number for number in np.flatnonzero(~from_port) if texts[number] not in _RECORDER_NOTES]
    codes = port_marks(onsets[from_port], events["port"][from_port].astype(int), log)
    return codes + [Mark(onsets[number], 0, texts[number]) for number in typed]
