"""The labels in LibriBrain's tables of events."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key
from neurozoo.datasets.public.libribrain.recordings import SFREQ
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text

SPEECH_CLASSES = ("silence", "speech")
PHONEMES = (
    "aa ae ah ao aw ay b ch d dh eh er ey f g hh ih iy jh k l m n ng ow oy p r s sh t th uh uw v w y z zh".split()
)

_COLUMNS = ("kind", "segment", "timemeg", "duration")
_LONGEST = 86_400  # seconds


def _read_events(path: Path, kinds: tuple[str, ...]) -> pd.DataFrame:
    """The rows of these kinds, as text in lower case, under their line numbers."""
    reader = csv.reader(io.StringIO(read_text(path, MAX_BYTES), newline=None), delimiter="\t")
    try:
        lines = {number: cells for number, cells in enumerate(reader, start=1) if "".join(cells).strip()}
    except csv.Error as error:
        raise NeurozooError(f"{path}, line {reader.line_num}: {error}.") from None
    header = [column_key(name) for name in lines.pop(min(lines, default=0), [])]
    if missing := [column for column in _COLUMNS if column not in header]:
        raise NeurozooError(f"{path} lacks the columns {listing(missing)}. Its first line must name them, with tabs.")
    places = [header.index(column) for column in _COLUMNS]
    rows = [
        [cells[place].strip().lower() if place < len(cells) else "" for place in places] for cells in lines.values()
    ]
    events = pd.DataFrame(rows, index=list(lines), columns=_COLUMNS)
    events = events[events["kind"].isin(kinds)]
    if events.empty:
        raise NeurozooError(f"{path} has no row whose 'kind' is {' or '.join(kinds)}.")
    return events


def _samples(events: pd.DataFrame, column: str, path: Path) -> np.ndarray:
    """A column of seconds as samples, truncated as in the benchmark."""
    seconds = pd.to_numeric(events[column], errors="coerce").to_numpy(float, na_value=np.nan)
    if not (is_valid := (seconds >= 0) & (seconds <= _LONGEST)).all():
        line = events.index[is_valid.argmin()]
        raise NeurozooError(
            f"{path}, line {line}: {column!r} must be a number of seconds from 0 to {_LONGEST}, but is "
            f"{events[column][line]!r}."
        )
    return np.asarray(seconds * SFREQ).astype(np.int64)


def _onsets(events: pd.DataFrame, path: Path, n_samples: int) -> np.ndarray:
    onsets = _samples(events, "timemeg", path)
    if np.median(onsets) >= n_samples:
        raise NeurozooError(
            f"{path}: most events begin after the end of the recording, which lasts {n_samples / SFREQ:g} s. "
            "'timemeg' must be in seconds, and the two files must be of the same run."
        )
    return onsets


def speech_labels(path: Path, n_samples: int) -> np.ndarray:
    """0 for silence or 1 for speech, for each sample up to the end of the last word or silence."""
    events = _read_events(path, ("word", "silence"))
    onsets = _onsets(events, path, n_samples)
    ends = onsets + _samples(events, "duration", path)
    labels = np.ones(min(ends.max(), n_samples), dtype=np.int8)
    labels[: onsets.min()] = 0
    is_silence = (events["kind"] == "silence").to_numpy()
    for onset, end in zip(onsets[is_silence], ends[is_silence], strict=True):
        labels[onset:end] = 0
    return labels


def phoneme_onsets(path: Path, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The first sample of each phoneme, and its place in `PHONEMES`."""
    events = _read_events(path, ("phoneme",))
    names = np.array([segment.partition("_")[0] for segment in events["segment"]])
    is_kept = ~np.isin(names, ("oov", "sil"))
    events, classes = events[is_kept], pd.Index(PHONEMES).get_indexer(names[is_kept])
    if events.empty:
        raise NeurozooError(f"{path} has no phoneme other than oov_S and sil.")
    if (classes < 0).any():
        line = events.index[classes.argmin()]
        raise NeurozooError(f"{path}, line {line}: {events['segment'][line]!r} is not one of the 39 phonemes.")
    return _onsets(events, path, n_samples), classes
