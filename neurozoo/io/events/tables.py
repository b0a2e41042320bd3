"""Events from a table, a Praat TextGrid or any other file of events."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.decisions import decided
from neurozoo.io.events.mne_objects import events_from_annotations, events_from_array, read_mne_events
from neurozoo.io.tables import MAX_BYTES, read_table, tidy_frame
from neurozoo.io.tables.units import TIME_UNITS
from neurozoo.io.text import read_text
from neurozoo.settings import Settings

if TYPE_CHECKING:
    import mne

__all__ = [
    "EventOptions",
    "events_from_annotations",
    "events_from_array",
    "events_from_frame",
    "read_event_file",
    "read_event_table",
    "read_textgrid",
]

Unit = Literal["s", "ms", "samples"]

_ONSET = (
    "onset",
    "onset_time",
    "start",
    "start_time",
    "tmin",
    "begin",
    "开始时间",
    "起始时间",
    "开始",
    "time",
    "时间",
    "sample",
)
_DURATION = ("duration", "dur", "时长", "持续时间")
_END = ("offset", "end", "end_time", "stop", "stop_time", "tmax", "结束时间", "结束")
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "min": "minutes", "samples": "samples"}


class EventOptions(Settings):
    """How to read events.

    Attributes:
        onset: The column of the events table that holds the onsets. None looks for a usual name, such as `onset`,
            `start`, `time` or `sample`.
        unit: The unit of the onsets: `s`, `ms` or `samples` (counted from 0). None means seconds, unless the
            column's name gives a unit, as `onset_ms` does.
        tier: The tier of a Praat TextGrid that holds the trials. The other tiers become columns.
        sheet: The sheet that holds the events, if a workbook has several tables.
        encoding: The text encoding of the tables, channel names and annotations. None detects it, and warns if it
            is unclear.
        decimal: The decimal mark in the tables, `.` or `,`. None detects it.
    """

    onset: str | None = None
    unit: Unit | None = None
    tier: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


def _find_time_column(names: Iterable[str], stems: Iterable[str]) -> str | None:
    """The first column called one of `stems`, with or without a unit after it, as in `onset_ms`."""
    names = list(names)
    for stem in stems:
        pattern = re.compile(rf"{re.escape(stem)}(?:_?(?:in_)?(?:{'|'.join(TIME_UNITS)}))?")
        if matching := [name for name in names if pattern.fullmatch(name)]:
            return stem if stem in matching else matching[0]
    return None


def _onset_column(names: Iterable[str], options: EventOptions) -> str | None:
    return _find_time_column(names, [column_key(options.onset)] if options.onset else _ONSET)


def _stated_unit(column: str, units: Mapping[str, str], source: str) -> str | None:
    """The unit of a column of times, from the end of its name or from the row of units."""
    stems = "|".join((*_ONSET, *_DURATION, *_END))
    match = re.fullmatch(rf"(?:.*_|{stems})??({'|'.join(TIME_UNITS)})", column)
    in_name = TIME_UNITS[match[1]] if match and column != "t_min" else None
    if column not in units:
        return in_name
    if units[column] not in TIME_UNITS or in_name not in (None, TIME_UNITS[units[column]]):
        raise NeurozooError(
            f"{source}: the row of units gives {units[column]!r} for the column {column!r}. Write s, ms or samples "
            "there, and the same unit as in the column's name if that has one."
        )
    return TIME_UNITS[units[column]]


def _in_seconds(
    table: pd.DataFrame,
    numbers: Callable[[str, bool], np.ndarray],
    units: Mapping[str, str],
    options: EventOptions,
    sfreq: float,
    source: str,
) -> pd.DataFrame:
    """The table with `onset` and `duration` in seconds, beside the columns that they came from."""
    onset = _onset_column(table.columns, options)
    if onset is None:
        raise NeurozooError(f"{source}: {unknown('column', options.onset or 'onset', table.columns)}")
    onset_unit = _stated_unit(onset, units, source)
    if options.unit and onset_unit not in (None, options.unit):
        raise NeurozooError(
            f"{source}: 'unit' is {options.unit}, but the column {onset!r} names another unit. "
            "Leave out 'unit', or correct the table."
        )
    onset_unit = options.unit or onset_unit
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "min": 1 / 60, "samples": sfreq}

    def seconds(column: str, role: str | None = None) -> np.ndarray:
        unit = _stated_unit(column, units, source) or onset_unit or "s"
        if role:
            decided("events", f"{source}: the {role} are in the column {column!r}, in {_UNIT_NAMES[unit]}.")
        return numbers(column, unit not in ("s", "min")) / per_second[unit]

    times = {"onset": seconds(onset, "onsets")}
    if duration := _find_time_column(table.columns, _DURATION):
        times["duration"] = seconds(duration, "durations")
    elif end := _find_time_column(table.columns, _END):
        times["duration"] = seconds(end, "ends") - times["onset"]
    if not options.onset and "sample" in table and onset != "sample":
        with suppress(NeurozooError):  # it may be no count of samples at all
            if np.nanmax(np.abs(np.diff(seconds("sample") - times["onset"])), initial=0) > 0.05:
                warn(
                    f"{source}: the columns {onset!r} and 'sample' disagree; using the first. Set 'onset' to the "
                    "column that holds the right times."
                )
    if onset != "onset":
        table = table.rename(columns={"onset": "onset_in_file"})
    table = pd.concat([pd.DataFrame(times), table.drop(columns=list(times), errors="ignore")], axis=1)
    table.attrs["unit"] = onset_unit
    return table


def read_event_file(path: Path, options: EventOptions, raw: "mne.io.BaseRaw") -> pd.DataFrame:
    """The events in a table, a TextGrid, or one of MNE's files of events or annotations, on the clock of `raw`."""
    if path.suffix.lower() == ".textgrid":
        return read_textgrid(path, options)
    events = read_mne_events(path, raw, options.encoding)
    return read_event_table(path, options, raw.info["sfreq"]) if events is None else events


def read_event_table(path: Path, options: EventOptions, sfreq: float) -> pd.DataFrame:
    wanted = (
        f"the column {options.onset!r}"
        if options.onset
        else "an onset column (onset, start, time or sample; or set 'onset')"
    )
    table = read_table(
        path,
        lambda names: bool(_onset_column(names, options)),
        wanted,
        options.encoding,
        options.decimal,
        options.sheet,
        lambda names: _onset_column(names, options),
    )
    events = _in_seconds(table.typed(), table.numbers, table.units, options, sfreq, str(path))
    has_labels = "label" in events or ("trial_type" in events and events["trial_type"].notna().any())
    if path.name.lower().endswith("events.tsv") and "value" in events and not has_labels:
        events["label"] = events["value"]
        decided("events", f"{path} has no 'trial_type', so the labels are in the column 'value'.")
    if "audio" in events:  # a file per trial, named from the table's own folder
        events["audio"] = [
            str(path.parent.resolve() / name) if isinstance(name, str) else name for name in events["audio"]
        ]
    return events


def events_from_frame(frame: pd.DataFrame, options: EventOptions, sfreq: float) -> pd.DataFrame:
    frame, units = tidy_frame(frame, "The events", lambda names: _onset_column(names, options))
    for column in frame.select_dtypes("timedelta"):
        frame[column], units[column] = frame[column].dt.total_seconds(), "s"

    def numbers(column: str, large: bool) -> np.ndarray:
        if frame[column].dtype.kind == "M":
            raise NeurozooError(f"The events' {column!r} holds dates. Give seconds from the start of the recording.")
        try:
            return pd.to_numeric(frame[column].replace("n/a", None)).to_numpy(float, na_value=np.nan)
        except (ValueError, TypeError) as error:
            raise NeurozooError(f"The events' {column!r} must hold numbers: {error}") from None

    return _in_seconds(frame, numbers, units, options, sfreq, "The events")


def read_textgrid(path: Path, options: EventOptions) -> pd.DataFrame:
    """A row per labelled entry of one tier, with what every tier says at its midpoint."""
    from praatio.utilities.textgrid_io import parseTextgridStr

    text = read_text(path, MAX_BYTES, options.encoding).replace("\r\n", "\n").replace("\r", "\n")
    try:
        tiers = {
            tier["name"]: [
                (float(entry[0]), float(entry[-2]), entry[-1].strip()) for entry in tier["entries"] if entry[-1].strip()
            ]
            for tier in parseTextgridStr(text.rstrip() + "\n")["tiers"]
        }
    except Exception as error:
        raise NeurozooError(f"{path} cannot be read as a Praat TextGrid in text form: {error}") from error
    filled = [name for name, entries in tiers.items() if entries]
    if options.tier is None and len(filled) != 1:
        raise NeurozooError(
            f"{path} has {len(filled)} labelled tiers ({listing(filled)}). Name the one with the trials as 'tier'."
        )
    if (chosen := options.tier or filled[0]) not in filled:
        raise NeurozooError(f"{path}: {unknown('labelled tier', chosen, filled)}")
    start, stop, labels = map(np.array, zip(*tiers[chosen], strict=True))
    table = pd.DataFrame({"onset": start, "duration": stop - start, "label": labels.tolist()})
    for name in filled:
        tier_labels = [
            next((text for begins, ends, text in tiers[name] if begins <= middle <= ends), None)
            for middle in (start + stop) / 2
        ]
        if column_key(name) not in table and any(tier_labels):
            table[column_key(name)] = tier_labels
    return table
