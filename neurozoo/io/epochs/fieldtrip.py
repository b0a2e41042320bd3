"""FieldTrip's structures of raw data, and of time-locked data with their trials kept."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import as_text, find_column
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.end_to_end import averages, laid_end_to_end
from neurozoo.io.epochs.matlab import Struct, cells, channel_type, fields, read_matlab_table, scalar
from neurozoo.io.lazy import VOLTS, Epochs, LazyRaw, Recording

_SPECTRA = ("powspctrm", "fourierspctrm", "crsspctrm")
_SI = VOLTS | {"ft": 1e-15, "pt": 1e-12, "t/cm": 1e2, "t/mm": 1e3, "ft/m": 1e-15, "ft/cm": 1e-13, "ft/mm": 1e-12}
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_MAGNETIC = ("mag", "grad", "ref_meg")


def fieldtrip_structs(value: object, name: str = "") -> Iterator[tuple[str, Struct]]:
    """Each FieldTrip structure among the variables, under the name that MATLAB would call it by."""
    if isinstance(value, list):
        for number, item in enumerate(value, start=1):
            if isinstance(item, Mapping):
                yield from fieldtrip_structs(item, f"{name}{{{number}}}")
    elif isinstance(value, Mapping):
        keys = value.keys()
        if "label" not in keys or not ({"trial", "time"} <= keys or keys & {"avg", "individual", *_SPECTRA}):
            for key, item in value.items():
                yield from fieldtrip_structs(item, f"{name}.{key}" if name else key)
        elif isinstance(labels := value["label"], list) and labels and isinstance(labels[0], list):
            for number in range(len(labels)):
                yield f"{name}({number + 1})", {key: items[number] for key, items in value.items()}
        else:
            yield name, value


def has_trials(data: Struct) -> bool:
    return "trial" in data and not str(data.get("dimord")).startswith("subj")


def read_fieldtrip(data: Struct, name: str, path: Path, sfreq: float | None, signal_unit: str | None) -> Recording:
    if data.keys() & set(_SPECTRA):
        raise NeurozooError(f"{path} holds FieldTrip's spectra. Give the trials from which they were computed.")
    if not has_trials(data):
        raise averages(path, "FieldTrip's timelock data without cfg.keeptrials")
    decided("format", f"The signal is the FieldTrip structure {name or 'that the file holds'}.")
    names = [str(label) for label in cells(data["label"])]
    trials, times = _trials_and_times(data, len(names), path)
    rate = _rate(data, times, sfreq, path)
    types, scales = _types_and_scales(data, names, signal_unit)
    if len(trials) == 1:
        decided("format", "It holds one trial, which is read as a continuous recording. Its first sample is at 0 s.")

        def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
            return trials[0][:, start:stop][picks] * scales[picks]

        recording = Recording(LazyRaw(read, names, types, rate, trials[0].shape[1], path))
    else:
        lengths, tmins = np.array([len(axis) for axis in times]), np.array([float(axis[0]) for axis in times])
        table = _trialinfo(data, name, len(trials), path)
        if (starts := _starts(data, lengths, tmins)) is not None and not find_column(table.columns, "onset"):
            table["onset"] = starts / rate - tmins
        epochs = Epochs(lambda number: trials[number] * scales, lengths, tmins, table)
        recording = laid_end_to_end(epochs, names, types, rate, path)
    positions = _positions(data)
    for label, channel in zip(names, recording.raw.info["chs"], strict=True):
        channel["loc"][:3] = positions.get(label, np.nan)
    return recording


def _trials_and_times(data: Struct, n_channels: int, path: Path) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each trial as (channels, times), and the time of each of its samples."""
    trials, times = data["trial"], data["time"]
    if not isinstance(trials, list):
        order = str(data.get("dimord", "rpt_chan_time"))
        if np.ndim(trials) == 3 and sorted(axes := order.split("_")) == ["chan", "rpt", "time"]:
            trials = np.transpose(trials, [axes.index(axis) for axis in ("rpt", "chan", "time")])
        trials = list(np.reshape(trials, (-1, n_channels, np.size(times))))
    times = [np.ravel(axis).astype(float) for axis in (times if isinstance(times, list) else [times] * len(trials))]
    if not trials or len(times) != len(trials):
        raise NeurozooError(f"{path}: the FieldTrip structure has {len(trials)} trials and {len(times)} time axes.")
    trials = [np.atleast_2d(trial) for trial in trials]
    for number, (trial, axis) in enumerate(zip(trials, times, strict=True)):
        if trial.shape != (n_channels, len(axis)) or trial.dtype.kind not in "fiu" or not trial.size:
            raise NeurozooError(
                f"{path}: FieldTrip trial {number + 1} holds {trial.dtype} of shape {trial.shape}. Its labels and "
                f"times call for real numbers of shape {(n_channels, len(axis))}."
            )
        # FieldTrip fills out shorter trials with NaN, so that they fit in one array.
        if len(trials) > 1 and len(recorded := np.flatnonzero(~np.isnan(trial).all(axis=0))):
            span = slice(recorded[0], recorded[-1] + 1) if not isinstance(data["trial"], list) else slice(None)
            trials[number], times[number] = trial[:, span], axis[span]
    return trials, times


def _rate(data: Struct, times: list[np.ndarray], sfreq: float | None, path: Path) -> float:
    """The time axes decide, as they do in FieldTrip, since `fsample` may be out of date."""
    longest = max(times, key=len)
    rate = (len(longest) - 1) / (longest[-1] - longest[0])
    for number, axis in enumerate(times, start=1):
        if not np.abs((axis - axis[0]) * rate - np.arange(len(axis))).max() < 0.5:
            raise NeurozooError(
                f"{path}: the times of FieldTrip trial {number} are not evenly spaced at {rate:g} Hz. Resample the "
                "data with ft_resampledata."
            )
    stated = scalar(data.get("fsample"))
    if isinstance(stated, int | float) and np.isclose(stated, rate, rtol=1e-3):
        rate = stated
    elif isinstance(stated, int | float) and not sfreq:
        warn(f"{path}: 'fsample' is {stated:g} Hz, but the time axes are at {rate:g} Hz; using the time axes.")
    if sfreq and not np.isclose(sfreq, rate):
        warn(f"{path} says that it is sampled at {rate:g} Hz; using the {sfreq:g} Hz given.")
    return sfreq or float(f"{rate:.7g}" if rate != stated else rate)


def _stated(data: Struct, field: str) -> dict[str, str]:
    """What is said of each channel. The header is believed first: `elec` says volts whatever the data are in."""
    stated: dict[str, str] = {}
    for part in (data.get("elec"), data.get("grad"), data.get("hdr"), data):
        if isinstance(part, Mapping):
            pairs = zip(cells(part.get("label")), cells(part.get(field)), strict=False)
            stated |= {str(label): str(text).lower() for label, text in pairs if text not in (None, "unknown")}
    return stated


def _types_and_scales(data: Struct, names: list[str], signal_unit: str | None) -> tuple[list[str], np.ndarray]:
    stated_types, units = _stated(data, "chantype"), _stated(data, "chanunit")
    known = [channel_type(stated_types.get(name)) for name in names]
    # Beside MEG sensors, a channel of no known type is one of the system's many auxiliary lines.
    default = "misc" if set(known) & set(_MAGNETIC) else "eeg"
    types = [kind or ("misc" if name in stated_types else default) for name, kind in zip(names, known, strict=True)]
    electric = [name for name, kind in zip(names, types, strict=True) if kind not in (*_MAGNETIC, "stim", "misc")]
    if signal_unit:
        units |= dict.fromkeys(electric, signal_unit.lower())
    elif unstated := [name for name in electric if units.get(name) not in _SI]:
        stated_units = {units[name] for name in electric if name not in unstated}
        unit = stated_units.pop() if len(stated_units) == 1 else "v"
        units |= dict.fromkeys(unstated, unit)
        taken = "volts" if unit == "v" else "in the unit of the others"
        decided("signal", f"{len(unstated)} channels state no unit, and are taken to be {taken}. See 'signal_unit'.")
    return types, np.array([[_SI.get(units.get(name, ""), 1.0)] for name in names])


def _positions(data: Struct) -> dict[str, np.ndarray]:
    positions: dict[str, np.ndarray] = {}
    for part in (data.get("elec"), data.get("grad")):
        if isinstance(part, Mapping) and (metres := _METRES.get(str(part.get("unit")))):
            labels, rows = cells(part.get("label")), np.atleast_2d(part.get("chanpos", part.get("elecpos", [])))
            if rows.shape == (len(labels), 3):
                positions |= dict(zip(map(str, labels), rows * metres, strict=True))
    return positions


def _starts(data: Struct, lengths: np.ndarray, tmins: np.ndarray) -> np.ndarray | None:
    """The first sample of each trial in the original recording, if `sampleinfo` can be believed."""
    bounds = np.asarray(data.get("sampleinfo", []), dtype=float)
    if bounds.shape != (len(lengths), 2) or not np.array_equal(bounds[:, 1] - bounds[:, 0] + 1, lengths):
        return None  # it is missing, or it counts samples at an earlier rate
    # Where FieldTrip has lost the true samples, it numbers the trials as if they followed one another.
    invented = np.array_equal(bounds[:, 1], np.cumsum(lengths)) and tmins.any()
    return None if invented else bounds[:, 0] - 1


def _trialinfo(data: Struct, name: str, count: int, path: Path) -> pd.DataFrame:
    """The columns of `trialinfo`. The label is the one with a usual name, or else the first."""
    info, table = data.get("trialinfo", []), pd.DataFrame(index=range(count))
    if isinstance(info, list) and not info:
        return table
    if columns := fields(info, count):
        table = pd.DataFrame(columns).dropna(axis=1, how="all")
    elif isinstance(info, list | np.ndarray) and len(matrix := np.asarray(info, dtype=object)) in (0, count):
        if not matrix.size:
            return table
        table = pd.DataFrame({f"trialinfo_{n}": cells(cut) for n, cut in enumerate(matrix.reshape(count, -1).T, 1)})
    elif (stored := read_matlab_table(path, f"{name}.trialinfo".lstrip("."))) is not None and len(stored) == count:
        table = stored
    if table.isna().all(axis=None):
        warn(
            f"{path}: 'trialinfo' cannot be read as one row for each of the {count} trials, so they have no labels. "
            "If it is a MATLAB table, install the package mat-io, or save it as table2struct(data.trialinfo). You can "
            "also give the labels as 'events'."
        )
        return pd.DataFrame(index=range(count))
    usual = (find_column(table.columns, key) for key in ("label", "trial_type", "condition", "eventvalue", "value"))
    column = next(filter(None, usual), table.columns[0])
    decided("events", f"The labels are the column {column} of 'trialinfo'. To take another, name it as 'events'.")
    return table.assign(label=[as_text(value) for value in table[column]])
