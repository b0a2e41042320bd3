"""The units that sidecars state for the signal, the coordinates and the times of events."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from neurozoo.data.channel_names import match_names
from neurozoo.data.channels import INTRACRANIAL_TYPES
from neurozoo.data.labels import column_key, column_text
from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.lazy import VOLTS, LazyRaw
from neurozoo.io.tables import read_table
from neurozoo.settings import Json

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
_HEAD_MILLIMETRES = (1, 500)
_BRAIN_VOLTS = (5e-7, 5e-3)
_TIME_UNITS = {
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("sample", "samples"), "samples"),
}


def in_volts(raw: mne.io.BaseRaw, channels: pd.DataFrame, source: Path) -> mne.io.BaseRaw:
    """The recording, scaled by the `units` of channels.tsv where the data file has not given volts.

    Readers convert the units that a file states, and pass other numbers on as they are. Those are known by their size:
    no brain signal varies by volts. So the table never scales a signal twice, and the file wins if the two differ.
    """
    if "units" not in channels:
        return raw
    units, types = column_text(channels, "units"), column_text(channels, "type")
    factors, file_units = np.ones(len(raw.ch_names)), raw._orig_units or {}
    for place, row in enumerate(match_names(raw.ch_names, list(channels["name"]))):
        is_converted = VOLTS.get(file_units.get(raw.ch_names[place], "").lower(), 1) != 1
        if row is not None and not is_converted and types[row] in ("eeg", *INTRACRANIAL_TYPES, None):
            factors[place] = VOLTS.get((units[row] or "").lower(), 1)
    if (factors == 1).all():
        return raw
    levels, (lowest, highest) = _levels(raw), _BRAIN_VOLTS
    gains = np.ones(len(factors))
    for factor in set(factors) - {1}:
        group = factors == factor
        varying = levels[group & (levels > 0)]
        usual = np.median(varying) if len(varying) else 0
        whole_group = usual > highest and lowest < usual * factor < highest and varying.min() > usual * factor * 100
        gains[group & (whole_group | ((levels > 1) & (levels * factor < highest)))] = factor
    if (gains == 1).all():
        return raw
    scaled_names = listing(name for name, gain in zip(raw.ch_names, gains, strict=True) if gain != 1)
    decided(
        "BIDS",
        f"These channels are not stored in volts, and take their units from {source.name}: {scaled_names}.",
    )
    return _scaled(raw, gains, source)


def _levels(raw: mne.io.BaseRaw) -> np.ndarray:
    """How much each channel varies, judged from three short stretches, since one may lie in a gap."""
    starts = [raw.n_times * quarter // 4 for quarter in (1, 2, 3)]
    stretches = (raw.get_data(start=start, stop=min(start + 256, raw.n_times), verbose="error") for start in starts)
    return np.max([np.nan_to_num(stretch).std(axis=1) for stretch in stretches], axis=0)


def _scaled(raw: mne.io.BaseRaw, gains: np.ndarray, source: Path) -> mne.io.BaseRaw:
    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error") * gains[picks, None]

    scaled = LazyRaw(read, raw.ch_names, "eeg", raw.info["sfreq"], raw.n_times, Path(raw.filenames[0] or source))
    scaled.info, notes = raw.info.copy(), raw.annotations
    return scaled.set_annotations(
        mne.Annotations(notes.onset - raw.first_time, notes.duration, notes.description, extras=list(notes.extras)),
        verbose="error",
    )


def in_millimetres(electrodes: pd.DataFrame, source: Path, coordinate_system: Json) -> pd.DataFrame:
    """An electrode table as `read_channels` gave it, with the stated unit in place of the guessed one."""
    stated = (coordinate_system.get(f"{kind}CoordinateUnits") for kind in ("iEEG", "EEG"))
    unit = next((str(text).strip().lower() for text in stated if text not in (None, "n/a")), None)
    axes = ["x", "y", "z"]
    guessed_extent = np.abs(electrodes[axes].fillna(0).to_numpy()).max(initial=0)
    if unit == "pixels":
        decided("BIDS", f"The coordinates in {source.name} are pixels of a picture, and are not used as positions.")
        return electrodes.assign(x=np.nan, y=np.nan, z=np.nan)
    if unit not in _MILLIMETRES or not guessed_extent:
        return electrodes
    table = read_table(source, lambda names: "name" in names, "the column name")
    if not set(axes) <= set(table.cells.columns):
        return electrodes
    extent = np.nanmax(np.abs([table.numbers(axis) for axis in axes])) * _MILLIMETRES[unit]
    if not np.isclose(extent, guessed_extent) and not _HEAD_MILLIMETRES[0] <= extent <= _HEAD_MILLIMETRES[1]:
        warn(
            f"{source}: coordsystem.json gives the unit {unit}, by which the coordinates reach {extent:g} mm. That "
            f"fits no head, so they are taken to reach {guessed_extent:g} mm. Correct the unit in that file."
        )
        return electrodes
    decided("BIDS", f"The coordinates in {source.name} are in {unit}, as coordsystem.json states.")
    return electrodes.assign(**{axis: electrodes[axis] * round(extent / guessed_extent, 9) for axis in axes})


def timed_events(source: Path, descriptions: Json, onset: str | None, seconds: float) -> Path | pd.DataFrame:
    """The events file, or its table with each stated unit in its column's name, as in `onset_ms`.

    `onset` is the column that the user chose, and `seconds` is the length of the recording.
    """
    stated = {
        column_key(column): str(description.get("Units")).strip().lower()
        for column, description in descriptions.items()
        if isinstance(description, dict) and description.get("Units")
    }
    onset = column_key(onset or "onset")
    units = {column: _TIME_UNITS[stated[column]] for column in (onset, "duration") if stated.get(column) in _TIME_UNITS}
    if not units:
        return source
    table = read_table(source, lambda names: onset in names, f"the column {onset!r}")
    if units.get("onset") == "ms" and 0 < np.nanmax(table.numbers("onset"), initial=0) <= seconds:
        warn(
            f"{source}: events.json gives the onsets in ms, which would put them all in the first {seconds:g} ms of "
            "the recording. They are read as seconds, as BIDS requires. Correct the unit in events.json."
        )
        return source
    for column, unit in units.items():
        decided("BIDS", f"The column {column!r} of {source.name} is in {unit}, as events.json states.")
    if "duration" in stated or onset != "onset":
        units.setdefault("duration", "s")
    names = {column: f"{column}_{unit}" for column, unit in units.items() if not column.endswith((unit, "sample"))}
    return table.typed().rename(columns=names)
