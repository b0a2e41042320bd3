"""The trials and the invalid times of an NWB file, on the time line of its signal."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.timeline import Mark
from neurozoo.io.text import decode_all

if TYPE_CHECKING:
    from hdmf.common import DynamicTable
    from pynwb import NWBFile, TimeSeries

Clock = Callable[[np.ndarray], np.ndarray]
"""Turns times on the file's clock into seconds from the first sample."""

_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "onset", "onsets", "offset", "start", "stop", "end"}
_LENGTH_WORDS = {"duration", "dur", "reaction", "latency", "rt", "ms", "sample", "samples", "index", "idx", "frame"}


def plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its bytes as text, and without the columns that point to other objects in the file."""
    for name in list(frame.columns) if len(frame) else []:
        first = frame[name].iloc[0]
        if isinstance(first, bytes):
            frame[name] = decode_all(list(frame[name]))
        elif isinstance(first, pd.DataFrame) or hasattr(first, "object_id"):
            frame = frame.drop(columns=name)
    return frame


def _frame(table: "DynamicTable") -> pd.DataFrame:
    return plain_table(table.to_dataframe(exclude={"timeseries"}, index=True))


def _holds_times(name: str, values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> bool:
    """NWB has one clock for all times, but does not say which columns hold times. Their names and values tell."""
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()))
    known = np.isfinite(values)
    if words & _LENGTH_WORDS or not known.any():
        return False
    values, starts, stops = values[known], starts[known], stops[known]
    if np.mean((values >= starts) & (values <= stops)) > (0.5 if words & _TIME_WORDS else 0.9):
        return True
    # A `response_time` may also be a length of time. Then it does not grow with the starts of the trials.
    grows = np.ptp(values) >= np.ptp(values - starts) / 2
    near = np.abs(values - starts).max() < np.ptp(values) / 2
    return bool(grows if words & _TIME_WORDS else near)


def _on_clock(frame: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    starts = frame["start_time"].to_numpy(float)
    stops = frame["stop_time"].to_numpy(float) if "stop_time" in frame else starts
    moved = []
    for name, column in frame.items():
        # Whole numbers are codes or counts, unless their name says otherwise.
        numeric = column.dtype.kind == "f" or (column.dtype.kind in "iu" and name.lower().endswith(("time", "onset")))
        if name in ("start_time", "stop_time") or (
            numeric and _holds_times(name, column.to_numpy(float), starts, stops)
        ):
            moved.append(name)
    frame = frame.assign(**{name: clock(frame[name].to_numpy(float)) for name in moved})
    decided("events", f"These columns hold times, and now count from the first sample: {listing(moved)}.")
    return frame


def events_table(path: Path, file: "NWBFile", clock: Clock) -> pd.DataFrame | None:
    """The trials table, or else the other tables of intervals or events, or else the epochs."""
    from pynwb.epoch import TimeIntervals

    if file.trials is not None and len(file.trials):
        decided("events", "The file's trials table holds the events.")
        return _on_clock(_frame(file.trials), clock)
    tables = [
        item
        for item in file.objects.values()
        if (isinstance(item, TimeIntervals) or type(item).__name__ == "EventsTable")
        and item is not file.invalid_times
        and len(item)
    ]
    tables = sorted([table for table in tables if table is not file.epochs] or tables, key=lambda table: table.name)
    if not tables:
        return None
    names = listing(table.name for table in tables)
    if len(tables) > 1:
        warn(
            f"{path} has no trials table, so the rows of all these tables are its events: {names}. To keep one, set "
            f"'where' to {{'intervals': {tables[0].name!r}}}."
        )
    decided("events", f"The file has no trials table, so its events are the rows of: {names}.")
    frames = []
    for table in tables:
        frame = _on_clock(_frame(table).rename(columns={"timestamp": "start_time"}), clock)
        if "tags" in frame:
            frame["tags"] = ["/".join(tags) for tags in frame["tags"]]
        if not {"label", "trial_type"} & set(frame.columns):
            frame["label"] = frame.get("tags", frame.get("annotation", table.name))
        frames.append(frame.assign(intervals=table.name))
    return pd.concat(frames).sort_values("start_time", kind="stable")


def invalid_spans(file: "NWBFile", series: "TimeSeries", clock: Clock) -> list[Mark]:
    """The rows of `invalid_times`, but for those that name only other series."""
    table = file.invalid_times
    if table is None:
        return []
    starts, stops = (clock(table[name].data[:]) for name in ("start_time", "stop_time"))
    spans = []
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        named = [reference.timeseries for reference in table["timeseries"][row]] if "timeseries" in table else []
        # Another electrical series may be the one that this series was computed from.
        if not named or any(other is series or hasattr(other, "electrodes") for other in named):
            spans.append((start, max(stop - start, 0) if np.isfinite(stop) else np.inf, "BAD_invalid_times"))
    return [span for span in spans if np.isfinite(span[0])]
