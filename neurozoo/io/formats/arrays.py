"""NumPy and MATLAB arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.eeglab import is_epoched_set, read_epoched_set
from neurozoo.io.epochs.fieldtrip import fieldtrip_structs, has_trials, read_fieldtrip
from neurozoo.io.epochs.matlab import read_variables
from neurozoo.io.epochs.stacked import CHANNEL_NAMES, read_stacked
from neurozoo.io.lazy import VOLTS, LazyRaw, Recording

_RATES = ("sfreq", "fs", "srate", "sr", "fsample", "sampling_rate", "samplingrate", "sample_rate", "samplerate")


def _flatten_structs(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten_structs(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _load_variables(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        return read_variables(path)
    loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {path.stem: loaded}
    with loaded:
        return dict(loaded)


def _find_signal(path: Path, variables: Mapping[str, object], variable: str | None) -> np.ndarray:
    """The array named `variable`, or else the only large one, as (channels, times) unless it has three axes."""
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1
    }
    if variable is not None and variable not in arrays:
        raise NeurozooError(f"{path}: {unknown('array', variable, arrays)}")
    largest = max((array.size for array in arrays.values()), default=0)
    for name, value in variables.items():
        # Otherwise the labels beside such a cell array would be taken for the signal.
        if variable is None and isinstance(value, list) and sum(getattr(cell, "size", 0) for cell in value) > largest:
            raise NeurozooError(
                f"{path} holds its samples in the cell array {name}. Save trials as one array (trials, channels, "
                "times) or as a FieldTrip structure, or name another array as 'variable'."
            )
    large = [name for name, array in arrays.items() if array.size > largest / 10 and array.ndim > 1]
    candidates = [variable] if variable else large or list(arrays)
    if len(candidates) != 1:
        raise NeurozooError(
            f"{path} holds {len(candidates)} arrays that could be the signal ({listing(candidates)}). "
            "Name one as 'variable'."
        )
    signal = np.atleast_2d(arrays[candidates[0]])
    if signal.ndim > 3 and (signal := np.atleast_2d(np.squeeze(signal))).ndim > 3:
        raise NeurozooError(
            f"{path} holds an array of shape {signal.shape}. A recording is (channels, times), and trials that are cut "
            "already are (trials, channels, times)."
        )
    decided("signal", f"The signal is the array {candidates[0]}, of shape {signal.shape}.")
    return signal.T if signal.ndim == 2 and len(signal) > signal.shape[1] else signal  # time is the longer axis


def _read_toolbox_struct(
    path: Path, variables: Mapping[str, Any], sfreq: float | None, variable: str | None, signal_unit: str | None
) -> Recording | None:
    """A structure of FieldTrip or an epoched one of EEGLAB, or None if the signal is a plain array."""
    structs = dict(fieldtrip_structs(variables))
    sets = {name: value for name, value in [("", variables), *variables.items()] if is_epoched_set(value)}
    names = [name for name, struct in structs.items() if has_trials(struct)] + list(sets) or list(structs)
    if variable is not None:
        names = [name for name in structs | sets if variable in (name, f"{name}.trial", f"{name}.data")]
        if not names and (structs or sets) and variable not in dict(_flatten_structs(variables)):
            raise NeurozooError(f"{path}: {unknown('variable', variable, structs | sets)}")
    if len(names) > 1:
        raise NeurozooError(f"{path} holds {len(names)} sets of data ({listing(names)}). Name one as 'variable'.")
    if not names:
        return None
    if names[0] in structs:
        return read_fieldtrip(structs[names[0]], names[0], path, sfreq, signal_unit)
    if sfreq or signal_unit:
        raise NeurozooError(f"{path} is EEGLAB's and states its rate and unit. Leave out 'sfreq' and 'signal_unit'.")
    return read_epoched_set(sets[names[0]], path)


def read_array(path: Path, sfreq: float | None, variable: str | None, signal_unit: str | None) -> Recording:
    variables = _load_variables(path)
    if recording := _read_toolbox_struct(path, variables, sfreq, variable, signal_unit):
        return recording
    variables = dict(_flatten_structs(variables))
    signal = _find_signal(path, variables, variable)
    by_name = {name.rpartition(".")[2].lower(): value for name, value in variables.items()}
    stored_rate = next(
        (float(np.squeeze(by_name[name])) for name in _RATES if np.size(by_name.get(name, [])) == 1), None
    )
    if not (rate := sfreq or stored_rate):
        raise NeurozooError(f"{path} does not say its sampling rate. Give 'sfreq'.")
    if stored_rate and not np.isclose(stored_rate, rate):
        warn(f"{path} says that it is sampled at {stored_rate:g} Hz; using the {rate:g} Hz given.")
    scale = VOLTS[(signal_unit or "V").lower()]
    if signal.ndim == 3:
        return read_stacked(signal, by_name, rate, scale, path)
    lists = (np.ravel(by_name[name]) for name in CHANNEL_NAMES if name in by_name)
    stored_names = next((names for names in lists if len(names) == len(signal) and names.dtype.kind in "US"), None)
    if stored_names is None:
        names = [f"ch{number + 1}" for number in range(len(signal))]
    else:
        names = [name.strip() for name in stored_names.astype(str)]

    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        return signal[:, start:stop][picks].astype(float) * scale

    return Recording(LazyRaw(read, names, "eeg", rate, signal.shape[1], path))
