"""Neurodata Without Borders."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from neurozoo.data.channel_names import auxiliary_type
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.audio import Sound
from neurozoo.io.electrodes import read_channels
from neurozoo.io.lazy import VOLTS, LazyRaw, Recording

if TYPE_CHECKING:
    from pynwb import TimeSeries


def _series_reader(path: Path, series: "TimeSeries") -> Callable[[int, int], np.ndarray]:
    """Reads (times, columns) of a series after the file has been closed."""
    import h5py

    name = series.data.name

    def read(start: int, stop: int) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return np.asarray(file[name][start:stop]).reshape(stop - start, -1)

    return read


def _start_and_rate(path: Path, series: "TimeSeries", check_gaps: bool) -> tuple[float, float]:
    """The time of a series' first sample, and its rate."""
    if series.timestamps is None:
        return float(series.starting_time or 0), float(series.rate)
    first, last = float(series.timestamps[0]), float(series.timestamps[-1])
    rate = (len(series.timestamps) - 1) / (last - first)
    if check_gaps and (steps := np.diff(series.timestamps[:])).max() > max(5 / rate, 0.1):
        at = float(series.timestamps[int(steps.argmax())]) - first
        raise NeurozooError(f"{path}: {series.name} has a gap of {steps.max():g} s at {at:g} s. Divide the file there.")
    return first, round(rate, 6)


def read_nwb(path: Path, sfreq: float | None, variable: str | None, names: list[str] | None = None) -> Recording:
    try:
        import pynwb
    except ImportError:
        raise NeurozooError(f"Reading {path} needs `pip install 'neurozoo[nwb]'`.") from None
    with pynwb.NWBHDF5IO(path, "r", load_namespaces=True) as io:
        file = io.read()
        all_series = [item for item in file.objects.values() if isinstance(item, pynwb.TimeSeries)]
        numeric = {
            candidate.name: candidate
            for candidate in all_series
            if getattr(candidate.data, "dtype", np.dtype("O")).kind in "fiu" and len(candidate.data) > 1
        }
        series = _brain_series(path, numeric, variable, pynwb.ecephys.ElectricalSeries)
        start, rate = _start_and_rate(path, series, check_gaps=True)
        n_times, n_channels = len(series.data), int(np.prod(series.data.shape[1:]))
        gains = np.full(n_channels, series.conversion * VOLTS.get(str(series.unit).lower(), 1))
        if getattr(series, "channel_conversion", None) is not None:
            gains *= series.channel_conversion[:]
        electrodes = []
        if getattr(series, "electrodes", None) is not None:
            table = series.electrodes.to_dataframe().drop(columns="group", errors="ignore")
            if not {"name", "label", "channel_name"} & set(table.columns):
                table["name"] = names or [f"ch{number + 1}" for number in range(n_channels)]
            electrodes = [read_channels(table)]
            names = list(electrodes[0]["name"])
        if names is None or len(names) != n_channels:
            names = [f"ch{number + 1}" for number in range(n_channels)]
        rows, shift = _series_reader(path, series), series.offset
        raw = LazyRaw(
            lambda picks, first, last: (rows(first, last)[:, picks] * gains[picks] + shift).T,
            names,
            "eeg",
            sfreq or rate,
            n_times,
            path,
        )
        events = None if file.trials is None else file.trials.to_dataframe(exclude={"timeseries"})
        if events is not None:
            events[["start_time", "stop_time"]] -= start
        sounds = {}
        for other in numeric.values():
            if other is not series and (auxiliary_type(other.name) == "misc" or other.name.lower() == "speech"):
                begins, sound_rate = _start_and_rate(path, other, check_gaps=False)
                sounds[other.name] = Sound(
                    _series_reader(path, other), sound_rate, len(other.data), f"{path} ({other.name})", begins - start
                )
    return Recording(raw, electrodes, events, sounds)


def _brain_series(path: Path, numeric: dict[str, "TimeSeries"], variable: str | None, electrical: type) -> "TimeSeries":
    if variable is not None:
        if variable not in numeric:
            raise NeurozooError(f"{path}: {unknown('series', variable, numeric)}")
        return numeric[variable]
    candidates = [name for name, series in numeric.items() if isinstance(series, electrical)]
    candidates = candidates or [name for name in numeric if name.lower().endswith(("eeg", "ecog", "lfp"))]
    if len(candidates) != 1:
        raise NeurozooError(f"{path} holds the series {listing(numeric)}. Name the brain signal as 'variable'.")
    return numeric[candidates[0]]
