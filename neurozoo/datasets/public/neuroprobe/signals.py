"""A whole recording in the cache, from which all 15 tasks cut their windows."""

import io
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data.cache import cached_trials, remembered_digest
from neurozoo.data.trials import Trials
from neurozoo.data.windows import StoredRecording
from neurozoo.datasets.public.hdf5 import opened
from neurozoo.datasets.public.neuroprobe.layout import SFREQ, Recording, labels_path, regions_path
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.text import read_text
from neurozoo.storage import digest

if TYPE_CHECKING:
    import h5py

Montage = dict[str, dict[str, float]]
"""Each channel, as the weights of the electrodes that are summed for it."""

_REGION_COLUMN = "DesikanKilliany"
_MAX_TEXT_BYTES = 2**24
_BLOCK = 64 * SFREQ  # So many samples of each electrode are in memory at once.

# Opening an entry of the cache reads all of it, so the tasks of one sweep share what is open.
_OPEN: WeakValueDictionary[str, StoredRecording] = WeakValueDictionary()


def _plain_name(label: str) -> str:
    return label.replace("*", "").replace("#", "")


def contacts(electrodes: Sequence[str]) -> pd.DataFrame:
    """The channel table. A name is that of the shaft, which may hold digits too, and then the contact's number."""
    places = pd.Series(electrodes).str.extract(r"^(?P<shaft>.*\D)(?P<contact>\d+)$", flags=re.ASCII)
    return places.assign(name=electrodes, type="seeg", contact=pd.to_numeric(places["contact"]))


def electrode_montage(electrodes: Sequence[str], laplacian: bool) -> Montage:
    """With `laplacian`, the mean of the neighbours is subtracted. An electrode without any stays as it is."""
    montage: Montage = {name: {name: 1.0} for name in electrodes}
    if laplacian:
        names = {(row.shaft, row.contact): row.name for row in contacts(electrodes).dropna().itertuples()}
        for (shaft, contact), name in names.items():
            neighbours = [names[shaft, other] for other in (contact - 1, contact + 1) if (shaft, other) in names]
            montage[name] |= {neighbour: -1 / len(neighbours) for neighbour in neighbours}
    return montage


def region_montage(root: Path, subject: int, montage: Montage) -> Montage:
    """The mean of the channels in each region of the Desikan-Killiany atlas."""
    path = regions_path(root, subject)
    table = pd.read_csv(io.StringIO(read_text(path, _MAX_TEXT_BYTES)))
    if missing := {"Electrode", _REGION_COLUMN} - set(table.columns):
        raise NeurozooError(f"{path} lacks the column {listing(sorted(missing))}, which cross_subject needs.")
    regions = table[_REGION_COLUMN].set_axis(table["Electrode"].astype(str).map(_plain_name))
    regions = regions[~regions.index.duplicated()].reindex(list(montage))
    weights = pd.DataFrame(montage).fillna(0).T.groupby(regions).mean()
    return {str(region): row[row != 0].to_dict() for region, row in weights.iterrows()}


def stored_recording(root: Path, recording: Recording, montage: Montage, starts: np.ndarray) -> StoredRecording:
    """The montage's channels of a whole recording, which must hold the windows that begin at `starts`."""
    path, numbers = recording.path(root), _electrode_numbers(labels_path(root, recording.subject))
    weights = pd.DataFrame(montage).fillna(0).rename(index=lambda name: f"data/electrode_{numbers[name]}")
    key = digest(["neuroprobe recording", remembered_digest(path), list(weights.index), weights.to_numpy().tolist()])
    with opened(path, "Brain Treebank") as file:
        n_samples = _checked_length(file, list(weights.index))
        if starts.min() < 0 or starts.max() + SFREQ > n_samples:
            raise ValueError(
                f"it has {n_samples:,} samples, but the benchmark's windows run from sample {starts.min():,} to "
                f"{starts.max() + SFREQ:,}. It must be the whole recording, at {SFREQ} Hz"
            )
    if (stored := _OPEN.get(key)) is None:
        values = np.asanyarray(cached_trials(key, lambda: Trials(_read(path, weights, n_samples), SFREQ)).signals)
        _OPEN[key] = stored = StoredRecording(values, len(montage), key)
    return stored


def _electrode_numbers(path: Path) -> dict[str, int]:
    """The package has read this file by now, and has refused it if it is not a list of names."""
    return {_plain_name(label): number for number, label in enumerate(json.loads(read_text(path, _MAX_TEXT_BYTES)))}


def _checked_length(file: "h5py.File", names: list[str]) -> int:
    if missing := [name for name in names if name not in file]:
        raise ValueError(f"it lacks {listing(missing, 4)}")
    shape, *other_shapes = {file[name].shape for name in names}
    if other_shapes or len(shape) != 1:
        raise ValueError("its electrodes must be vectors of one length")
    return int(shape[0])


def _read(path: Path, weights: pd.DataFrame, n_samples: int) -> np.ndarray:
    """(seconds, 1, samples x channels), for `weights` of (electrodes, channels). Zeros fill the last second."""
    signals = memory.zeros((math.ceil(n_samples / SFREQ), 1, SFREQ * weights.shape[1]))
    samples = signals.reshape(-1, weights.shape[1])[:n_samples]
    with opened(path, "Brain Treebank") as file:
        vectors = [file[name] for name in weights.index]
        for start in range(0, n_samples, _BLOCK):
            block = np.array([vector[start : start + _BLOCK] for vector in vectors], dtype=np.float32)
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise ValueError(f"there are NaN or infinite samples in {listing(weights.index[~finite], 4)}")
            samples[start : start + _BLOCK] = block.T @ weights.to_numpy(np.float32)
            memory.release(signals)
    return signals
