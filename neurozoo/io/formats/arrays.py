"""NumPy and MATLAB arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.lazy import VOLTS, LazyRaw, Recording

_RATES = ("sfreq", "fs", "srate", "sr", "fsample", "sampling_rate", "samplingrate", "sample_rate", "samplerate")
_NAMES = ("ch_names", "channel_names", "channels", "chan_names", "labels", "label", "names")


def _flatten_structs(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten_structs(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _load_variables(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return dict(_flatten_structs(read_mat(str(path))))
    loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {path.stem: loaded}
    with loaded:
        return dict(loaded)


def _find_signal(path: Path, variables: Mapping[str, object], variable: str | None) -> np.ndarray:
    """The array named `variable`, or else the only large one, as (channels, times)."""
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1
    }
    if variable is not None and variable not in arrays:
        raise NeurozooError(f"{path}: {unknown('array', variable, arrays)}")
    largest = max((array.size for array in arrays.values()), default=0)
    large = [name for name, array in arrays.items() if array.size > largest / 10 and array.ndim > 1]
    candidates = [variable] if variable else large or list(arrays)
    if len(candidates) != 1:
        raise NeurozooError(
            f"{path} holds {len(candidates)} arrays that could be the signal ({listing(candidates)}). "
            "Name one as 'variable'."
        )
    signal = np.atleast_2d(arrays[candidates[0]])
    if signal.ndim > 2:
        raise NeurozooError(
            f"{path} holds an array of shape {signal.shape}, and a recording is (channels, times). "
            "For trials that are cut already, use nz.Trials(signals, sfreq, table)."
        )
    return signal.T if len(signal) > signal.shape[1] else signal  # time is the longer axis  # time is the longer axis


def read_array(path: Path, sfreq: float | None, variable: str | None, signal_unit: str | None) -> Recording:
    variables = _load_variables(path)
    signal = _find_signal(path, variables, variable)
    by_name = {name.rpartition(".")[2].lower(): value for name, value in variables.items()}
    stored_rate = next(
        (float(np.squeeze(by_name[name])) for name in _RATES if np.size(by_name.get(name, [])) == 1), None
    )
    if not (rate := sfreq or stored_rate):
        raise NeurozooError(f"{path} does not say its sampling rate. Give 'sfreq'.")
    if stored_rate and not np.isclose(stored_rate, rate):
        warn(f"{path} says that it is sampled at {stored_rate:g} Hz; using the {rate:g} Hz given.")
    lists = (np.ravel(by_name[name]) for name in _NAMES if name in by_name)
    stored_names = next((names for names in lists if len(names) == len(signal) and names.dtype.kind in "US"), None)
    if stored_names is None:
        names = [f"ch{number + 1}" for number in range(len(signal))]
    else:
        names = [name.strip() for name in stored_names.astype(str)]
    scale = VOLTS[(signal_unit or "V").lower()]

    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        return signal[:, start:stop][picks].astype(float) * scale

    return Recording(LazyRaw(read, names, "eeg", rate, signal.shape[1], path))
