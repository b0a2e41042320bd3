"""EDF and BDF.

MNE joins the records of an EDF+D end to end, which moves every event after a gap; brings all channels to the
fastest one's rate a block at a time; and misreads the annotations that Nihon Kohden systems write. Here gaps
keep their place in time, and the brain channels' rate is the recording's.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

from neurozoo.data.channel_names import auxiliary_type
from neurozoo.data.events import GAP
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.lazy import VOLTS, LazyRaw, Recording
from neurozoo.io.text import decode_all

_FIELDS = {"name": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "min": 8, "max": 8, "filter": 80, "samples": 8}
_TIME = rb"[+-][0-9]+(?:\.[0-9]*)?"
_BLOCK_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class _Records:
    """The data records. `offsets` are where each signal begins within one, in samples."""

    path: Path
    header: int
    width: int
    offsets: np.ndarray
    count: int

    @property
    def size(self) -> int:
        return int(self.offsets[-1]) * self.width

    def digital(self, first: int, count: int) -> np.ndarray:
        """(count, samples in a record) integers."""
        data = np.fromfile(self.path, np.uint8, count * self.size, offset=self.header + first * self.size)
        if self.width == 2:
            return data.view("<i2").reshape(count, -1)
        words = np.zeros((len(data) // 3, 4), dtype=np.uint8)
        words[:, 1:] = data.reshape(-1, 3)
        return (words.view("<i4") >> 8).reshape(count, -1)

    def notes(self, signals: list[int]) -> list[bytes]:
        """The bytes of the annotation signals in each record."""
        with self.path.open("rb", buffering=0) as file:

            def read(record: int, signal: int) -> bytes:
                file.seek(self.header + record * self.size + int(self.offsets[signal]) * self.width)
                return file.read(int(self.offsets[signal + 1] - self.offsets[signal]) * self.width).rstrip(b"\0")

            return [b"\0".join(read(record, signal) for signal in signals) for record in range(self.count)]


@dataclass(frozen=True, eq=False)
class _Samples:
    """Reads the kept signals on the recording's time line, with zeros in the gaps."""

    records: _Records
    starts: np.ndarray
    per_record: int
    signals: np.ndarray
    gains: np.ndarray
    shifts: np.ndarray
    status: np.ndarray

    def __call__(self, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        out, per_record = np.zeros((len(picks), stop - start)), self.per_record
        first, last = np.searchsorted(self.starts, [start - per_record + 1, stop])
        step = max(_BLOCK_BYTES // self.records.size, 1)
        gaps = first + 1 + np.flatnonzero(np.diff(self.starts[first:last]) != per_record)
        for low, high in pairwise(sorted({*range(first, last, step), *gaps, last})):
            block, begins = self.records.digital(low, high - low), self.starts[low]
            span_start, span_stop = max(start, begins), min(stop, begins + (high - low) * per_record)
            for row, pick in zip(out, picks, strict=True):
                signal = self.signals[pick]
                values = block[:, self.records.offsets[signal] : self.records.offsets[signal + 1]]
                # A slower signal repeats each value. Unlike interpolation, that is the same across block borders.
                if values.shape[1] != per_record:
                    values = values[:, np.arange(per_record) * values.shape[1] // per_record]
                values = values.reshape(-1)[span_start - begins : span_stop - begins]
                target = row[span_start - start : span_stop - start]
                if self.status[pick]:  # BioSemi keeps the amplifier's state in the upper bits
                    target[:] = values & 0xFFFF
                else:
                    np.multiply(values, self.gains[pick], out=target)
                    target += self.shifts[pick]
        return out


def _header_number(field: bytes) -> float:
    try:
        return float(field.split(b"\0")[0].replace(b",", b"."))
    except ValueError:
        raise ValueError(f"its header has {field.decode('latin-1')!r} where a number belongs") from None


def _read_header(path: Path) -> tuple[bytes, dict[str, list[bytes]]]:
    with path.open("rb") as file:
        general = file.read(256)
        if len(general) < 256 or not general.startswith((b"0", b"\xffBIOSEMI")) or _header_number(general[252:]) < 1:
            raise ValueError("it does not begin with an EDF or BDF header")
        count = int(_header_number(general[252:]))
        if path.stat().st_size < 256 * (count + 1):
            raise ValueError("it ends within its header, so the copy is incomplete")
        return general, {
            name: [file.read(width).strip(b" \0") for _ in range(count)] for name, width in _FIELDS.items()
        }


def _parse_annotations(notes: list[bytes]) -> tuple[list[float | None], list[tuple[float, float, bytes]]]:
    """Each record's own time, and every (onset, duration, text)."""
    times, entries = [], []
    for record in notes:
        # Nihon Kohden leaves out the zero byte after the record's own time.
        record = re.sub(rb"^(%b\x14\x14)(?=%b[\x14\x15])" % (_TIME, _TIME), b"\\1\0", record)
        lists = re.findall(rb"(%b)(?:\x15([0-9.]*))?\x14([^\0]*)" % _TIME, record)
        times.append(float(lists[0][0]) if lists else None)
        entries += [
            (float(onset), float(duration or 0), text)
            for onset, duration, texts in lists
            for text in texts.split(b"\x14")
            if text
        ]
    return times, entries


def _record_starts(path: Path, times: list[float | None], sfreq: float, per_record: int) -> np.ndarray:
    if None in times:
        raise NeurozooError(f"{path} may have gaps (EDF+D), but record {times.index(None) + 1} does not say its time.")
    steps = np.diff(np.array(times, dtype=float)) * sfreq
    if (steps < per_record - 1.5).any():
        raise NeurozooError(f"{path}: its records overlap in time at {times[int(steps.argmin()) + 1]} s.")
    # Times are written with few digits, so a step within a sample of a record's length is no gap.
    return np.cumsum([0, *np.where(steps < per_record + 1.5, per_record, np.round(steps))]).astype(np.int64)


def read_edf(path: Path, encoding: str | None = None) -> Recording:
    general, fields = _read_header(path)
    names, units = decode_all(fields["name"], encoding), [decode_all([unit])[0] for unit in fields["unit"]]
    physical_min, physical_max, digital_min, digital_max, samples = (
        np.array([*map(_header_number, fields[field])]) for field in ("low", "high", "min", "max", "samples")
    )
    header, width, seconds = 256 * (len(names) + 1), 3 if general[0] == 255 else 2, _header_number(general[244:252])
    offsets = np.cumsum([0, *samples]).astype(np.int64)
    stated, present = (
        int(_header_number(general[236:244])),
        (path.stat().st_size - header) // max(int(offsets[-1]) * width, 1),
    )
    if present < stated:
        warn(f"{path} is cut short: it holds {present} of its {stated} records.")
    records = _Records(path, header, width, offsets, min(stated, present) if stated > 0 else present)
    annotation_signals = [place for place, name in enumerate(names) if name in ("EDF Annotations", "BDF Annotations")]
    signals = [place for place in range(len(names)) if place not in annotation_signals and samples[place] > 0]
    if not signals or seconds <= 0 or records.count < 1:
        raise ValueError("it holds no signal")
    brain_signals = [place for place in signals if not auxiliary_type(names[place])]
    rates = Counter(samples[place] for place in brain_signals or signals)
    per_record = int(max(rates, key=lambda rate: (rates[rate], rate)))
    sfreq = per_record / seconds
    if faster := [names[place] for place in signals if samples[place] > per_record]:
        warn(f"{path}: left out channels sampled faster than the {sfreq:g} Hz of the rest: {listing(faster)}.")
    signals = [place for place in signals if samples[place] <= per_record]
    types = [auxiliary_type(names[place]) or ("eeg" if samples[place] == per_record else "misc") for place in signals]
    if slower := [
        names[place] for place in signals if samples[place] < per_record and not auxiliary_type(names[place])
    ]:
        warn(
            f"{path}: channels sampled slower than {sfreq:g} Hz are typed misc, so no decoder will use them: "
            f"{listing(slower)}."
        )

    times, entries = _parse_annotations(records.notes(annotation_signals)) if annotation_signals else ([], [])
    starts = np.arange(records.count, dtype=np.int64) * per_record
    if general[193:197] == b"DF+D" and annotation_signals:
        starts = _record_starts(path, times, sfreq, per_record)
    # A trigger's codes stay numbers, and a signal without a known unit stays as it is.
    scale = np.array(
        [
            1 if kind == "stim" else VOLTS.get(units[place].lower(), 1)
            for place, kind in zip(signals, types, strict=True)
        ]
    )
    gains = ((physical_max - physical_min) / np.where(digital_max == digital_min, 1, digital_max - digital_min))[
        signals
    ]
    status = np.array([width == 3 and names[place] == "Status" for place in signals])
    read = _Samples(
        records,
        starts,
        per_record,
        np.array(signals),
        gains * scale,
        (physical_min[signals] - digital_min[signals] * gains) * scale,
        status,
    )
    raw = LazyRaw(read, [names[place] for place in signals], types, sfreq, int(starts[-1]) + per_record, path)

    texts, zero = decode_all([text for *_, text in entries], encoding), (times[0] or 0) if times else 0
    notes = [(onset - zero, duration, text) for (onset, duration, _), text in zip(entries, texts, strict=True)]
    notes += [
        ((start + per_record) / sfreq, (next_start - start - per_record) / sfreq, GAP)
        for start, next_start in pairwise(starts)
        if next_start - start > per_record
    ]
    if notes:
        if late := sum(onset > raw.n_times / sfreq for onset, *_ in notes):
            warn(f"{path}: dropped {late} annotations that lie after the end of the recording.")
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), verbose="error")
    return Recording(raw)
