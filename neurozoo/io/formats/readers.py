"""Choosing the reader for a file."""

from pathlib import Path

from neurozoo.errors import NeurozooError, listing
from neurozoo.io import bids
from neurozoo.io.formats.arrays import read_array
from neurozoo.io.formats.bci2000 import is_bci2000, read_bci2000
from neurozoo.io.formats.edf import read_edf
from neurozoo.io.formats.nwb import read_nwb
from neurozoo.io.formats.options import RecordingOptions
from neurozoo.io.formats.vendors.choosing import read_vendor_format
from neurozoo.io.lazy import Recording


def read_by_format(
    path: Path, options: RecordingOptions, sidecars: bids.Sidecars, names: list[str] | None
) -> Recording:
    suffix = path.suffix.lower()
    if suffix in (".npy", ".npz", ".mat"):
        return read_array(path, options.sfreq, options.variable, options.signal_unit)
    if suffix == ".nwb" and not options.signal_unit:
        return read_nwb(path, options.sfreq or sidecars.number("SamplingFrequency"), options.variable, names)
    if path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")) and not (options.sfreq or options.signal_unit):
        from neurozoo.io.formats.xdf import read_xdf

        return read_xdf(path, options.variable, options.encoding)
    if needless := [name for name in ("sfreq", "variable", "signal_unit") if getattr(options, name)]:
        raise NeurozooError(
            f"{path} states its sampling rate, signal and unit for itself: {listing(needless)} is for NumPy and MATLAB "
            "arrays. Leave it out for this file."
        )
    if suffix in (".edf", ".bdf", ".rec"):
        return read_edf(path, options.encoding)
    if suffix == ".dat" and is_bci2000(path):
        return read_bci2000(path, options.encoding)
    return read_vendor_format(path, options.encoding)
