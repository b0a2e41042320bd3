"""CTF's .ds folders, which store even a continuous recording as a row of trials."""

import re
from pathlib import Path

import mne
import numpy as np
from mne.io.ctf.res4 import _read_res4

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError
from neurozoo.io.decisions import decided
from neurozoo.io.formats.vendors.marks import Mark, marks_of, set_marks
from neurozoo.io.lazy import Recording
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text


def read_ctf(folder: Path) -> Recording:
    try:
        raw = mne.io.read_raw_ctf(folder, verbose="error")
    except KeyError as error:
        listed = folder / "BadChannels"
        if listed.is_file() and error.args[0] in map(str.strip, read_text(listed, MAX_BYTES).splitlines()):
            raise NeurozooError(
                f"{listed} has the line {error}, which names no channel. Write one name on each line, such as MLC11, "
                "without the number after the hyphen and without empty lines."
            ) from None
        raise
    with mne.use_log_level("error"):
        header = _read_res4(str(folder))
    mark_trials(raw, folder, int(header["nsamp"]), int(header["pre_trig_pts"]))
    return Recording(raw)


def mark_trials(raw: mne.io.BaseRaw, folder: Path, length: int, n_before: int) -> None:
    """Mark the joins and the bad spans of trials that have `length` samples, `n_before` of them before time zero."""
    sfreq, marks = raw.info["sfreq"], marks_of(raw)
    if (segments := folder / "bad.segments").is_file():
        # MNE puts every span into the first trial. This file counts trials from 1, and the others from 0.
        marks = [mark for mark in marks if not re.fullmatch(r"bad_\d+", mark.text)]
        for line in filter(str.strip, read_text(segments, MAX_BYTES).splitlines()):
            trial, start, stop = map(float, line.split()[:3])
            marks.append(Mark(((trial - 1) * length + n_before) / sfreq + start, stop - start, "BAD_segment"))
    if (classes := folder / "ClassFile.cls").is_file():
        for entry in read_text(classes, MAX_BYTES).split("CLASSGROUPID:"):
            if re.search(r"(?im)^NAME:\s+bad", entry):
                trials = map(int, re.findall(r"\d+", entry.partition("TRIAL NUMBER")[2]))
                marks += [Mark(trial * length / sfreq, length / sfreq, "BAD_trial") for trial in trials]
    edges = range(length, raw.n_times, length)
    joins = [edge for edge in edges if not _runs_on(raw, edge, n_before)]
    if edges and not joins:
        decided("breaks", f"The {len(edges) + 1} trials of {folder.name} follow each other, and are read as one.")
    set_marks(raw, [*marks, *(Mark(edge / sfreq, 0, SEAM) for edge in joins)], folder)


def _runs_on(raw: mne.io.BaseRaw, edge: int, n_before: int) -> bool:
    """The system's clock decides. Without one, only trials that were cut around a trigger count as separate."""
    clocks = [place for place, name in enumerate(raw.ch_names) if name.startswith("SCLK")]
    if not clocks or edge < 2:
        return not n_before
    before, across = np.diff(raw.get_data(clocks[:1], edge - 2, edge + 1, verbose="error")[0])
    return bool(abs(across - before) < 0.5 * abs(before)) if before else not n_before
