"""NumPy and MATLAB arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.lazy import VOLTS, LazyRaw, Recording

_RATES = ("sfreq", "fs", "srate", "sr", "fsample", "sampling_rate", "samplingrate", "sample_rate", "samplerate")
_NAMES = ("ch_names", "channel_names", "channels", "chan_names", "labels", "label", "names")


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _variables(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return dict(_flattened(read_mat(str(path))))
    loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {path.stem: loaded}
    with loaded:
        return dict(loaded)


def _signal(path: Path, variables: dict[str, Any], variable: str | None) -> np.ndarray:
    arrays = {k: v for k, v in variables.items() if isinstance(v, np.ndarray) and v.dtype.kind in "fiu" and v.size > 1}
    if variable is not None and variable not in arrays:
        raise NeurozooError(f"{path}: {unknown('array', variable, arrays)}")
    largest = max((array.size for array in arrays.values()), default=0)
    large = (
        [variable]
        if variable
        else [name for name, array in arrays.items() if array.size > largest / 10 and array.ndim > 1] or list(arrays)
    )
    if len(large) != 1:
        raise NeurozooError(
            f"{path} holds {len(large)} arrays that could be the signal ({listing(large)}). Name one as 'variable'."
        )
    if arrays[large[0]].ndim > 2:
        raise NeurozooError(
            f"{path} holds an array of shape {arrays[large[0]].shape}, and a recording is (channels, times). "
            "For trials that are cut already, use nz.Trials(signals, sfreq, table)."
        )
    signal = np.atleast_2d(arrays[large[0]])
    return signal.T if len(signal) > signal.shape[1] else signal  # time is the longer axis


def read_array(path: Path, sfreq: float | None, variable: str | None, signal_unit: str | None) -> Recording:
    variables = _variables(path)
    signal = _signal(path, variables, variable)
    by_name = {name.rpartition(".")[2].lower(): value for name, value in variables.items()}
    stored = next((float(np.squeeze(by_name[name])) for name in _RATES if np.size(by_name.get(name, [])) == 1), None)
    if not (rate := sfreq or stored):
        raise NeurozooError(f"{path} does not say its sampling rate. Give 'sfreq'.")
    if stored and not np.isclose(stored, rate):
        warn(f"{path} says that it is sampled at {stored:g} Hz; using the {rate:g} Hz given.")
    lists = (np.ravel(by_name[name]) for name in _NAMES if name in by_name)
    found = next((names for names in lists if len(names) == len(signal) and names.dtype.kind in "US"), None)
    names = [f"ch{n + 1}" for n in range(len(signal))] if found is None else [n.strip() for n in found.astype(str)]
    scale = VOLTS[(signal_unit or "V").lower()]

    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        return signal[:, start:stop][picks].astype(float) * scale

    return Recording(LazyRaw(read, names, "eeg", rate, signal.shape[1], path))
