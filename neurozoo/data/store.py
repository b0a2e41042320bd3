"""The format of saved trials: `signals.npy` beside `trials.json`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.frames import frame_from_json, frame_to_json
from neurozoo.errors import NeurozooError
from neurozoo.storage import check_replaceable, file_digest, new_folder, read_record, write_record

VERSION = 1


def write_trials(
    path: Path,
    signals: np.ndarray,
    sfreq: float,
    table: pd.DataFrame,
    channels: pd.DataFrame,
    tmin: float,
    info: dict[str, Any],
) -> None:
    check_replaceable(path, "trials.json")
    with new_folder(path) as folder:
        with (folder / "signals.npy").open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": signals.shape}
            np.lib.format.write_array_header_1_0(file, header)
            for trial in signals:
                file.write(np.ascontiguousarray(trial, dtype="<f4").data)
        content = {
            "sfreq": sfreq,
            "tmin": tmin,
            "info": info,
            "table": frame_to_json(table),
            "channels": frame_to_json(channels),
            "signals_sha256": file_digest(folder / "signals.npy"),
        }
        write_record(folder / "trials.json", "trials", VERSION, content)


def read_trials(path: Path) -> dict[str, Any]:
    """The arguments of `Trials`."""
    record = read_record(path / "trials.json", "trials", VERSION)
    try:
        if file_digest(path / "signals.npy") != record["signals_sha256"]:
            raise ValueError("signals.npy is not what was saved")
        signals = np.load(path / "signals.npy", mmap_mode="r", allow_pickle=False)
        return {
            "signals": signals,
            "table": frame_from_json(record["table"], signals.shape[0]),
            "channels": frame_from_json(record["channels"], signals.shape[1]),
            **{key: record[key] for key in ("sfreq", "tmin", "info")},
        }
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise NeurozooError(f"The trials in {path} are damaged: {error}") from None
