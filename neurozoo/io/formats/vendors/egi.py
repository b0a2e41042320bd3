"""EGI's .mff folders and simple binary .raw files."""

from pathlib import Path

import mne

from neurozoo.data.events import GAP, SEAM
from neurozoo.io.formats.vendors.marks import Mark, marks_of, set_marks
from neurozoo.io.lazy import Recording


def read_egi(path: Path) -> Recording:
    raw = mne.io.read_raw_egi(path, verbose="error")
    sfreq, marks = raw.info["sfreq"], marks_of(raw)
    if path.is_dir():
        # MNE's gaps begin half a sample early, and it does not mark a join that has no gap.
        stretches = raw._raw_extras[0]
        marks = [mark for mark in marks if mark.text != GAP]
        for end, start in zip(stretches["last_samps"][:-1], stretches["first_samps"][1:], strict=True):
            marks.append(Mark(end / sfreq, (start - end) / sfreq, GAP if start > end else SEAM))
    else:
        # MNE makes an event of every sample for which a code is on. The code `epoc` begins a new stretch.
        on = {(round(mark.onset * sfreq), mark.text) for mark in marks}
        marks = [mark for mark in marks if (round(mark.onset * sfreq) - 1, mark.text) not in on]
        marks = [Mark(mark.onset, 0, SEAM) if mark.text == "epoc" else mark for mark in marks]
    set_marks(raw, marks, path)
    return Recording(raw)
