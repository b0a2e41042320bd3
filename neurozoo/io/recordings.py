"""Opening a recording in any format, and deciding what each of its channels is."""

import copy
import html
import os
import re
import tempfile
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal, TypeAlias

import mne
import pandas as pd
from pydantic import PositiveFloat

from neurozoo.data.channel_names import Name, auxiliary_type, match_names, parse_names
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
from neurozoo.settings import Settings, lists_keywords
from neurozoo.storage import write_text

Source: TypeAlias = str | os.PathLike[str] | mne.io.BaseRaw
ChannelType = Literal["seeg", "ecog", "dbs", "eeg", "ecg", "emg", "eog", "stim", "misc"]

_ELECTRIC = ("eeg", *INTRACRANIAL_TYPES)
# A data file, and the header through which it is opened.
_HEADERS = {".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".dat": (".lay", ".vhdr"), ".fdt": (".set",)}
_COMPANION_SUFFIXES = (".vmrk", ".21e", ".pnt", ".log", ".fdt", ".evt", ".mrk")


class RecordingOptions(Settings):
    """How to open a recording.

    Attributes:
        types: One type for all brain channels, such as `"seeg"`, or a mapping from channel names or wildcards to
            types, such as `{"X*": "misc"}`.
        encoding: The text encoding of the channel names, the annotations and any tables. None detects UTF-8, UTF-16,
            GBK and Latin-1.
        sfreq: The sampling rate in Hz, for a NumPy, MATLAB or NWB file that does not state it correctly.
        variable: The name of the array or series that holds the signal, for a NumPy, MATLAB or NWB file with
            several.
        signal_unit: The unit of a NumPy or MATLAB array: `V`, `mV`, `uV` or `nV`. None means volts.
    """

    types: ChannelType | dict[str, ChannelType] | None = None
    encoding: str | None = None
    sfreq: PositiveFloat | None = None
    variable: str | None = None
    signal_unit: Literal["V", "mV", "uV", "µV", "nV"] | None = None


@lists_keywords(RecordingOptions)
def read_recording(path: str | os.PathLike[str], **options: object) -> mne.io.BaseRaw:
    """Open a recording as an MNE Raw.

    Args:
        path: An EDF, BDF, BCI2000, NWB, NumPy or MATLAB file, any other file that MNE reads, or a BIDS folder that
            holds one recording.
        **options: The keyword arguments that are listed below.

    Returns:
        The recording in SI units. Its samples are read from the file only when they are asked for.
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
    path = _file_to_open(Path(source).expanduser())
    sidecars = bids.sidecars_of(path)
    tables = [read_channels(table) for table in (sidecars.electrodes, sidecars.channels) if table]
    try:
        recording = _read_by_format(path, options, sidecars, list(tables[-1]["name"]) if sidecars.channels else None)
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
    siblings = [
        file for file in path.parent.iterdir() if file.stem == path.stem and file.suffix.lower() in _COMPANION_SUFFIXES
    ]
    named = [Path(file) for file in recording.raw.filenames if file]
    recording.files = [*(path.rglob("*") if path.is_dir() else [path]), *siblings, *named, *sidecars.files]
    return recording


def _file_to_open(path: Path) -> Path:
    """The file to open: a BIDS root's only recording, or a data file's header."""
    if not path.exists():
        raise NeurozooError(f"The recording {path} does not exist.")
    if bids.is_bids_root(path):
        recordings = list(bids.find_recordings(path))
        if len(recordings) > 1:
            raise NeurozooError(
                f"{path} holds {len(recordings)} recordings: {listing((file.name for file in recordings), 3)}. "
                "Name one, or load them all as the data set 'bids'."
            )
        return recordings[0]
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


def _read_by_format(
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


def settle_types(recording: Recording, overrides: str | Mapping[str, str] | None) -> None:
    """Set each channel's type, and mark the bad ones.

    The tables decide first, then the channels' names, and the user's `overrides` have the last word.
    """
    raw, names = recording.raw, recording.raw.ch_names
    before = dict(zip(names, raw.get_channel_types(), strict=True))
    types, parsed = dict(before), dict(zip(names, parse_names(names), strict=True))
    for table in recording.electrodes:
        for name, place in zip(names, match_names(names, list(table["name"])), strict=True):
            # Exporters call everything EEG, so a table that says no more than that decides nothing.
            if place is not None and table["type"][place] not in (None, "eeg", "mag", "grad"):
                types[name] = table["type"][place]
        if "status" in table:
            raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *_bad_channels(table, parsed)]))
    guessed = {name: guess for name in names if types[name] in _ELECTRIC and (guess := auxiliary_type(name))}
    doubted = [name for name in guessed if types[name] != "eeg"]
    types |= guessed
    if isinstance(overrides, str):
        types = {name: overrides if kind in _ELECTRIC else kind for name, kind in types.items()}
    else:
        for wildcard, kind in (overrides or {}).items():
            matching = [
                name
                for name in names
                if name == wildcard or fnmatchcase(name, wildcard) or fnmatchcase(parsed[name].bare, wildcard)
            ]
            if not matching:
                raise unknown("channel in 'types':", wildcard, names)
            types |= dict.fromkeys(matching, kind)
    if doubted := [name for name in doubted if types[name] not in _ELECTRIC]:
        warn(
            f"Judging by their names, these channels carry no brain signals, and are left out: {listing(doubted)}. To "
            "keep one, give it a brain type in 'types'."
        )
    if changed := {name: kind for name, kind in types.items() if kind != before[name]}:
        raw.set_channel_types(changed, on_unit_change="ignore", verbose="error")


def _bad_channels(table: pd.DataFrame, parsed: Mapping[str, Name]) -> list[str]:
    """The channels whose `status` in the table is bad, and the bipolar channels that include one of them."""
    names = list(parsed)
    marked = list(table["name"][[(status or "").lower() == "bad" for status in column_text(table, "status")]])
    keys = {name.key for name in parse_names(marked)}
    by_contact = [name for name, parts in parsed.items() if keys & {parts.key, *parts.key.split("/")}]
    by_name = [names[place] for place in match_names(marked, names) if place is not None]
    return by_contact + by_name
