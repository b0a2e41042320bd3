"""A Neuralynx folder: a .ncs file for each channel, and the events in .nev files."""

from pathlib import Path

import mne
import numpy as np

from neurozoo.data.events import GAP
from neurozoo.io.formats.vendors.marks import Mark, marks_of, note_left_out, port_marks, set_marks
from neurozoo.io.lazy import Recording
from neurozoo.io.text import decode_all

_HEADER_BYTES = 16384
_RECORD = np.dtype({"names": ["time", "n_valid"], "formats": ["<u8", "<u4"], "offsets": [0, 16], "itemsize": 1044})
_EVENT = np.dtype({"names": ["time", "port", "text"], "formats": ["<u8", "<u2", "S128"], "offsets": [6, 16, 56]})
_RECORDER_NOTES = ("Starting Recording", "Stopping Recording")


def read_neuralynx(folder: Path, encoding: str | None) -> Recording:
    files = sorted(file for file in folder.iterdir() if file.is_file())
    filled = [file for file in files if file.stat().st_size > _HEADER_BYTES]
    channels, logs = ([file for file in filled if file.suffix.lower() == suffix] for suffix in (".ncs", ".nev"))
    if not channels:
        raise ValueError("its .ncs files hold no samples")
    # Events and spikes would stretch the first and the last segment, and so move the gaps.
    others = [file.name.replace("[", "[[]") for file in files if file not in channels]
    raw = mne.io.read_raw_neuralynx(folder, exclude_fname_patterns=others, verbose="error")
    # MNE's marks end one sample before their gaps do.
    gaps = [Mark(mark.onset, mark.duration + 1 / raw.info["sfreq"], GAP) for mark in marks_of(raw)]
    events = [mark for log in logs for mark in read_events(log, channels[0], gaps, raw.info["sfreq"], encoding)]
    set_marks(raw, [*gaps, *events], folder)
    return Recording(raw, files=[*channels, *logs])


def read_events(log: Path, channel: Path, gaps: list[Mark], sfreq: float, encoding: str | None) -> list[Mark]:
    """Each event is timed from the record of samples in which it falls, so that the clock's drift does not add up."""
    times, counts = [], []
    with channel.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while len(records := np.fromfile(file, _RECORD, 2**12)):
            times.append(records["time"].astype(np.int64))
            counts.append(records["n_valid"].astype(np.int64))
    began, lengths = np.concatenate(times), np.concatenate(counts)
    firsts = np.cumsum(lengths) - lengths
    for gap in gaps:
        firsts[firsts >= round(gap.onset * sfreq)] += round(gap.duration * sfreq)
    events = np.fromfile(log, _EVENT, offset=_HEADER_BYTES)
    places = np.maximum(np.searchsorted(began, events["time"].astype(np.int64), side="right") - 1, 0)
    onsets = firsts[places] / sfreq + (events["time"].astype(np.int64) - began[places]) / 1e6
    texts = decode_all([text.split(b"\0")[0].strip() for text in events["text"]], encoding)
    from_port = np.array([text.startswith("TTL Input") or not text for text in texts], dtype=bool)
    note_left_out([text for text in texts if text in _RECORDER_NOTES], log)
    typed = [number for number in np.flatnonzero(~from_port) if texts[number] not in _RECORDER_NOTES]
    codes = port_marks(onsets[from_port], events["port"][from_port].astype(int), log)
    return codes + [Mark(onsets[number], 0, texts[number]) for number in typed]
