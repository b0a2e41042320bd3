"""Nihon Kohden's .EEG files, with their names (.21E) and their log (.LOG).

MNE fails to read across the edge of two blocks, closes up the pauses between blocks, and takes a channel's type and
gain from its name, so that a shaft called X or Z is lost. Here both follow from the amplifier's input.
"""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from neurozoo.data.events import GAP, SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.vendors.companions import beside
from neurozoo.io.formats.vendors.headers import read_header, sections_of
from neurozoo.io.formats.vendors.marks import Mark, note_left_out, set_marks
from neurozoo.io.formats.vendors.samples import fill_from_frames
from neurozoo.io.lazy import FilledRaw, Recording
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import check_file, decode_all

_DEVICE = re.compile(rb"(?:EEG|QI|DAE)-\d+\w? *V\d\d\.\d\d")
_SCALP = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2".split()
_EXTRA_INPUTS = {code: f"X{number}" for number, code in enumerate([*range(26, 37), *range(100, 254)], 1)}
_DC_INPUTS = {code: f"DC{code - 41:02}" for code in range(42, 74)} | {76: "Mark1", 77: "Mark2"}
_FACTORY_NAMES = dict(enumerate(_SCALP)) | _EXTRA_INPUTS | _DC_INPUTS | {74: "BN1", 75: "BN2", 255: "Z"}
# The lowest and highest voltage of an electrode's input, and of a DC input.
_RANGES = {False: (-3200e-6, 3199.902e-6), True: (-12.0029, 12.00256)}
_RECORDER_NOTE = re.compile(
    r"REC (?:START|STOP|END)\b.*|PAT .*(?:EEG|CAL)|(?:A1\+A2|IMP CHECK|CAL|RESET) (?:ON|OFF)|Recording Gap.*"
)


@dataclass
class _Block:
    """`address` is the byte at which the samples begin, and `first` is their place in the recording."""

    codes: bytes
    sfreq: int
    n_times: int
    began: datetime | None
    address: int
    first: int = 0

    @property
    def n_bytes(self) -> int:
        return 2 * (len(self.codes) + 1) * self.n_times


def is_nihon_kohden(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_DEVICE.match(file.read(16)))


def read_nihon_kohden(path: Path, encoding: str | None) -> Recording:
    blocks = _read_blocks(path)
    breaks = _place_blocks(blocks)
    codes, sfreq = blocks[0].codes, blocks[0].sfreq
    table, log = beside(path, ".21E"), beside(path, ".LOG")
    if log is None:
        decided("events", f"{path.name} has no .LOG file beside it, and so no events of its own.")
    names = _channel_names(codes, table, encoding, path)
    n_times = blocks[-1].first + blocks[-1].n_times
    raw = FilledRaw(partial(_fill, path, blocks), names, _channel_types(codes, names), sfreq, n_times, path)
    raw.set_meas_date(blocks[0].began)
    set_marks(raw, [*breaks, *(_log_marks(log, blocks, encoding) if log else [])], path)
    return Recording(raw, files=[file for file in (table, log) if file])


def _bytes_at(file: BinaryIO, address: int, count: int) -> bytes:
    file.seek(address)
    if len(data := file.read(count)) < count:
        raise NeurozooError(f"{file.name} ends in the middle of a block, so the copy may be incomplete.")
    return data


def _addresses(file: BinaryIO, address: int) -> list[int]:
    """A directory is a byte that counts its entries, and 20 bytes for each that begin with an address."""
    entries = _bytes_at(file, address + 1, 20 * _bytes_at(file, address, 1)[0])
    return [entry[0] for entry in struct.iter_unpack("<I16x", entries)]


def _clock_time(digits: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, "%y%m%d%H%M%S").replace(tzinfo=UTC)
    return None


def _read_blocks(path: Path) -> list[_Block]:
    blocks = []
    with path.open("rb") as file:
        for address in [address for control in _addresses(file, 0x91) for address in _addresses(file, control + 17)]:
            stamp, rate, tenths, count = struct.unpack("<20x6sHI6xB", _bytes_at(file, address, 39))
            codes, sfreq = _bytes_at(file, address + 39, 10 * count)[::10], rate & 0x3FFF
            if n_times := tenths * sfreq // 10:
                blocks.append(_Block(codes, sfreq, n_times, _clock_time(stamp.hex()), address + 39 + 10 * count))
    if not blocks:
        raise NeurozooError(f"{path} holds no samples.")
    if len({(block.codes, block.sfreq) for block in blocks}) > 1:
        raise NeurozooError(
            f"{path} has {len(blocks)} blocks, which differ in their channels or sampling rate. Export the part that "
            "you need as a file of its own."
        )
    unread = path.stat().st_size - max(block.address + block.n_bytes for block in blocks)
    if unread < 0:
        raise NeurozooError(f"{path} lacks its last {-unread} bytes, so the copy may be incomplete.")
    if unread > 2**20:
        warn(
            f"{path} has {unread / 1e6:.0f} MB beyond the blocks that it lists. They may be signal in the extended "
            "layout of the EEG-1200, which is not read. Export the recording as EDF."
        )
    return blocks


def _place_blocks(blocks: list[_Block]) -> list[Mark]:
    """Put each block at its time on the clock, which counts whole seconds. Returns the breaks between them."""
    breaks, sfreq, anchor = [], blocks[0].sfreq, blocks[0]
    for previous, block in pairwise(blocks):
        block.first = end = previous.first + previous.n_times
        pause = 0
        if block.began and anchor.began:
            pause = anchor.first + round((block.began - anchor.began).total_seconds() * sfreq) - end
        if pause >= sfreq:
            block.first += pause
            breaks.append(Mark(end / sfreq, pause / sfreq, GAP))
        else:
            breaks.append(Mark(end / sfreq, 0, SEAM))
        if pause <= -sfreq or not anchor.began:  # the clock was set back
            anchor = block
    return breaks


def _fill(path: Path, blocks: list[_Block], samples: np.ndarray, picks: np.ndarray, start: int) -> None:
    codes, stop = blocks[0].codes, start + samples.shape[1]
    samples[:] = 0
    low, high = np.array([_RANGES[codes[pick] in _DC_INPUTS] for pick in picks]).T[:, :, None]
    width = len(codes) + 1  # the last word of a frame holds the state of the mark button
    for block in blocks:
        first, last = max(start, block.first), min(stop, block.first + block.n_times)
        if first < last:
            part = samples[:, first - start : last - start]
            address = block.address + 2 * width * (first - block.first)
            fill_from_frames(part, path, address, "<u2", width, picks, (high - low) / 65535)
            part += low


def _channel_names(codes: bytes, table: Path | None, encoding: str | None, path: Path) -> list[str]:
    header, encoding = read_header(table, encoding) if table else (b"", None)
    sections = sections_of(header)
    entries = [re.match(rb"([0-9]{1,9})\s*=\s*(.+)", line) for line in sections["electrode"] + sections["reference"]]
    typed = {int(entry[1]): entry[2] for entry in entries if entry}
    if not typed:
        warn(f"{path.with_suffix('.21E')} is missing or empty, so the channels have the factory's names.")
    return decode_all([typed.get(code, _FACTORY_NAMES.get(code, f"${code}").encode()) for code in codes], encoding)


def _channel_types(codes: bytes, names: list[str]) -> list[str]:
    """Beside a full scalp montage, the inputs X1, X2 and so on record the heart or muscles. Elsewhere X is a shaft."""
    on_scalp = len(codes) <= 64 and set(_SCALP[:10]) <= {name.upper() for name in names}
    types = []
    for code, name in zip(codes, names, strict=True):
        if code in _DC_INPUTS or name.startswith("$") or (code, name) == (255, "Z"):
            types.append("stim" if name.startswith("Mark") else "misc")
        else:
            types.append("bio" if on_scalp and _EXTRA_INPUTS.get(code) == name else "eeg")
    if extra := [name for name, kind in zip(names, types, strict=True) if kind == "bio"]:
        decided(
            "channels",
            f"These extra inputs beside a scalp montage still have the factory's names, and are not taken as brain "
            f"signals: {listing(extra)}. To keep one, give it a brain type in 'types'.",
        )
    return types


def _log_entries(file: BinaryIO, address: int) -> list[bytes]:
    entries = _bytes_at(file, address + 20, 45 * _bytes_at(file, address + 18, 1)[0]) if address else b""
    return [entries[first : first + 45] for first in range(0, len(entries), 45)]


def _log_marks(log: Path, blocks: list[_Block], encoding: str | None) -> list[Mark]:
    """An entry is 20 bytes of text, the time since the start and the time on the clock.

    A second page, 22 places later in the directory, can hold the rest of the text and the fraction of the second.
    """
    check_file(log, MAX_BYTES)
    texts, onsets = [], []
    with log.open("rb") as file:
        pages = _addresses(file, 0x91)
        for number, address in enumerate(pages):
            entries, details = _log_entries(file, address), []
            with suppress(NeurozooError):
                if len(pages) <= 21:
                    details = _log_entries(file, *struct.unpack("<I", _bytes_at(file, 0x92 + 20 * (number + 22), 4)))
            if len(details) != len(entries):
                details = [b""] * len(entries)
            for entry, detail in zip(entries, details, strict=True):
                if not entry[20:26].isdigit():
                    warn(f"{log} has an entry without a time, which is left out.")
                    continue
                seconds = 3600 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26])
                fraction = int(detail[24:30]) / 1e6 if detail[24:30].isdigit() else 0
                texts.append((entry[:20] + detail[:20]).split(b"\0")[0])
                onsets.append(_onset(seconds + fraction, _clock_time(entry[27:39].decode("latin-1")), blocks))
    marks = [Mark(onset, 0, text.strip()) for onset, text in zip(onsets, decode_all(texts, encoding), strict=True)]
    events = [mark for mark in marks if not _RECORDER_NOTE.fullmatch(mark.text)]
    if marks and not events:
        decided("events", f"{log.name} holds only the recorder's own notes, such as {marks[0].text}. They are kept.")
        return marks
    note_left_out([mark.text for mark in marks if _RECORDER_NOTE.fullmatch(mark.text)], log)
    return events


def _onset(elapsed: float, clock: datetime | None, blocks: list[_Block]) -> float:
    """The log's count of time stops during a pause, unless the entry's time on the clock shows that it ran on."""
    onset, stored, sfreq = elapsed, 0, blocks[0].sfreq
    for block in blocks:
        if elapsed * sfreq >= stored:
            onset = elapsed + (block.first - stored) / sfreq
        stored += block.n_times
    if clock and blocks[0].began:
        on_clock = (clock - blocks[0].began).total_seconds()
        if abs(int(elapsed) - on_clock) < min(2, abs(int(onset) - on_clock)):
            return elapsed
    return onset
