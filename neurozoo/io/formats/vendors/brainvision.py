"""BrainVision files. MNE reads the samples, through a copy of the header in the one form that it understands."""

import codecs
import re
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from itertools import dropwhile
from pathlib import Path

import mne

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.vendors.companions import named_by
from neurozoo.io.formats.vendors.headers import read_header
from neurozoo.io.formats.vendors.marks import Mark, note_left_out, set_marks
from neurozoo.io.lazy import VOLTS, Recording
from neurozoo.io.text import decode_all

_UNITS = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}
_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_JOIN = re.compile(r"(?i)New Segment/.*|DC Correction/.*|boundary/.*|.*/(?:boundary|Lost ?Samples\b.*|Buffer Overflow)")
_RECORDER_NOTE = re.compile(r"(?i)SyncStatus/.*|Comment/(?:(?:no USB Connection to )?actiCAP\b|ControlBox\b).*")


def read_brainvision(path: Path, encoding: str | None) -> Recording:
    header, comment = _read_sections(path, encoding)
    _check_layout(header, path)
    data_name, marker_name = (_setting(header, key).replace("$b", path.stem) for key in ("DataFile", "MarkerFile"))
    data = named_by(path, data_name, ".eeg", ".dat", ".seg")
    if data is None:
        raise NeurozooError(f"{path} cannot be read without its data file {data_name}, which is missing.")
    markers = named_by(path, marker_name, ".amrk" if path.suffix.lower() == ".ahdr" else ".vmrk")
    if marker_name and markers is None:
        warn(f"{path}: the marker file {marker_name} is missing, so its events and its pauses are not known.")
    try:
        raw = _open_copy(_tidied(header) + comment, path, data)
    except (AssertionError, IndexError, ValueError):  # MNE looks for the filters in the comment, which is free text
        raw = _open_copy(_tidied(header), path, data)
    if others := [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "misc"]:
        decided(
            "channels",
            f"{path.name} gives these channels no voltage unit or no position, so they are not taken as brain "
            f"signals: {listing(others)}.",
        )
    _check_length(raw, header, path, data)
    marks = _read_markers(markers, raw, encoding) if markers else []
    if _setting(header, "SegmentationType").upper() in ("MARKERBASED", "FIXTIME"):
        length = int(_setting(header, "SegmentDataPoints") or 0) or raw.n_times
        joins = {first / raw.info["sfreq"] for first in range(length, raw.n_times, length)}
        marks += [Mark(onset, 0, SEAM) for onset in sorted(joins - {mark.onset for mark in marks if mark.text == SEAM})]
    set_marks(raw, marks, path)
    return Recording(raw, files=[file for file in (data, markers) if file])


def _read_sections(path: Path, encoding: str | None) -> tuple[str, str]:
    """The settings of a header or a marker file, and the comment that follows them."""
    data, encoding = read_header(path, encoding)
    # The recorder writes the unit in its own code page, whichever one the names were typed in.
    data = re.sub(rb"(?<=[, ])(?:\xc2?\xb5|\xa6\xcc|\x83\xca|\xa5\xec)V", b"uV", data)
    settings, title, comment = data.partition(b"\n[Comment]")
    with suppress(LookupError, UnicodeError):
        stated = codecs.lookup(_setting(settings.decode("latin-1"), "Codepage")).name
        if stated == "utf-8" or (not encoding and stated != "mbcs"):
            return settings.decode(stated), (title + comment).decode(stated, "replace")
    lines = [line for line in settings.split(b"\n") if not line.lstrip().startswith(b";")]
    return "\n".join(decode_all(lines, encoding)), (title + comment).decode(encoding or "latin-1", "replace")


def _setting(text: str, key: str) -> str:
    line = re.search(rf"(?im)^[ \t]*{key}[ \t]*=(.*)", text)
    return line[1].strip() if line else ""


def _check_layout(header: str, path: Path) -> None:
    """MNE passes over these settings, and would return numbers that are not the signal."""
    if not _setting(header, "NumberOfChannels"):
        raise NeurozooError(f"{path} is not a BrainVision header: it does not state NumberOfChannels.")
    usual = {"DataType": "TIMEDOMAIN", "DataOffset": "0", "TrailerSize": "0", "SegmentHeaderSize": "0"}
    usual |= {"SkipColumns": "0"} | ({"UseBigEndianOrder": "NO"} if "INT" in _setting(header, "BinaryFormat") else {})
    for key, value in usual.items():
        if _setting(header, key).upper() not in ("", value):
            raise NeurozooError(
                f"{path} has {key}={_setting(header, key)}, which cannot be read. Export it with {key}={value}."
            )


def _tidied(header: str) -> str:
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for line in dropwhile(lambda line: not line.startswith("["), filter(None, map(str.strip, header.split("\n")))):
        fields = line.split(",")
        if re.match(r"(?i)Ch\d+ *=", line) and len(fields) > 3:
            unit = fields[3].strip().lower().replace("â", "").replace("olts", "").replace("olt", "")
            fields[3] = _UNITS.get(VOLTS.get(unit, 0), fields[3].strip())
        lines.append(",".join(fields))
    text = re.sub(r"(?im)^Codepage *=.*", "Codepage=UTF-8", "\n".join(lines))
    # MNE takes a channel without a position for no brain signal, even if no channel has one.
    return re.sub(r"(?m)^\[Coordinates\](?:\n(?:;.*|Ch\d+=0[0.,]*)$)*(?=\n\[|\Z)", "", text)


def _open_copy(header: str, path: Path, data: Path) -> mne.io.BaseRaw:
    with tempfile.TemporaryDirectory() as folder:
        copied = Path(folder, path.stem + path.suffix.lower())
        copied.write_bytes(header.encode())
        overrides = {"data_fname": str(data.absolute()), "marker_fname": False}
        return mne.io.read_raw_brainvision(copied, overrides=overrides, verbose="error")


def _check_length(raw: mne.io.BaseRaw, header: str, path: Path, data: Path) -> None:
    stated = int(_setting(header, "DataPoints") or 0)
    n_stored = len(raw.ch_names) + (path.suffix.lower() == ".ahdr")
    ragged = data.stat().st_size % (n_stored * _BYTES.get(_setting(header, "BinaryFormat"), 1))
    ragged = ragged and _setting(header, "DataFormat") == "BINARY"
    if _setting(header, "DataOrientation") == "VECTORIZED" and (ragged or stated not in (0, raw.n_times)):
        raise NeurozooError(
            f"{data} does not have the size that {path.name} states, so the copy may be incomplete. It stores one "
            "channel after the other, so no part of it can be trusted."
        )
    if raw.n_times and stated > raw.n_times:
        warn(f"{data} holds only {raw.n_times} of its {stated} samples, so the copy may be incomplete.")
    elif raw.n_times and ragged:
        warn(f"{data} ends in the middle of a sample. The copy may be incomplete, or NumberOfChannels may be wrong.")


def _read_markers(path: Path, raw: mne.io.BaseRaw, encoding: str | None) -> list[Mark]:
    """Read the markers, and give the recording the date of its first segment."""
    marks, notes, sfreq = [], [], raw.info["sfreq"]
    listed, _ = _read_sections(path, encoding)
    if not listed.strip():
        warn(f"{path} is empty, so the events and the pauses of the recording are not known.")
    for line in re.findall(r"(?im)^[ \t]*Mk\d+[ \t]*=.*", listed):
        fields = [field.replace("\\1", ",") for field in line.split("=", 1)[1].split(",")]
        kind, name, position, size, _, date = [*fields, *[""] * 5][:6]
        if not re.fullmatch(r"\s*-?[0-9]+\s*", position):
            raise NeurozooError(f"{path}: the marker {line[:60]!r} has no position. Correct or remove that line.")
        onset, duration = (int(position) - 1) / sfreq, (int(size) if size.strip().isdecimal() else 0) / sfreq
        text = f"{kind}/{name}"
        if kind == "New Segment" and onset <= 0 and len(date.strip()) == 20:
            with suppress(ValueError):
                raw.set_meas_date(datetime.strptime(date.strip(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC))
        if kind.lower() == "dc correction":
            marks.append(Mark(onset, duration, "BAD_DC_correction"))
        if _JOIN.fullmatch(text):
            marks.append(Mark(onset, 0, SEAM))
        elif kind.lower() == "bad interval":
            marks.append(Mark(onset, duration, "BAD_interval"))
        elif kind == "Comment" and name.startswith(("BAD_", "bad_", "BAD boundary", SEAM)):  # as MNE exports its own
            marks.append(Mark(onset, 0 if name.endswith(" boundary") else duration, name))
        elif _RECORDER_NOTE.fullmatch(text):
            notes.append(text)
        else:
            marks.append(Mark(onset, duration, text))
    note_left_out(notes, path)
    return marks
