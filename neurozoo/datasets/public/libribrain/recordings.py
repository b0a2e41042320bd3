"""LibriBrain's HDF5 files, and the scaling that its training runs give."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data.cache import cached_trials, remembered_digest
from neurozoo.data.trials import Trials
from neurozoo.data.windows import StoredRecording, Windows
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json

if TYPE_CHECKING:
    import h5py

SFREQ = 250
N_CHANNELS = 306
LIMIT = 10.0  # standard deviations

_PIECE = 2**14  # So many samples of each channel are read at once.
_TURNED = 2**8  # So many are transposed at once, which fit in the processor's cache.


@dataclass(frozen=True, eq=False)
class Meg:
    """One file's samples, each channel's mean and variance, and the channels' names and types if it states them."""

    path: Path
    stored: StoredRecording
    mean: np.ndarray
    variance: np.ndarray
    channels: dict[str, list[str]]

    def __len__(self) -> int:
        return len(self.stored.samples)


def read_meg(path: Path) -> Meg:
    """Open a file through the cache. There, a window is one stretch of the disk, and in the file it is 306."""
    content_hash = remembered_digest(path)
    cached = cached_trials(["libribrain recording", content_hash], lambda: _converted(path))
    stored, info = StoredRecording(np.asanyarray(cached.signals), N_CHANNELS, content_hash), cached.info
    return Meg(path, stored, np.array(info["mean"]), np.array(info["variance"]), info["channels"])


def _converted(path: Path) -> Trials:
    """All the samples as one trial, so that they are checked and memory-mapped as any cached trials are."""
    import h5py

    try:
        # Locking fails on some shared drives, and nothing is written.
        with h5py.File(path, "r", locking=False) as file:
            data = file.get("data")
            if not isinstance(data, h5py.Dataset) or data.dtype.kind != "f":
                raise ValueError("it has no array of decimal numbers that is named 'data'")
            if data.ndim != 2 or len(data) != N_CHANNELS or not data.size:
                raise ValueError(f"'data' has the shape {data.shape}, and not ({N_CHANNELS}, samples)")
            if (sfreq := file.attrs.get("sample_frequency", "missing")) != SFREQ:
                raise ValueError(f"the attribute 'sample_frequency' is {sfreq}, and not {SFREQ}")
            channels = _stated_channels(file)
            values = memory.zeros((1, 1, data.size))
            statistics = _copy(data, values)
    except OSError as error:
        raise NeurozooError(f"{path} cannot be read as HDF5 ({error}). Download it again.") from None
    except (ValueError, TypeError) as error:
        raise NeurozooError(f"{path} differs from the layout of LibriBrain: {error}.") from None
    return Trials(values, SFREQ, info={"channels": channels, **statistics})


def _stated_channels(file: "h5py.File") -> dict[str, list[str]]:
    columns = {}
    for column in ("name", "type"):
        if (text := file.attrs.get(attribute := f"channel_{column}s")) is not None:
            text = text.decode() if isinstance(text, bytes) else str(text)
            columns[column] = [value.strip() for value in text.split(",")]
            if len(columns[column]) != N_CHANNELS:
                raise ValueError(f"the attribute {attribute!r} must list {N_CHANNELS} values, with commas between them")
    return columns


def _copy(data: "h5py.Dataset", values: np.ndarray) -> Json:
    """Copy (channels, samples) into `values`, sample after sample, and give each channel's mean and variance."""
    samples, origin = np.asarray(values).reshape(-1, N_CHANNELS), data[:, 0].astype(float)
    sums, squares = np.zeros((2, N_CHANNELS))
    for start in range(0, len(samples), _PIECE):
        piece = data[:, start : start + _PIECE]
        for offset in range(0, piece.shape[1], _TURNED):
            turned = samples[start + offset : start + offset + _TURNED]
            turned[:] = piece[:, offset : offset + _TURNED].T
            deviations = turned - origin  # in float64, because squares of teslas underflow float32
            sums += deviations.sum(axis=0)
            squares += np.einsum("tc,tc->c", deviations, deviations)
        if not np.isfinite(squares).all():
            raise ValueError(f"channel {np.isfinite(squares).argmin()} (counted from 0) has NaN or infinite samples")
    shift = sums / len(samples)
    return {"mean": (origin + shift).tolist(), "variance": (squares / len(samples) - shift**2).clip(0).tolist()}


def shared_channels(recordings: Sequence[Meg]) -> pd.DataFrame:
    """The table of channels. Files that name their channels must agree, and the others are taken to be alike."""
    named = [recording for recording in recordings if "name" in recording.channels]
    for recording in named:
        if recording.channels["name"] != named[0].channels["name"]:
            raise NeurozooError(f"{recording.path} has other channels than {named[0].path}, or another order of them.")
    return pd.DataFrame(named[0].channels if named else {"name": [f"MEG{number:03d}" for number in range(N_CHANNELS)]})


def scaled_windows(
    recordings: Sequence[Meg], starts: Sequence[np.ndarray], n_times: int, training: Sequence[Meg]
) -> Windows:
    """The windows at each recording's `starts`, z-scored over all the samples of the `training` runs, and clipped."""
    lengths = [len(run) for run in training]
    centre = np.average([run.mean for run in training], axis=0, weights=lengths)
    spread = np.average([run.variance + (run.mean - centre) ** 2 for run in training], axis=0, weights=lengths) ** 0.5
    spread[spread <= 1e-6 * np.abs(centre)] = np.inf  # a channel that is flat in training stays silent
    return Windows(
        [recording.stored for recording in recordings],
        np.repeat(np.arange(len(recordings)), [len(run_starts) for run_starts in starts]),
        np.concatenate(starts),
        n_times,
        centre.astype(np.float32),
        spread.astype(np.float32),
        LIMIT,
    )
