"""Events from MNE's arrays and annotations, and from the files in which they are saved."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, warn
from neurozoo.io.decisions import decided
from neurozoo.io.tables import MAX_BYTES, read_table
from neurozoo.io.text import check_file, read_text, redecoded

if TYPE_CHECKING:
    import mne

_DAY = 86_400


def events_from_array(array: np.ndarray, raw: "mne.io.BaseRaw") -> pd.DataFrame:
    """A row per event of an MNE array of shape (n, 3), whose samples include `raw.first_samp`."""
    array = np.asarray(array)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf" or (array % 1 != 0).any():
        raise NeurozooError(
            "An array of events must be as MNE makes it: whole numbers in three columns, for the sample, the previous "
            f"value and the code. This one has the shape {array.shape} and the type {array.dtype}. For times in "
            "seconds, give a DataFrame with a column 'onset'."
        )
    samples, _, codes = array.astype(np.int64).T
    if raw.first_samp:
        decided("events", f"The events count samples as MNE does, so the recording begins at {raw.first_samp}.")
    onsets = (samples - raw.first_samp) / raw.info["sfreq"]
    return pd.DataFrame({"onset": onsets, "duration": 0.0, "label": [str(code) for code in codes]})


def events_from_annotations(annotations: "mne.Annotations", raw: "mne.io.BaseRaw") -> pd.DataFrame:
    """A row per annotation, at the time at which `raw.set_annotations` would put it. Bad spans are among the rows."""
    onsets = _from_first_sample(annotations.onset, annotations.orig_time, raw)
    table = pd.DataFrame({"onset": onsets, "duration": annotations.duration, "label": annotations.description.tolist()})
    extras = pd.DataFrame([dict(extra) for extra in annotations.extras], index=table.index)
    return table.join(extras.drop(columns=table.columns, errors="ignore"))


def _from_first_sample(onsets: np.ndarray, origin: datetime | None, raw: "mne.io.BaseRaw") -> np.ndarray:
    began = raw.info["meas_date"]
    if origin is not None and began is not None:
        return onsets + (origin - began).total_seconds() - raw.first_time
    if origin is not None:
        warn(f"The annotations count from {origin}, but the recording has no date. It is assumed to begin then.")
        return onsets - raw.first_time
    if began is None and raw.first_time and len(onsets):
        # The annotations of a Raw without a date include the time before its first sample, and do not say so.
        if np.isin(np.round(onsets, 3), np.round(raw.annotations.onset, 3)).all():
            return onsets - raw.first_time
        warn(
            "Neither the annotations nor the recording have a date, so the onsets were counted from the first sample. "
            f"If they were taken from this recording's `raw.annotations`, subtract {raw.first_time:g} s from them."
        )
    return onsets


def read_mne_events(path: Path, raw: "mne.io.BaseRaw", encoding: str | None) -> pd.DataFrame | None:
    """The events in one of MNE's files of events or annotations, or None for any other file."""
    check_file(path)
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz", ".vmrk", ".edf", ".bdf")):
        try:
            return _read_through_mne(path, raw, encoding)
        except NeurozooError:
            raise
        except Exception as error:  # a reader can fail in any way on a damaged file
            raise NeurozooError(f"{path} cannot be read as events or annotations: {error}") from error
    with path.open("rb") as file:
        head = file.read(2000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")  # zeros come from UTF-16
    if re.search(r"(\.eve|[-_]eve\.(txt|lst))$", name) and not re.match(rb'["A-Za-z]', head):
        return events_from_array(_read_event_list(path, encoding), raw)
    if head.startswith(b"# MNE-Annotations") or re.match(rb"onset,duration,description.*\s+\d{4}-\d\d-\d\d", head):
        return _read_annotation_table(path, head, raw, encoding)
    return None


def _read_through_mne(path: Path, raw: "mne.io.BaseRaw", encoding: str | None) -> pd.DataFrame:
    import mne

    suffix = path.suffix.lower()
    with mne.use_log_level("error"):
        if suffix == ".vmrk":
            markers = mne.read_annotations(path, sfreq=raw.info["sfreq"])
            return _counted_from_start(markers.onset, markers, markers.description.tolist())
        if suffix in (".edf", ".bdf"):
            notes = mne.read_annotations(path, encoding="latin-1")  # which keeps the bytes for a better guess
            labels = redecoded(notes.description.tolist(), encoding)
            return _counted_from_start(notes.onset + _edf_delay(path, raw), notes, labels)
        if re.search(r"[-_]annot\.fif", path.name.lower()):
            return events_from_annotations(mne.read_annotations(path), raw)
        try:
            array = mne.read_events(path)
        except (ValueError, TypeError):
            return events_from_annotations(mne.read_annotations(path), raw)
        return events_from_array(array, raw)


def _counted_from_start(onsets: np.ndarray, annotations: "mne.Annotations", labels: list[str]) -> pd.DataFrame:
    return pd.DataFrame({"onset": onsets, "duration": annotations.duration, "label": labels})


def _edf_delay(path: Path, raw: "mne.io.BaseRaw") -> float:
    """How long after the first sample a file of annotations begins. Its onsets count from its own start."""
    with path.open("rb") as file:
        stamp = file.read(184)[168:].decode("latin-1")
    try:
        delay = (
            datetime.strptime(stamp, "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC) - raw.info["meas_date"]
        ).total_seconds()
    except (ValueError, TypeError):
        delay = np.inf
    if abs(delay) > _DAY:
        decided("events", f"{path} and the recording share no date, so they are assumed to begin at the same time.")
        return 0.0
    if abs(delay) >= 1:
        warn(f"{path} begins {delay:g} s after the recording, by their headers. Its events were moved by that time.")
    return (delay if abs(delay) >= 1 else 0.0) - raw.first_time  # the header holds whole seconds


def _read_event_list(path: Path, encoding: str | None) -> np.ndarray:
    """Each line holds the sample, perhaps the time, the previous value and the code. A comment may follow."""
    events = []
    for line in re.finditer(r"[^\s][^\r\n]*", text := read_text(path, MAX_BYTES, encoding)):
        if match := re.fullmatch(r"(\d+)\s+(?:-?[\d.]+\s+)?(-?\d+)\s+(-?\d+)(?:\s+[^\d\s].*)?\s*", line[0]):
            events.append([int(number) for number in match.groups()])
        elif not line[0].startswith("#"):
            number = text.count("\n", 0, line.start()) + 1
            raise NeurozooError(
                f"{path}, line {number}: an event of MNE is a sample, a previous value and a code, but this is "
                f"{line[0]!r:.60}."
            )
    if events and events[0][2] == 0:  # this only states where the recording begins
        del events[0]
    return np.array(events, dtype=np.int64).reshape(-1, 3)


def _read_annotation_table(path: Path, head: bytes, raw: "mne.io.BaseRaw", encoding: str | None) -> pd.DataFrame:
    """MNE writes seconds from a stated date into a .txt file, and dates into a .csv file."""
    table = read_table(path, lambda names: "onset" in names, "the column onset", encoding, ".", None, lambda _: "onset")
    stated = re.search(rb"# orig_time *: *(\d[^\r\n]*)", head)
    try:
        if head.startswith(b"#"):
            onsets = table.numbers("onset")
            origin = pd.to_datetime(stated[1].decode(), utc=True).to_pydatetime() if stated else None
        else:
            dates = pd.to_datetime(table.cells["onset"], utc=True, format="ISO8601")
            # Annotations without a date are written as if they began in 1970.
            origin = None if dates.min().year <= 1970 else raw.info["meas_date"] or dates.min()
            if origin is not None and raw.info["meas_date"] is None:
                raise NeurozooError(f"{path} gives its onsets as dates, but the recording has no date. Give seconds.")
            onsets = (dates - (origin or pd.Timestamp(0, tz="UTC"))).dt.total_seconds().to_numpy()
    except NeurozooError:
        raise
    except ValueError as error:
        raise NeurozooError(f"{path} holds a date that cannot be read: {error}") from None
    events = table.typed().drop(columns=["description", "ch_names"], errors="ignore")
    return events.assign(
        onset=_from_first_sample(onsets, origin, raw),
        duration=table.numbers("duration"),
        label=table.cells["description"].tolist(),
    )
