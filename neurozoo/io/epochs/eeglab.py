"""EEGLAB sets that hold epochs."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.end_to_end import laid_end_to_end
from neurozoo.io.epochs.matlab import Struct, cells, channel_type, fields, scalar
from neurozoo.io.lazy import Epochs, Recording

_MARKS = ("rejmanual", "rejthresh", "rejconst", "rejjp", "rejkurt", "rejfreq", "rejglobal")


def is_epoched_set(struct: object) -> bool:
    if not isinstance(struct, Mapping) or not {"data", "nbchan", "pnts", "srate", "trials"} <= struct.keys():
        return False
    return isinstance(count := scalar(struct["trials"]), int) and count > 1


def read_epoched_set(eeg: Struct, path: Path) -> Recording:
    n_channels, n_times, count = shape = (int(eeg["nbchan"]), int(eeg["pnts"]), int(eeg["trials"]))
    sfreq, tmin = float(eeg["srate"]), float(scalar(eeg.get("xmin")) or 0)
    if isinstance(eeg["data"], str):
        data_file = _data_file(eeg["data"], path, 4 * n_channels * n_times * count)
        microvolts: np.ndarray = np.memmap(data_file, "<f4", "r", shape=shape, order="F")
    else:
        data_file, microvolts = path, np.reshape(eeg["data"], shape, order="F")
    events = _events(eeg, shape, sfreq, tmin)
    epochs = Epochs(
        lambda number: np.asarray(microvolts[:, :, number], dtype=float) * 1e-6,
        np.full(count, n_times),
        np.full(count, tmin),
        _table(eeg, events, count, sfreq, path),
        _rejected(eeg, events, shape, sfreq, tmin),
    )
    places = fields(eeg.get("chanlocs"), n_channels)
    labels, stated_types = (places.get(field, [None] * n_channels) for field in ("labels", "type"))
    names = [as_text(label) or f"EEG {number:03d}" for number, label in enumerate(labels)]
    recording = laid_end_to_end(epochs, names, [channel_type(kind) or "eeg" for kind in stated_types], sfreq, path)
    if {"X", "Y", "Z"} <= places.keys():
        for channel, position in zip(recording.raw.info["chs"], _positions(places), strict=True):
            channel["loc"][:3] = position
    recording.files.append(data_file)
    return recording


def _data_file(stated: str, path: Path, size: int) -> Path:
    """A set that was renamed still holds the old name of its data file, so the one of the same name comes first."""
    candidates = [path.with_suffix(".fdt"), path.with_suffix(".FDT"), path.with_name(PureWindowsPath(stated).name)]
    file = next((file for file in candidates if file.is_file()), None)
    if file is None:
        raise NeurozooError(f"{path} keeps its samples in {stated}, and that file is not beside it.")
    if file.suffix.lower() != ".fdt":
        raise NeurozooError(f"{path} keeps its samples in the old format of {stated}. Save it again with EEGLAB.")
    if file.stat().st_size != size:
        raise NeurozooError(
            f"{file} has {file.stat().st_size} bytes, and {path.name} describes {size}. The copy may be incomplete."
        )
    return file


def _positions(places: Struct) -> np.ndarray:
    """Metres, on MNE's axes. EEGLAB states no unit, so it is judged from the size of a head."""
    x, y, z = (np.array(places[axis], dtype=float) for axis in "XYZ")
    positions = np.stack([-y, x, z], axis=1)
    radii = np.linalg.norm(positions, axis=1)
    radius = radii[radii > 0].mean() if (radii > 0).any() else 0
    return positions / 10 ** np.searchsorted([0.25, 2.5, 25], radius)


def _events(eeg: Struct, shape: tuple[int, int, int], sfreq: float, tmin: float) -> pd.DataFrame:
    """A row per event, with its `epoch` counted from 0 and its `latency` in seconds after the epoch's time zero."""
    _, n_times, count = shape
    events = pd.DataFrame(fields(eeg.get("event")), dtype=object)
    if {"type", "latency"} <= set(events):
        samples = events["latency"].astype(float) - 1
        numbers = (samples + 0.5) // n_times
        if "epoch" in events:
            numbers = (events["epoch"].astype(float) - 1).fillna(numbers)
        return events.assign(epoch=numbers, latency=(samples - numbers * n_times) / sfreq + tmin)
    # Each epoch also lists its own events, with their latencies in milliseconds.
    listed: Struct = eeg["epoch"] if isinstance(eeg.get("epoch"), Mapping) else {}
    rows = [
        (kind, float(latency or 0) / 1000, number)
        for number, (kinds, latencies) in enumerate(
            zip(listed.get("eventtype", []), listed.get("eventlatency", [0] * count), strict=False)
        )
        for kind, latency in zip(cells(kinds), cells(latencies), strict=False)
    ]
    return pd.DataFrame(rows, columns=["type", "latency", "epoch"]).astype({"latency": float})


def _is_boundary(events: pd.DataFrame) -> np.ndarray:
    return np.array([str(kind).lower() in ("boundary", "-99") for kind in events["type"]], dtype=bool)


def _table(eeg: Struct, events: pd.DataFrame, count: int, sfreq: float, path: Path) -> pd.DataFrame:
    """The fields of each epoch's time-locking event, which is the one at time zero."""
    events = events[~_is_boundary(events) & events["epoch"].between(0, count - 1)]
    if events.empty:
        return pd.DataFrame(index=range(count))
    events = events.assign(distance=(events["latency"] * sfreq).abs().round(3), epoch=events["epoch"].astype(int))
    locking = events[events["distance"] <= 1]  # resampling moves an event by up to a sample
    if locking.empty and events["epoch"].is_unique:
        locking = events
        decided("events", "No event lies at time zero, so each epoch is labelled by the only event that it holds.")
    else:
        decided("events", "Each epoch is labelled by the type of its event at time zero.")
    locking = locking[locking["distance"] == locking.groupby("epoch")["distance"].transform("min")]
    table = locking.drop_duplicates("epoch").set_index("epoch").reindex(range(count)).reset_index(drop=True)
    table = table.rename(columns={"label": "event_label"})
    table.insert(0, "label", [as_text(kind) for kind in table["type"]])
    if tied := int((locking.groupby("epoch")["type"].nunique() > 1).sum()):
        others = locking[locking.duplicated("epoch")].drop_duplicates("epoch").set_index("epoch")["type"]
        table["second_label"] = others.map(as_text)
        warn(
            f"{path}: {tied} epochs have several events at time zero. The first is the label. To take the second, set "
            "'events' to second_label."
        )
    if unlabelled := int(table["label"].isna().sum()):
        warn(f"{path}: {unlabelled} of {count} epochs have no event at time zero, and so no label.")
    if "duration" in table:
        table["duration"] = table["duration"].astype(float) / sfreq
    # `urevent` lists the events of the continuous recording, before anything was cut out.
    original = pd.Series(fields(eeg.get("urevent")).get("latency", []), dtype=float)
    if "urevent" in table:
        samples = (table["urevent"].astype(float) - 1).map(original) - 1
        if samples.notna().any():
            table["onset"] = samples / sfreq - table["latency"].where(table["distance"] > 1, 0)
    table = table.drop(columns=["type", "latency", "urevent", "distance"], errors="ignore")
    return table.dropna(axis=1, how="all").infer_objects()


def _rejected(
    eeg: Struct, events: pd.DataFrame, shape: tuple[int, int, int], sfreq: float, tmin: float
) -> dict[str, np.ndarray]:
    _, n_times, count = shape
    marks = fields(eeg.get("reject"), count)
    marked = np.zeros(count, dtype=bool)
    for name in marks.keys() & {*_MARKS, *(f"ica{mark}" for mark in _MARKS)}:
        marked |= np.array(marks[name], dtype=bool)
    cuts = events[_is_boundary(events) & ((events["latency"] - tmin) * sfreq).between(0.25, n_times - 1.25)]
    return {"marked for rejection in EEGLAB": marked, "spanning a boundary": np.isin(np.arange(count), cuts["epoch"])}
