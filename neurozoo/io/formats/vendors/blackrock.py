"""Blackrock's NSx files, with the events of the .nev file beside them."""

import struct
from pathlib import Path

import mne
import numpy as np

from neurozoo.data.events import GAP
from neurozoo.errors import NeurozooError
from neurozoo.io.formats.vendors.companions import beside
from neurozoo.io.formats.vendors.marks import Mark, port_marks, set_marks
from neurozoo.io.lazy import Recording
from neurozoo.io.text import decode_all

_DIGITAL, _COMMENT = 0, 0xFFFF


def read_blackrock(path: Path, encoding: str | None) -> Recording:
    with path.open("rb") as file:
        head = file.read(294)
    if head.startswith(b"BRSMPGRP") and head[290:] == struct.pack("<I", 10**9):
        raise NeurozooError(f"{path} has a time in nanoseconds for each sample (PTP), which MNE misreads. Use NWB.")
    with mne.use_log_level("error"):  # this reader passes over its own `verbose`
        raw = mne.io.read_raw_nsx(path)
    sfreq, packets = raw.info["sfreq"], raw._raw_extras[0]
    starts = packets["timestamp"] - raw.first_samp
    ends = starts + packets["nb_data_points"]
    # Some systems begin with a packet of a single sample, and then start again.
    if ((starts[1:] < ends[:-1] - 1) | (starts[1:] < starts[:-1])).any():
        raise NeurozooError(
            f"{path}: the clock starts again in the middle of the file, so the times of events are ambiguous. Split "
            "the file at its pauses, for example with splitNSxPauses of Blackrock's NPMK."
        )
    pauses = zip(ends[:-1], starts[1:], strict=True)
    marks = [Mark(end / sfreq, (start - end) / sfreq, GAP) for end, start in pauses if start > end]
    if events := beside(path, ".nev"):
        marks += _read_events(events, raw.first_time, encoding)
    set_marks(raw, marks, path)
    return Recording(raw, files=[events] if events else [])


def _read_events(path: Path, first_time: float, encoding: str | None) -> list[Mark]:
    """The codes of the digital port, and the comments. All other packets are spikes or settings."""
    with path.open("rb") as file:
        head = file.read(24)
    if len(head) < 24 or not head.startswith((b"NEURALEV", b"BREVENTS")):
        raise NeurozooError(f"{path} is not a Blackrock events file. Restore it, or move it away from the recording.")
    version, address, size, ticks_per_second = struct.unpack("<8xB3xIII", head)
    clock = np.dtype("<u8" if version >= 3 else "<u4")
    layout = np.dtype([("ticks", clock), ("kind", "<u2"), ("body", "u1", (size - clock.itemsize - 2,))])
    digital, comments = [np.empty(0, layout)], [np.empty(0, layout)]
    with path.open("rb") as file:
        file.seek(address)
        while len(packets := np.fromfile(file, layout, 2**14)):
            digital.append(packets[packets["kind"] == _DIGITAL])
            comments.append(packets[packets["kind"] == _COMMENT])
    changes, notes = np.concatenate(digital), np.concatenate(comments)
    changes = changes[changes["body"][:, 0] & 0x81 == 1]  # the parallel port, and not the serial one
    values = changes["body"][:, 2] + 256 * changes["body"][:, 3].astype(int)
    marks = port_marks(changes["ticks"] / ticks_per_second - first_time, values, path)
    texts = [
        body[6:].tobytes().decode("utf-16-le", "replace").split("\0")[0]
        if body[0] == 1
        else decode_all([body[6:].tobytes().split(b"\0")[0]], encoding)[0]
        for body in notes["body"]
    ]
    onsets = notes["ticks"] / ticks_per_second - first_time
    return marks + [Mark(onset, 0, text) for onset, text in zip(onsets, texts, strict=True)]
