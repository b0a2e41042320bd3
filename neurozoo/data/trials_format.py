"""The format of saved trials: `signals.npy` and any `track0.npy`, ... beside `trials.json`.

In version 1, `signals.npy` is (trials, channels, times). Version 2 adds ragged trials: `trials.json` then has `lengths`
and `n_channels`, and `signals.npy` is flat, with one (channels, times) trial after the other. Version 3 adds a
`tag`, with which the name of each array's file ends. It is written only when the old files are in use on Windows.
"""

import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.table_json import frame_from_json, frame_to_json
from neurozoo.errors import NeurozooError
from neurozoo.file_systems import contents, move
from neurozoo.storage import check_replaceable, file_digest, new_folder, read_record, remove_others, write_record

VERSION = 3
# Trials are written in the earliest version that can hold them, so that earlier releases can open them.
RAGGED_VERSION = 2
EQUAL_LENGTHS_VERSION = 1


def write_array(path: Path, array: np.ndarray | RaggedSignals) -> str:
    """Write an array as float32, one row at a time, and return the hash of the file."""
    shape = (array.n_channels * int(array.lengths.sum()),) if isinstance(array, RaggedSignals) else array.shape
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for trial in memory.each(array):
            file.write(trial.astype("<f4", copy=False).data)
    return file_digest(path)


def _read_array(path: Path, expected: str) -> np.ndarray:
    if file_digest(path) != expected:
        raise ValueError(f"{path.name} is not what was saved")
    return np.load(path, mmap_mode="r", allow_pickle=False)


def write_trials(
    path: Path,
    signals: np.ndarray | RaggedSignals,
    table: pd.DataFrame,
    channels: pd.DataFrame,
    tracks: dict[str, np.ndarray],
    **facts: object,
) -> None:
    """Save trials, given as the arguments of `Trials`, in the folder `path`."""
    check_replaceable(path, "trials.json")
    version = EQUAL_LENGTHS_VERSION
    if isinstance(signals, RaggedSignals):
        version = RAGGED_VERSION
        facts |= {"lengths": signals.lengths.tolist(), "n_channels": signals.n_channels}
    with new_folder(path, if_in_use=lambda scratch: _save_beside_old_arrays(scratch, path, content)) as folder:
        content = facts | {
            "table": frame_to_json(table),
            "channels": frame_to_json(channels),
            "signals_sha256": write_array(folder / "signals.npy", signals),
            "tracks_sha256": {
                name: write_array(folder / f"track{number}.npy", track)
                for number, (name, track) in enumerate(tracks.items())
            },
        }
        write_record(folder / "trials.json", "trials", version, content)


def _save_beside_old_arrays(scratch: Path, path: Path, content: dict[str, object]) -> None:
    """Give the new arrays names of their own. The folder then changes in one step, as `trials.json` is replaced."""
    tag = f"-{uuid.uuid4().hex[:8]}"
    names = {file: f"{file.stem}{tag}.npy" for file in contents(scratch) if file.suffix == ".npy"}
    for file, name in names.items():
        move(file, path / name)
    write_record(path / "trials.json", "trials", VERSION, content | {"tag": tag})
    remove_others(path, {"trials.json", *names.values()})


def read_trials(path: Path) -> dict[str, Any]:
    """Read the folder `path` as the arguments of `Trials`."""
    record = read_record(path / "trials.json", "trials", VERSION)
    try:
        tag, track_hashes = Path(record.get("tag", "")).name, record["tracks_sha256"]
        values = _read_array(path / f"signals{tag}.npy", record["signals_sha256"])
        ragged = "lengths" in record
        n_channels = record["n_channels"] if ragged else values.shape[1]
        signals = RaggedSignals.packed(values, n_channels, record["lengths"]) if ragged else values
        return {
            "signals": signals,
            "table": frame_from_json(record["table"], len(signals)),
            "channels": frame_from_json(record["channels"], n_channels),
            "tracks": {
                name: _read_array(path / f"track{number}{tag}.npy", expected)
                for number, (name, expected) in enumerate(track_hashes.items())
            },
            **{key: record[key] for key in ("sfreq", "tmin", "info")},
        }
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise NeurozooError(f"The trials in {path} are damaged: {error}") from None
