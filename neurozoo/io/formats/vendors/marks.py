"""Putting the events and the breaks of a file on its Raw."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from neurozoo.data.events import GAP, SEAM
from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided


class Mark(NamedTuple):
    """An annotation. Its times are in seconds, and count from the first sample."""

    onset: float
    duration: float
    text: str
    columns: Mapping[str, str | int | float | None] | None = None


def marks_of(raw: mne.io.BaseRaw) -> list[Mark]:
    notes = raw.annotations
    rows = zip(notes.onset - raw.first_time, notes.duration, notes.description, notes.extras, strict=True)
    return [Mark(onset, duration, str(text), dict(extras)) for onset, duration, text, extras in rows]


def set_marks(raw: mne.io.BaseRaw, marks: Iterable[Mark], path: Path) -> None:
    """Replace the annotations. MNE drops those outside the recording, so that is reported here."""
    seconds, slack = raw.n_times / raw.info["sfreq"], 0.5 / raw.info["sfreq"]
    marks = [mark for mark in marks if mark.text != SEAM or slack < mark.onset < seconds - slack]
    inside = [mark for mark in marks if mark.onset + mark.duration >= -slack and mark.onset <= seconds]
    if len(inside) < len(marks):
        warn(
            f"{path}: {len(marks) - len(inside)} of {len(marks)} events lie outside the {seconds:g} s of signal, and "
            "are left out. The copy of the signal may be incomplete."
        )
    annotations = mne.Annotations(
        [max(mark.onset, 0) if mark.onset >= -slack else mark.onset for mark in inside],
        [mark.duration for mark in inside],
        [mark.text for mark in inside],
        extras=[dict(mark.columns or {}) for mark in inside],
    )
    raw.set_annotations(annotations, emit_warning=False, verbose="error")
    if seams := [f"{mark.onset:g}" for mark in inside if mark.text == SEAM]:
        decided(
            "breaks",
            f"{path.name} joins separate stretches at {listing(seams, 5)} s. Times count the stored samples only, so "
            "whatever was cut out there takes no time.",
        )
    if gaps := [f"{mark.onset:g}" for mark in inside if mark.text == GAP]:
        decided("breaks", f"{path.name} has pauses from {listing(gaps, 5)} s. They keep their place in time.")


def note_left_out(texts: Sequence[str], path: Path) -> None:
    if texts:
        names = listing(dict.fromkeys(texts), 5)
        decided("events", f"These entries of {path.name} are the recorder's own notes, and no events: {names}.")


def port_marks(onsets: np.ndarray, values: np.ndarray, path: Path) -> list[Mark]:
    """The codes in a list of the changes of a digital port. A return to rest is no event."""
    if not len(values):
        return []
    always_set = int(np.bitwise_and.reduce(values))
    # Pins that are not connected stay high. A smaller number that the codes share can be a code itself.
    rest = always_set if always_set > 255 and always_set in values and (values != always_set).any() else 0
    decided("trigger", f"The codes of the digital port in {path.name} are events. The port rests at {rest}.")
    return [Mark(onset, 0, str(value - rest)) for onset, value in zip(onsets, values, strict=True) if value != rest]
