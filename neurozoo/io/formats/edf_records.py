"""The layout of an EDF or BDF file: its header, its data records and the annotations in them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from neurozoo.errors import warn

_FIELDS = {"name": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "min": 8, "max": 8, "filter": 80, "samples": 8}
_TIME = rb"[+-][0-9]+(?:\.[0-9]*)?"

Fields = dict[str, list[bytes]]
Entry = tuple[float, float, bytes]
"""The onset and duration of an annotation, and its undecoded text."""


@dataclass(frozen=True, eq=False)
class Records:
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

    def top_bytes(self, signal: int) -> Iterator[np.ndarray]:
        """The highest byte of each sample of one signal, a record at a time."""
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.count):
                file.seek(self.header + record * self.size + int(self.offsets[signal]) * self.width)
                data = file.read(int(self.offsets[signal + 1] - self.offsets[signal]) * self.width)
                yield np.frombuffer(data, np.uint8)[self.width - 1 :: self.width].copy()


def header_number(field: bytes) -> float:
    try:
        return float(field.split(b"\0")[0].replace(b",", b"."))
    except ValueError:
        raise ValueError(f"its header has {field.decode('latin-1')!r} where a number belongs") from None


def read_header(path: Path) -> tuple[bytes, Fields]:
    with path.open("rb") as file:
        general = file.read(256)
        if len(general) < 256 or not general.startswith((b"0", b"\xffBIOSEMI")) or header_number(general[252:]) < 1:
            raise ValueError("it does not begin with an EDF or BDF header")
        count = int(header_number(general[252:]))
        if path.stat().st_size < 256 * (count + 1):
            raise ValueError("it ends within its header, so the copy is incomplete")
        return general, {
            name: [file.read(width).strip(b" \0") for _ in range(count)] for name, width in _FIELDS.items()
        }


def start_of(general: bytes) -> datetime | None:
    """When the recording began, if the header says so."""
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"[0-9]{1,2}", general[168:184]))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def records_of(path: Path, general: bytes, fields: Fields) -> Records:
    header, width = 256 * (len(fields["name"]) + 1), 3 if general[0] == 255 else 2
    offsets = np.cumsum([0, *map(header_number, fields["samples"])]).astype(np.int64)
    stated = int(header_number(general[236:244]))
    present = (path.stat().st_size - header) // max(int(offsets[-1]) * width, 1)
    if present < stated:
        warn(f"{path} is cut short: it holds {present} of its {stated} records.")
    return Records(path, header, width, offsets, min(stated, present) if stated > 0 else present)


def annotation_signals(fields: Fields) -> list[int]:
    return [place for place, name in enumerate(fields["name"]) if re.fullmatch(rb"(?i)[EB]DF[ _]Annotations?", name)]


def read_annotations(records: Records, fields: Fields) -> tuple[list[float | None], list[Entry]]:
    """Each record's own time, and all annotations."""
    times, entries = [], []
    signals = annotation_signals(fields)
    for record in records.notes(signals) if signals else []:
        # Nihon Kohden leaves out the zero byte after the record's own time.
        record = re.sub(rb"^(%b\x14\x14)(?=%b[\x14\x15])" % (_TIME, _TIME), b"\\1\0", record)
        lists = re.findall(rb"(%b)(?:\x15([0-9.]*))?\x14([^\0]*)" % _TIME, record)
        # The record's own time has an empty text. Some writers leave it out, and begin with an event.
        times.append(float(lists[0][0]) if lists and lists[0][2][:1] in (b"", b"\x14") else None)
        entries += [
            (float(onset), float(duration or 0), text)
            for onset, duration, texts in lists
            for text in texts.split(b"\x14")
            # Nihon Kohden also repeats times as texts.
            if text.strip() and not re.fullmatch(rb"\+[0-9]+\.[0-9]{6}", text)
        ]
    return times, entries
