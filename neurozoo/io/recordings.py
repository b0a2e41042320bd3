"""Opening a recording in any format, and deciding what each of its channels is."""

import copy
import html
import os
import re
import tempfile
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal, TypeAlias

import mne
from pydantic import PositiveFloat

from neurozoo.data.channel_names import auxiliary_type, match_names, parse_names
from neurozoo.data.channels import INTRACRANIAL_TYPES
from neurozoo.data.labels import column_text
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io import bids
from neurozoo.io.electrodes import read_channels
from neurozoo.io.formats.arrays import read_array
from neurozoo.io.formats.bci2000 import is_bci2000, read_bci2000
from neurozoo.io.formats.edf import read_edf
from neurozoo.io.formats.nwb import read_nwb
from neurozoo.io.lazy import Recording
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text, redecoded
from neurozoo.settings import Settings
from neurozoo.storage import write_text

Source: TypeAlias = str | os.PathLike[str] | mne.io.BaseRaw
ChannelType = Literal["seeg", "ecog", "dbs", "eeg", "ecg", "emg", "eog", "stim", "misc"]

_ELECTRIC = ("eeg", *INTRACRANIAL_TYPES)
# A data file, and the header through which it is opened.
_HEADERS = {".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".dat": (".lay", ".vhdr"), ".fdt": (".set",)}
_PARTS = (".vmrk", ".21e", ".pnt", ".log", ".fdt", ".evt", ".mrk")


class RecordingOptions(Settings):
    """How to open a recording. `docs/reading.md` describes each."""

    types: ChannelType | dict[str, ChannelType] | None = None
    encoding: str | None = None
    sfreq: PositiveFloat | None = None
    variable: str | None = None
    signal_unit: Literal["V", "mV", "uV", "µV", "nV"] | None = None


def read_recording(path: str | os.PathLike[str], **options: Any) -> mne.io.BaseRaw:
    """A recording as an MNE Raw in SI units. Samples are read when they are asked for.

    Args:
        types: one type for all brain channels, such as `"seeg"`, or a type per name or wildcard: `{"X*": "misc"}`.
        encoding: of names and annotations, where it is not UTF-8, GBK or Latin-1.
        sfreq, variable, signal_unit: for arrays, what the file does not say; the first two for NWB too.
    """
    settings = RecordingOptions(**options)
    recording = open_recording(path, settings)
    settle_types(recording, settings.types)
    return recording.raw


def open_recording(source: Source, options: RecordingOptions) -> Recording:
    if isinstance(source, mne.io.BaseRaw):
        # Types and marks are about to change; the samples are not, so loaded ones are shared.
        shared = {id(source._data): source._data} if source.preload else {}
        return Recording(copy.deepcopy(source, shared))
    path = _entry(Path(source).expanduser())
    sidecars = bids.sidecars_of(path)
    tables = [read_channels(table) for table in (sidecars.electrodes, sidecars.channels) if table]
    try:
        recording = _read(path, options, sidecars, list(tables[-1]["name"]) if sidecars.channels else None)
        _check_complete(recording.raw)
    except NeurozooError:
        raise
    except Exception as error:  # a reader can fail in any way on a damaged file
        cause = (
            f"{error} is missing"
            if isinstance(error, KeyError)
            else " ".join(str(error).split()) or type(error).__name__
        )
        raise NeurozooError(f"{path} cannot be read as a recording: {cause}") from error
    recording.electrodes += tables
    recording.events = sidecars.events or recording.events
    recording.raw.info["line_freq"] = sidecars.number("PowerLineFrequency") or recording.raw.info["line_freq"]
    siblings = [file for file in path.parent.iterdir() if file.stem == path.stem and file.suffix.lower() in _PARTS]
    named = [Path(file) for file in recording.raw.filenames if file]
    recording.files = [*(path.rglob("*") if path.is_dir() else [path]), *siblings, *named, *sidecars.files]
    return recording


def _entry(path: Path) -> Path:
    """The file to open: a BIDS root's only recording, or a data file's header."""
    if not path.exists():
        raise NeurozooError(f"The recording {path} does not exist.")
    if bids.is_bids_root(path):
        found = list(bids.find_recordings(path))
        if len(found) > 1:
            raise NeurozooError(
                f"{path} holds {len(found)} recordings: {listing((file.name for file in found), 3)}. "
                "Name one, or load them all as the data set 'bids'."
            )
        return found[0]
    if path.suffix.lower() == ".dat" and is_bci2000(path):
        return path
    headers = (
        path.with_suffix(case(suffix)) for suffix in _HEADERS.get(path.suffix.lower(), ()) for case in (str, str.upper)
    )
    return next((header for header in headers if header.exists()), path)


def _check_complete(raw: mne.io.BaseRaw) -> None:
    """Samples are read only when needed, so a copy that stopped early would otherwise fail in the midst of the work."""
    if not raw.n_times:
        raise ValueError("it holds no samples")
    try:
        raw.get_data(picks=[0], start=raw.n_times - 1, verbose="error")
    except (ValueError, RuntimeError, IndexError, AssertionError) as error:
        raise ValueError("its last sample cannot be read, so the copy may be incomplete") from error


def _read(path: Path, options: RecordingOptions, sidecars: bids.Sidecars, names: list[str] | None) -> Recording:
    suffix = path.suffix.lower()
    if suffix in (".npy", ".npz", ".mat"):
        return read_array(path, options.sfreq, options.variable, options.signal_unit)
    if suffix == ".nwb" and not options.signal_unit:
        return read_nwb(path, options.sfreq or sidecars.number("SamplingFrequency"), options.variable, names)
    if idle := [name for name in ("sfreq", "variable", "signal_unit") if getattr(options, name)]:
        raise NeurozooError(f"{path} says all that for itself: {listing(idle)} is for NumPy and MATLAB arrays.")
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
            write_text(copied := Path(folder, "markers.vmrk"), text)
            overrides = {} if copied.read_bytes() == markers.read_bytes() else {"marker_fname": str(copied)}
        return Recording(mne.io.read_raw_brainvision(path, overrides=overrides or None, verbose="error"))


def settle_types(recording: Recording, overrides: str | Mapping[str, str] | None) -> None:
    """Type and mark the channels: by the tables, then by their names, then as the user says."""
    raw, names = recording.raw, recording.raw.ch_names
    before = dict(zip(names, raw.get_channel_types(), strict=True))
    types, parsed = dict(before), parse_names(names)
    for table in recording.electrodes:
        for name, place in zip(names, match_names(names, list(table["name"])), strict=True):
            # Exporters call everything EEG, so a table that says no more than that decides nothing.
            if place is not None and table["type"][place] not in (None, "eeg", "mag", "grad"):
                types[name] = table["type"][place]
        if "status" in table:
            bad = table["name"][[(status or "").lower() == "bad" for status in column_text(table, "status")]]
            keys = {name.key for name in parse_names(list(bad))}
            struck = [name for name, own in zip(names, parsed, strict=True) if keys & {own.key, *own.key.split("/")}]
            places = [place for place in match_names(list(bad), names) if place is not None]
            raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *struck, *(names[place] for place in places)]))
    guessed = {name: guess for name in names if types[name] in _ELECTRIC and (guess := auxiliary_type(name))}
    doubted = [name for name in guessed if types[name] != "eeg"]
    types |= guessed
    if isinstance(overrides, str):
        types = {name: overrides if kind in _ELECTRIC else kind for name, kind in types.items()}
    else:
        bare = dict(zip(names, (name.bare for name in parsed), strict=True))
        for wildcard, kind in (overrides or {}).items():
            matching = [
                name for name in names if name == wildcard or any(fnmatchcase(n, wildcard) for n in (name, bare[name]))
            ]
            if not matching:
                raise unknown("channel in 'types':", wildcard, names)
            types |= dict.fromkeys(matching, kind)
    if doubted := [name for name in doubted if types[name] not in _ELECTRIC]:
        warn(
            f"By their names these are no brain signals, and are left out: {listing(doubted)}. 'types' overrides that."
        )
    if changed := {name: kind for name, kind in types.items() if kind != before[name]}:
        raw.set_channel_types(changed, on_unit_change="ignore", verbose="error")
