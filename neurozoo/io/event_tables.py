"""Events from a table or a Praat TextGrid."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.tables import MAX_BYTES, read_table
from neurozoo.io.text import read_text
from neurozoo.settings import Settings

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
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "秒"), "s"),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds", "毫秒"), "ms"),
    **dict.fromkeys(("sample", "samples", "samp", "采样点"), "samples"),
}


class EventOptions(Settings):
    """How to read events.

    Attributes:
        onset: The column of the events table that holds the onsets. None looks for a usual name, such as `onset`,
            `start`, `time` or `sample`.
        unit: The unit of the onsets: `s`, `ms` or `samples` (counted from 0). None means seconds, unless the
            column's name gives a unit, as `onset_ms` does.
        tier: The tier of a Praat TextGrid that holds the trials. The other tiers become columns.
        sheet: The sheet that holds the events, if a workbook has several tables.
        encoding: The text encoding of the tables, channel names and annotations. None detects UTF-8, UTF-16, GBK and
            Latin-1.
        decimal: The decimal mark in the tables, `.` or `,`. None detects it.
    """

    onset: str | None = None
    unit: Unit | None = None
    tier: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


def _find_time_column(names: Iterable[str], stems: Iterable[str]) -> tuple[str, Unit | None] | None:
    """The first column called one of `stems`, and the unit that its name gives, as `onset_ms` does."""
    names = list(names)
    for stem in stems:
        for name in names:
            match = re.fullmatch(rf"{re.escape(stem)}(?:_?(?:in_)?({'|'.join(_UNITS)}))?", name)
            if match:
                return name, _UNITS.get(match[1] or name.rpartition("_")[2])
    return None


def _in_seconds(
    table: pd.DataFrame, numbers: Callable[[str, bool], np.ndarray], options: EventOptions, sfreq: float, source: str
) -> pd.DataFrame:
    """The table with `onset` and `duration` in seconds, beside the columns that they came from."""
    onset = _find_time_column(table.columns, [column_key(options.onset)] if options.onset else _ONSET)
    if onset is None:
        raise NeurozooError(f"{source}: {unknown('column', options.onset or 'onset', table.columns)}")
    if options.unit and onset[1] not in (None, options.unit):
        raise NeurozooError(
            f"{source}: 'unit' is {options.unit}, but the column is called {onset[0]!r}, which names another unit. "
            "Leave out 'unit', or rename the column."
        )
    per_second = {"s": 1, "ms": 1000, "samples": sfreq}

    def seconds(column: tuple[str, Unit | None]) -> np.ndarray:
        unit = column[1] or options.unit or onset[1] or "s"
        return numbers(column[0], unit != "s") / per_second[unit]

    times = {"onset": seconds(onset)}
    if duration := _find_time_column(table.columns, _DURATION):
        times["duration"] = seconds(duration)
    elif end := _find_time_column(table.columns, _END):
        times["duration"] = seconds(end) - times["onset"]
    if not options.onset and "sample" in table and onset[0] != "sample":
        with suppress(NeurozooError):  # it may be no count of samples at all
            if np.nanmax(np.abs(np.diff(seconds(("sample", "samples")) - times["onset"])), initial=0) > 0.05:
                warn(
                    f"{source}: the columns {onset[0]!r} and 'sample' disagree; using the first. Set 'onset' to the "
                    "column that holds the right times."
                )
    if onset[0] != "onset":
        table = table.rename(columns={"onset": "onset_in_file"})
    table = pd.concat([pd.DataFrame(times), table.drop(columns=list(times), errors="ignore")], axis=1)
    table.attrs["unit"] = options.unit or onset[1]
    return table


def read_event_table(path: Path, options: EventOptions, sfreq: float) -> pd.DataFrame:
    stems = [column_key(options.onset)] if options.onset else _ONSET
    wanted = (
        f"the column {options.onset!r}"
        if options.onset
        else "an onset column (onset, start, time or sample; or set 'onset')"
    )
    table = read_table(
        path,
        lambda names: bool(_find_time_column(names, stems)),
        wanted,
        options.encoding,
        options.decimal,
        options.sheet,
    )
    events = _in_seconds(table.typed(), table.numbers, options, sfreq, str(path))
    if "audio" in events:  # a file per trial, named from the table's own folder
        events["audio"] = [
            str(path.parent.resolve() / name) if isinstance(name, str) else name for name in events["audio"]
        ]
    return events


def events_from_frame(frame: pd.DataFrame, options: EventOptions, sfreq: float) -> pd.DataFrame:
    frame = frame.rename(columns=lambda name: column_key(str(name))).reset_index(drop=True)

    def numbers(column: str, large: bool) -> np.ndarray:
        try:
            return pd.to_numeric(frame[column].replace("n/a", None)).to_numpy(float, na_value=np.nan)
        except (ValueError, TypeError) as error:
            raise NeurozooError(f"The events' {column!r} must hold numbers: {error}") from None

    return _in_seconds(frame, numbers, options, sfreq, "The events")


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
