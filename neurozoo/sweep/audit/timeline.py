"""What a table says about when each trial was recorded, and which columns group the trials."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key
from neurozoo.data.trials import Trials

_NUMBERED = r"(_?(id|no|nr|num|number|index|idx|name))?"
_GROUP_NAME = re.compile(r"(date|day|visit|session|ses|recording|run|block)" + _NUMBERED)
_FILE_NAME = re.compile(r"(file|path|source)" + _NUMBERED)
_SITE_NAME = re.compile(r"(site|hospital|centre|center|lab|device|scanner|amplifier)" + _NUMBERED)
_LABEL_NAME = re.compile(
    r"(label|class|target|code|value|event|category|condition|trial_type|stimulus|stim|stim_file|audio|sound|word"
    r"|character|pinyin|syllable|initial|final|tone|text|sentence)(_?(id|code|index|name|file))?"
)
_CLOCK_NAMES = (  # the best comes first
    re.compile(r"(onset|start|start_time|timestamp|time)(_(s|sec|seconds|ms|sample|samples))?|sample"),
    re.compile(r"trial" + _NUMBERED),
)

MAX_STRETCHES = 1.5  # On average, a value of a grouping column fills no more stretches of time than this.


@dataclass(frozen=True, eq=False)
class Timeline:
    """One subject's trials in time.

    Attributes:
        clock: The column that tells the time, or None if the rows are taken to be in time order.
        rank: For each trial, how many trials came before it.
        place: For each trial, how many trials came before it in the same run, block or recording.
        groups: The columns that group the trials.
        named_groups: Those of `groups` that have a usual name, such as `run`.
    """

    clock: str | None
    rank: np.ndarray
    place: np.ndarray
    groups: list[str]
    named_groups: list[str]

    @classmethod
    def of(cls, trials: Trials) -> "Timeline":
        table = trials.table
        codes = {column: value_codes(table[column]) for column in table.columns}
        named = _named(table, _GROUP_NAME)
        clock, times = _clock(table)
        recordings = [codes[column] for column in named + _named(table, _FILE_NAME)]
        order = _time_order(times, recordings, trials.lengths.min() / trials.sfreq)
        contiguous = [
            column
            for column in table.columns
            if column not in named and not is_label_name(column) and _is_contiguous(codes[column][order])
        ]
        restarts = np.r_[True, np.diff(times[order]) < 0]
        for column in named:
            restarts[1:] |= np.diff(codes[column][order]) != 0
        steps, rank = np.arange(len(order)), np.argsort(order)
        place = steps - np.maximum.accumulate(np.where(restarts, steps, 0))
        return cls(clock, rank, place[rank], named + contiguous, named)


def value_codes(column: pd.Series) -> np.ndarray:
    """A number for each different value, in the order of first appearance. A missing value gets -1."""
    try:
        return np.asarray(pd.factorize(column)[0])
    except TypeError:  # The cells hold lists or arrays.
        return np.asarray(pd.factorize(column.map(str))[0])


def site_columns(table: pd.DataFrame) -> list[str]:
    """The columns that say where or with what a subject was recorded."""
    return _named(table, _SITE_NAME)


def is_label_name(column: str) -> bool:
    """Whether this is a usual name for what was heard or said, such as `word` or `stim_file`."""
    return bool(_LABEL_NAME.fullmatch(column_key(column)))


def stimulus_columns(table: pd.DataFrame, timeline: Timeline) -> list[str]:
    """The columns that may name what was heard or said: those whose values come back at scattered times."""
    clocks = [column for pattern in _CLOCK_NAMES for column in _named(table, pattern)]
    order = np.argsort(timeline.rank)
    return [
        column
        for column in table.columns
        if column not in clocks + timeline.groups and not _is_contiguous(value_codes(table[column])[order])
    ]


def overlapping_onsets(trials: Trials, seconds: np.ndarray) -> np.ndarray:
    """The (pairs, 2) rows of which the second begins well inside the first, if each trial lasts its `seconds`.

    Onsets of different recordings cannot be compared, so only rows that follow each other closely are paired, and
    only in a table that is in time order.
    """
    table = trials.table
    clock, onsets = _clock(table)
    pairs: list[np.ndarray] = [np.empty((0, 2), dtype=np.intp)]
    if clock is None or not column_key(clock).startswith("onset") or _is_shuffled(onsets):
        return pairs[0]
    restarts = np.r_[False, np.diff(onsets) < 0]
    for column in _named(table, _GROUP_NAME) + _named(table, _FILE_NAME):
        restarts[1:] |= np.diff(value_codes(table[column])) != 0
    recordings = np.cumsum(restarts)
    for distance in range(1, min(5, len(table))):
        gaps = onsets[distance:] - onsets[:-distance]
        inside = (gaps > 0) & (gaps < 0.9 * seconds[:-distance]) & (recordings[distance:] == recordings[:-distance])
        pairs.append(np.flatnonzero(inside)[:, None] + [0, distance])
    return np.concatenate(pairs)


def _is_shuffled(times: np.ndarray) -> bool:
    return bool(np.mean(np.diff(times) < 0) > 0.3)


def _named(table: pd.DataFrame, pattern: re.Pattern[str]) -> list[str]:
    return [column for column in table.columns if pattern.fullmatch(column_key(column))]


def _clock(table: pd.DataFrame) -> tuple[str | None, np.ndarray]:
    for pattern in _CLOCK_NAMES:
        for column in _named(table, pattern):
            times = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
            if np.isfinite(times).all() and np.ptp(times):
                return column, times
    return None, np.arange(len(table), dtype=float)


def _time_order(times: np.ndarray, recordings: list[np.ndarray], seconds: float) -> np.ndarray:
    """The rows in the order in which they were recorded.

    A clock may start again in each recording. Sorting by it would then shuffle the recordings together, which shows
    as trials that follow each other impossibly fast. In that case the columns in `recordings` are sorted by first,
    and if that does not help, the rows stay as they are, unless they are plainly shuffled.
    """
    steps = np.diff(times)
    if (steps >= 0).all():
        return np.arange(len(times))
    usual_step = np.median(np.abs(steps))
    for count in range(len(recordings) + 1):
        columns = recordings[:count]
        order = np.lexsort([times, *reversed(columns)])
        gaps = np.diff(times[order])
        for codes in columns:
            gaps[np.diff(codes[order]) != 0] = np.inf
        within = gaps[np.isfinite(gaps)]
        if not len(within) or np.median(within) == 0:
            continue
        # Runs with regular but different onsets interleave evenly, so the gaps are also held against the trials.
        too_fast = within < min(seconds, usual_step) * 0.9
        if too_fast.mean() < 0.05 and 2 * len(within) >= len(gaps):
            return np.asarray(order)
    # Rows with the same time in the same block are parts of one trial, such as its speech and its silence.
    are_parts = any(np.ptp(codes) for codes in recordings) and np.mean(gaps == 0) > 0.3
    return np.asarray(order) if are_parts or _is_shuffled(times) else np.arange(len(times))


def _is_contiguous(codes: np.ndarray) -> bool:
    """Whether each value fills about one stretch of time, as a run does. A word comes back again and again."""
    codes = codes[codes >= 0]
    n_values, n_stretches = len(np.unique(codes)), 1 + np.count_nonzero(np.diff(codes))
    return bool(1 < n_values <= len(codes) / 2 and n_stretches <= MAX_STRETCHES * n_values)
