"""Choosing the reader for a file."""

import html
import re
import tempfile
from pathlib import Path

import mne

from neurozoo.errors import NeurozooError, listing
from neurozoo.io import bids
from neurozoo.io.formats.arrays import read_array
from neurozoo.io.formats.bci2000 import is_bci2000, read_bci2000
from neurozoo.io.formats.edf import read_edf
from neurozoo.io.formats.nwb import read_nwb
from neurozoo.io.formats.options import RecordingOptions
from neurozoo.io.lazy import Recording
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text, redecoded
from neurozoo.storage import write_text


def read_by_format(
    path: Path, options: RecordingOptions, sidecars: bids.Sidecars, names: list[str] | None
) -> Recording:
    suffix = path.suffix.lower()
    if suffix in (".npy", ".npz", ".mat"):
        return read_array(path, options.sfreq, options.variable, options.signal_unit)
    if suffix == ".nwb" and not options.signal_unit:
        return read_nwb(path, options.sfreq or sidecars.number("SamplingFrequency"), options.variable, names)
    if needless := [name for name in ("sfreq", "variable", "signal_unit") if getattr(options, name)]:
        raise NeurozooError(
            f"{path} states its sampling rate, signal and unit for itself: {listing(needless)} is for NumPy and MATLAB "
            "arrays. Leave it out for this file."
        )
    if suffix in (".edf", ".bdf", ".rec"):
        return read_edf(path, options.encoding)
    if suffix == ".dat" and is_bci2000(path):
        return read_bci2000(path, options.encoding)
    if suffix == ".vhdr":
        return _read_brainvision(path, options.encoding)
    # Latin-1 accepts any bytes, and so keeps them for a better guess.
    raw = mne.io.read_raw(path, verbose="error", **({"encoding": "latin-1"} if suffix == ".eeg" else {}))
    if suffix in (".eeg", ".lay"):
        texts = sorted(set(raw.annotations.description))
        raw.annotations.rename(dict(zip(texts, redecoded(texts, options.encoding), strict=True)), verbose="error")
    elif escaped := {text for text in raw.annotations.description if re.search("&#[0-9]+;", text)}:
        # MNE writes what is not Latin-1 into a FIF file in that form, and does not read it back.
        raw.annotations.rename({text: html.unescape(text) for text in escaped}, verbose="error")
    return Recording(raw)


def _read_brainvision(path: Path, encoding: str | None) -> Recording:
    """MNE fails on markers that are not UTF-8, so it is given a copy that is."""
    with tempfile.TemporaryDirectory() as folder:
        overrides = {}
        if (markers := path.with_suffix(".vmrk")).is_file():
            text = re.sub(r"(?im)^Codepage=\S+", "Codepage=UTF-8", read_text(markers, MAX_BYTES, encoding))
            copied = Path(folder, "markers.vmrk")
            write_text(copied, text)
            overrides = {} if copied.read_bytes() == markers.read_bytes() else {"marker_fname": str(copied)}
        return Recording(mne.io.read_raw_brainvision(path, overrides=overrides or None, verbose="error"))
