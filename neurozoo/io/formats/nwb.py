"""Neurodata Without Borders."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from neurozoo.data.channel_names import auxiliary_type
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.audio import Sound
from neurozoo.io.channels.electrodes import read_channels
from neurozoo.io.decisions import decided
from neurozoo.io.formats.nwb_events import events_table, invalid_spans, plain_table
from neurozoo.io.formats.timeline import Rows, Timeline, timeline_of
from neurozoo.io.formats.voltage_units import volts_per_unit
from neurozoo.io.lazy import LazyRaw, Recording

if TYPE_CHECKING:
    from pynwb import NWBHDF5IO, NWBFile, TimeSeries

_NAME_COLUMNS = ("name", "channel_name", "ch_name", "contact_name", "electrode_name", "label")


def _series_reader(series: "TimeSeries", gains: np.ndarray | None = None, shift: float = 0.0) -> Rows:
    """Reads (times, columns) of a series after the file has been closed. Its data may be linked from another file."""
    import h5py

    path, name = Path(series.data.file.filename).absolute(), series.data.name

    def read(start: int, stop: int) -> np.ndarray:
        with h5py.File(path, "r") as file:
            rows = np.asarray(file[name][start:stop]).reshape(stop - start, -1)
        return rows if gains is None else rows * gains + shift

    return read


def _numeric_series(io: "NWBHDF5IO", file: "NWBFile") -> dict[str, "TimeSeries"]:
    """The series of numbers, by their paths in the file."""
    import pynwb

    by_path = {
        io.manager.get_builder(item).path.removeprefix("root/"): item
        for item in file.objects.values()
        if isinstance(item, pynwb.TimeSeries)
        and not isinstance(item, pynwb.ecephys.SpikeEventSeries)
        and getattr(item.data, "dtype", np.dtype("O")).kind in "fiu"
        and len(item.data) > 1
    }
    return dict(sorted(by_path.items()))


def _short_names(by_path: dict[str, "TimeSeries"]) -> dict[str, "TimeSeries"]:
    """The series by their names, or by their paths where two share a name."""
    counts = Counter(series.name for series in by_path.values())
    return {series.name if counts[series.name] == 1 else place: series for place, series in by_path.items()}


def _brain_series(path: Path, by_path: dict[str, "TimeSeries"], variable: str | None) -> "TimeSeries":
    from pynwb.ecephys import ElectricalSeries

    numeric = _short_names(by_path)
    if variable is not None:
        matching = [place for place in by_path if f"/{place}".endswith("/" + variable.strip("/"))]
        if len(matching) > 1:
            raise NeurozooError(
                f"{path} holds several series called {variable!r}: {listing(matching)}. Give one of these paths as "
                "'variable'."
            )
        if not matching:
            raise NeurozooError(f"{path}: {unknown('series', variable, numeric)}")
        return by_path[matching[0]]
    candidates = [name for name, series in numeric.items() if isinstance(series, ElectricalSeries)]
    candidates = [name for name in candidates if not auxiliary_type(numeric[name].name)] or candidates
    candidates = candidates or [name for name in numeric if name.lower().endswith(("eeg", "ecog", "lfp"))]
    if len(candidates) != 1:
        raise NeurozooError(f"{path} holds the series {listing(numeric)}. Name the brain signal as 'variable'.")
    decided("signal", f"The signal is the series {candidates[0]}. Set 'variable' to read another series.")
    return numeric[candidates[0]]


def _timeline(series: "TimeSeries", sfreq: float | None, source: str) -> Timeline:
    if series.timestamps is None:
        return Timeline.even(float(series.starting_time or 0), sfreq or float(series.rate), len(series.data))
    if len(series.timestamps) != len(series.data):
        raise NeurozooError(f"{source} has {len(series.data)} samples, but {len(series.timestamps)} time stamps.")
    return timeline_of(series.timestamps, source)


def _electrode_table(series: "TimeSeries", names: list[str], source: str) -> pd.DataFrame:
    """The rows of the electrodes table for the columns of the series, in their order."""
    rows = np.asarray(series.electrodes.data[:])
    if len(rows) != len(names):
        hint = " Its data seem to be stored as (channels, times), and NWB needs (times, channels)."
        raise NeurozooError(
            f"{source} has {len(names)} columns, but {len(rows)} electrodes.{hint * (len(rows) == len(series.data))}"
        )
    table = plain_table(series.electrodes.table.to_dataframe(exclude={"group"}, index=True).iloc[rows].copy())
    # `label` may also hold the shaft or the anatomy, which several channels share.
    naming = [name for name in _NAME_COLUMNS if name in table and table[name].is_unique and all(table[name] != "")]
    if not naming:
        decided("channels", "The electrodes table has no column with a different name for each channel.")
    return read_channels(table.assign(name=table[naming[0]] if naming else names))


def _sounds(
    path: Path, by_path: dict[str, "TimeSeries"], brain: "TimeSeries", timeline: Timeline, sfreq: float
) -> dict[str, Sound]:
    sounds = {}
    for name, series in _short_names(by_path).items():
        words = series.name.lower().replace(" ", "_").split("_")
        is_sound = auxiliary_type(series.name) == "misc" or {"speech", "audio", "sound", "mic", "microphone"} & {*words}
        if series is brain or not is_sound:
            continue
        rows, source = _series_reader(series), f"{path} ({name})"
        if series.timestamps is None:
            sounds[name] = timeline.sound_on(_timeline(series, None, source), rows, sfreq, source)
        else:
            sounds[name] = timeline.sound(rows, series.timestamps, sfreq, source)
    return sounds


def read_nwb(path: Path, sfreq: float | None, variable: str | None, names: list[str] | None = None) -> Recording:
    try:
        import pynwb
    except ImportError:
        raise NeurozooError(f"Reading {path} needs `pip install 'neurozoo[nwb]'`.") from None
    with pynwb.NWBHDF5IO(path, "r", load_namespaces=True) as io:
        file = io.read()
        by_path = _numeric_series(io, file)
        series = _brain_series(path, by_path, variable)
        source, n_channels = f"{path} ({series.name})", int(np.prod(series.data.shape[1:]))
        if names is None or len(names) != n_channels:
            names = [f"ch{number + 1}" for number in range(n_channels)]
        electrodes = []
        if getattr(series, "electrodes", None) is not None:
            electrodes = [_electrode_table(series, names, source)]
            names = list(electrodes[0]["name"])
        timeline = _timeline(series, sfreq, source)
        sfreq = sfreq or timeline.rate
        if abs(sfreq / timeline.rate - 1) > 0.01:
            warn(f"{source} is read at {sfreq:g} Hz as stated, but its time stamps give {timeline.rate:g} Hz.")
        unit = volts_per_unit(str(series.unit)) or 1
        gains = np.full(n_channels, series.conversion * unit)
        if getattr(series, "channel_conversion", None) is not None:
            gains *= series.channel_conversion[:]
        rows = timeline.on_grid(_series_reader(series))
        shift = series.offset * unit
        if shift and len(timeline.starts) > 1:  # the gaps must stay zero
            rows, gains, shift = timeline.on_grid(_series_reader(series, gains, shift)), np.ones(n_channels), 0
        raw = LazyRaw(
            lambda picks, first, last: (rows(first, last)[:, picks] * gains[picks] + shift).T,
            names,
            "eeg",
            sfreq,
            timeline.n_times,
            path,
        )
        clock = partial(timeline.seconds, sfreq=sfreq)
        length = timeline.n_times / sfreq
        marks = timeline.breaks(sfreq)
        marks += [
            (start, min(span, length + abs(start)), text) for start, span, text in invalid_spans(file, series, clock)
        ]
        for notes in file.objects.values():
            if isinstance(notes, pynwb.misc.AnnotationSeries):
                onsets = clock(notes.timestamps[:])
                marks += [(onset, 0, str(text)) for onset, text in zip(onsets, notes.data[:], strict=True)]
        if marks:
            raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)), verbose="error")
        events, sounds = events_table(path, file, clock), _sounds(path, by_path, series, timeline, sfreq)
        return Recording(raw, electrodes, events, sounds, [Path(series.data.file.filename)])
