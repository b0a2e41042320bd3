"""Continuous EEGLAB sets.

MNE keeps only the type and the time of an event. A set can hold its whole signal, so it is read once, here, and not
a second time for the other fields.
"""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import mne
import numpy as np

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.vendors.companions import named_by
from neurozoo.io.formats.vendors.marks import Mark, set_marks
from neurozoo.io.formats.vendors.samples import fill_from_frames
from neurozoo.io.lazy import FilledRaw, Recording
from neurozoo.io.text import redecoded

_Row = dict[str, str | int | float | None]

_TYPES = {kind: kind for kind in "eeg seeg ecog dbs eog ecg emg stim misc resp bio gsr temperature".split()}
_TYPES |= {"ekg": "ecg", "heog": "eog", "veog": "eog", "trig": "stim", "trigger": "stim", "status": "stim"}
_TYPES |= dict.fromkeys("eye eyegaze pupil gaze audio aux other fid ppg temp sysclock adc dac acc".split(), "misc")
_BOOKKEEPING = ("type", "latency", "duration", "urevent", "epoch")
_TAKEN = ("onset", "label", "description", "ch_names")


def read_eeglab(path: Path, encoding: str | None) -> Recording:
    from pymatreader import read_mat

    eeg = read_mat(path, variable_names="EEG data srate nbchan pnts trials chanlocs event".split())
    eeg = eeg.get("EEG", eeg)
    eeg = eeg.get("EEG", eeg)
    if "data" not in eeg or "srate" not in eeg:
        raise NeurozooError(f"{path} is not one EEGLAB data set: it has no fields 'data' and 'srate'.")
    if int(eeg.get("trials", 1)) > 1:  # the reader of epochs takes over
        raise NeurozooError(f"{path} is cut into epochs, but lacks some of the fields that describe them.")
    sfreq, n_channels, n_times, files = float(eeg["srate"]), int(eeg.get("nbchan", 1)), int(eeg["pnts"]), []
    if isinstance(eeg["data"], str):
        files = [_data_file(path, eeg["data"], 4 * n_channels * n_times)]
        fill = partial(_fill_from_file, files[0], n_channels)
    else:
        microvolts = np.asarray(eeg["data"])
        if microvolts.size != n_channels * n_times or (n_channels > 1 and len(microvolts) != n_channels):
            raise NeurozooError(f"{path} states {n_channels} channels of {n_times} samples, but holds other data.")
        fill = partial(_fill_from_array, microvolts.reshape(n_channels, n_times, order="F"))
    channels = _rows(eeg.get("chanlocs"), "labels") or [{} for _ in range(n_channels)]
    if len(channels) != n_channels:
        raise NeurozooError(f"{path} holds {n_channels} channels, but 'chanlocs' describes {len(channels)}.")
    names = [f"EEG {n:03}" if row.get("labels") is None else str(row["labels"]) for n, row in enumerate(channels)]
    raw = FilledRaw(fill, _decoded(names, encoding), _channel_types(channels, path), sfreq, n_times, path)
    _set_positions(raw, channels)
    set_marks(raw, _event_marks(_rows(eeg.get("event"), "latency"), sfreq, encoding, path), path)
    return Recording(raw, files=files)


def _data_file(path: Path, name: str, n_bytes: int) -> Path:
    if name.lower().endswith(".dat"):
        raise NeurozooError(f"{path} keeps its signal in the old .dat format. Save it again in EEGLAB.")
    if (data := named_by(path, name, ".fdt")) is None:
        raise NeurozooError(f"{path} cannot be read without its data file {name}, which is missing.")
    if data.stat().st_size != n_bytes:
        raise NeurozooError(
            f"{data} has {data.stat().st_size} bytes, but {path.name} describes {n_bytes}. The copy may be "
            "incomplete, or the files may belong to different recordings."
        )
    return data


def _fill_from_file(data: Path, n_channels: int, samples: np.ndarray, picks: np.ndarray, start: int) -> None:
    fill_from_frames(samples, data, 4 * n_channels * start, "<f4", n_channels, picks, 1e-6)


def _fill_from_array(microvolts: np.ndarray, samples: np.ndarray, picks: np.ndarray, start: int) -> None:
    np.multiply(microvolts[picks, start : start + samples.shape[1]], 1e-6, out=samples, dtype=float)


def _rows(struct: object, key: str) -> list[_Row]:
    """The elements of a struct array. It arrives as a list for each field, or as plain values if it has only one."""
    if isinstance(struct, list):
        return [row for element in struct for row in _rows(element, key)]
    if not isinstance(struct, Mapping) or not struct:
        return []
    if not isinstance(column := struct.get(key, next(iter(struct.values()))), list):
        return [{name: _plain(value) for name, value in struct.items()}] if np.size(column) else []
    fields = {name: values for name, values in struct.items() if isinstance(values, list | np.ndarray)}
    return [dict(zip(fields, map(_plain, row), strict=True)) for row in zip(*fields.values(), strict=True)]


def _plain(value: object) -> str | int | float | None:
    """One text or number. Anything else, such as an empty field or a matrix, is a missing value."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, list) and len(value) == 1:
        return _plain(value[0])
    if isinstance(value, str):
        return value.strip() or None
    if isinstance(value, int | float) and math.isfinite(value):
        return int(value) if value == int(value) else value
    return None


def _decoded(texts: list[str], encoding: str | None) -> list[str]:
    """MATLAB stores Unicode, so a text is decoded again only if the user names its code page."""
    return redecoded(texts, encoding) if encoding and not encoding.lower().startswith("utf") else texts


def _channel_types(channels: list[_Row], path: Path) -> list[str]:
    stated = [str(row.get("type") or "eeg").lower() for row in channels]
    if strange := sorted(set(stated) - set(_TYPES)):
        decided("channels", f"These channel types in {path.name} are not known, and count as EEG: {listing(strange)}.")
    return [_TYPES.get(kind, "eeg") for kind in stated]


def _set_positions(raw: mne.io.BaseRaw, channels: list[_Row]) -> None:
    """EEGLAB's X points to the nose and its Y to the left ear. The unit is the one that gives a head's size."""
    positions = np.array([[row.get(axis) for axis in "YXZ"] for row in channels], dtype=float) * [-1, 1, 1]
    radii = np.linalg.norm(positions, axis=1)
    if np.isfinite(radii).any():
        per_metre = 10 ** int(np.searchsorted([0.25, 2.5, 25], np.nanmean(radii), side="right"))
        for channel, position in zip(raw.info["chs"], positions / per_metre, strict=True):
            channel["loc"][:3] = position


def _event_marks(events: list[_Row], sfreq: float, encoding: str | None, path: Path) -> list[Mark]:
    """A latency counts samples from 1. A boundary lies between two samples, and its duration is what was cut out."""
    texts = _decoded(["" if event.get("type") is None else str(event["type"]) for event in events], encoding)
    fields = {name for event in events for name, value in event.items() if value is not None}
    columns = {name: f"event_{name.lower()}" if name.lower() in _TAKEN else name.lower() for name in fields}
    marks = []
    for event, text in zip(events, texts, strict=True):
        latency, duration = event.get("latency"), event.get("duration")
        if not isinstance(latency, int | float):
            continue
        if text.lower() in ("boundary", "-99"):
            marks.append(Mark(math.ceil(latency - 1) / sfreq, 0, SEAM))
        else:
            extras = {columns[name]: event[name] for name in event if name in fields and name not in _BOOKKEEPING}
            seconds = max(duration, 0) / sfreq if isinstance(duration, int | float) else 0
            marks.append(Mark((latency - 1) / sfreq, seconds, text, extras))
    if len(marks) < len(events):
        warn(f"{path}: {len(events) - len(marks)} of {len(events)} events have no latency, and are left out.")
    return marks
