"""The formats for which MNE needs only the right reader, or a new name for some marks."""

from collections.abc import Mapping
from pathlib import Path

import mne

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError
from neurozoo.io.formats.vendors.companions import beside
from neurozoo.io.formats.vendors.marks import marks_of, set_marks
from neurozoo.io.lazy import Recording
from neurozoo.io.text import redecoded


def _with_meanings(raw: mne.io.BaseRaw, meanings: Mapping[str, str], path: Path) -> Recording:
    marks = [mark._replace(text=meanings.get(mark.text, mark.text)) for mark in marks_of(raw)]
    set_marks(raw, [mark._replace(duration=0) if mark.text == SEAM else mark for mark in marks], path)
    return Recording(raw)


def read_gdf(path: Path) -> Recording:
    """The format's table of codes has 0x7FFE for the start of a new segment, and 0x03FF for a rejected trial."""
    return _with_meanings(mne.io.read_raw_gdf(path, verbose="error"), {"32766": SEAM, "1023": "BAD_rejected"}, path)


def read_neuroscan(path: Path) -> Recording:
    """An entry with neither a stimulus nor a response is a pause or a DC correction."""
    return _with_meanings(mne.io.read_raw_cnt(path, verbose="error"), {"0": SEAM}, path)


def read_ant(path: Path, encoding: str | None) -> Recording:
    raw = mne.io.read_raw_ant(path, impedance_annotation="BAD_impedance", verbose="error")
    raw.rename_channels(dict(zip(raw.ch_names, redecoded(raw.ch_names, encoding), strict=True)), verbose="error")
    return _with_meanings(raw, {"Amplifier disconnected": SEAM, "Amplifier reconnected": SEAM}, path)


def read_curry(path: Path) -> Recording:
    raw = mne.io.read_raw_curry(path, verbose="error")
    if not isinstance(raw, mne.io.BaseRaw):
        raise NeurozooError(f"{path} is already cut into trials. Read it with MNE, and pass the epochs instead.")
    suffixes = (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo", ".dap", ".rs3", ".cef", ".ceo")
    return Recording(raw, files=[file for suffix in suffixes if (file := beside(Path(raw.filenames[0]), suffix))])


def read_bti(path: Path) -> Recording:
    """The run's `config` lies beside its data file. The shape of the head is optional."""
    config, shape = path.absolute().with_name("config"), path.absolute().with_name("hs_file")
    raw = mne.io.read_raw_bti(path, config, shape if shape.is_file() else None, verbose="error")
    return Recording(raw, files=[file for file in (config, shape) if file.is_file()])
