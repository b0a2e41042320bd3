"""BrainVision files that were exported after segmentation."""

import re
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, warn
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.end_to_end import averages, laid_like
from neurozoo.io.lazy import Epochs, Recording
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text

_MARKER = re.compile(r"(?im)^Mk\d+\s*=([^,\n]*),([^,\n]*),\s*(\d+)\s*(?:,\s*(\d*))?")


def as_segments(recording: Recording, path: Path, encoding: str | None) -> Recording:
    """The recording as epochs if it was segmented around markers, and otherwise as it is."""
    header = path.read_bytes().replace(b"\0", b"").decode("latin-1").partition("[Comment]")[0]
    settings = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+)\s*=(.*)$", header)}
    if settings.get("averaged", "").upper() == "YES":
        raise averages(path, "its header says Averaged=YES")
    raw, by_markers = recording.raw, settings.get("segmentationtype", "").upper() == "MARKERBASED"
    if not by_markers and sum(text.startswith("Time 0") for text in raw.annotations.description) < 2:
        return recording
    markers = _markers(path, settings.get("markerfile", ""), encoding)
    bounds = _bounds(markers, int(settings.get("segmentdatapoints") or 0), int(raw.n_times), path)
    count = len(bounds) - 1
    markers["segment"] = np.searchsorted(bounds, markers["sample"], side="right") - 1
    markers = markers[markers["segment"] < count]
    stated = markers[markers["kind"] == "time 0"].groupby("segment")["sample"].first().reindex(range(count))
    offsets = stated - bounds[:-1]
    zeros = bounds[:-1] + offsets.fillna(offsets.median() if offsets.notna().any() else 0).to_numpy(dtype=int)
    events = markers[~markers["kind"].isin(["new segment", "time 0", "bad interval"])]
    locking = events[events["sample"] == zeros[events["segment"]]]
    if not by_markers and (count < 2 or locking["segment"].nunique() * 2 < count):
        return recording  # it was cut by the clock, and its events may lie anywhere
    table = _table(locking, count, path)
    bad = markers[markers["kind"] == "bad interval"]
    touched = np.zeros(count, dtype=bool)
    for first, last in zip(bad["segment"], np.searchsorted(bounds, bad["sample"] + bad["size"]), strict=True):
        touched[first:last] = True
    epochs = Epochs(
        lambda number: raw.get_data(start=bounds[number], stop=bounds[number + 1], verbose="error"),
        np.diff(bounds),
        (bounds[:-1] - zeros) / raw.info["sfreq"],
        table,
        {"marked as a Bad Interval": touched},
    )
    segments = laid_like(epochs, raw.info, path)
    segments.electrodes = recording.electrodes
    segments.files = [*recording.files, *(Path(file) for file in raw.filenames if file)]
    return segments


def _markers(path: Path, stated: str, encoding: str | None) -> pd.DataFrame:
    candidates = [path.parent / PureWindowsPath(stated).name, path.with_suffix(".vmrk"), path.with_suffix(".VMRK")]
    file = next((file for file in candidates if file.is_file()), None)
    text = read_text(file, MAX_BYTES, encoding) if file else ""
    rows = [
        (kind.strip().lower(), f"{kind}/{description}".replace(r"\1", ","), max(int(place) - 1, 0), int(size or 1) or 1)
        for kind, description, place, size in _MARKER.findall(text)
    ]
    return pd.DataFrame(rows, columns=["kind", "label", "sample", "size"]).astype({"sample": int, "size": int})


def _bounds(markers: pd.DataFrame, length: int, n_times: int, path: Path) -> np.ndarray:
    """The first sample of each segment, and the end of the last."""
    starts = markers["sample"][markers["kind"] == "new segment"].to_numpy()
    if (length and n_times % length) or (starts >= n_times).any():
        raise NeurozooError(f"{path}: the data end before the last segment does, so the copy may be incomplete.")
    return np.arange(0, n_times + 1, length) if length else np.unique(np.r_[0, starts, n_times])


def _table(locking: pd.DataFrame, count: int, path: Path) -> pd.DataFrame:
    """The label of each segment: its marker at time zero, and a stimulus before any other kind."""
    decided("events", "Each segment is labelled by its marker at 'Time 0'.")
    if locking.empty:
        return pd.DataFrame(index=range(count))
    is_stimulus = locking["kind"] == "stimulus"
    locking = locking[is_stimulus | ~locking["segment"].isin(locking["segment"][is_stimulus])]
    by_segment = locking.groupby("segment")["label"]
    if tied := int((by_segment.nunique() > 1).sum()):
        warn(f"{path}: {tied} segments have several markers at 'Time 0'. The first is the label.")
    if unlabelled := count - by_segment.ngroups:
        warn(f"{path}: {unlabelled} of {count} segments have no marker at 'Time 0', and so no label.")
    return by_segment.first().reindex(range(count)).reset_index(drop=True).to_frame()
