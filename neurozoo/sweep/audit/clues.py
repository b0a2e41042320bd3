"""The facts about a trial that are not brain activity, and from which its label should not follow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key, find_column
from neurozoo.data.trials import Trials
from neurozoo.sweep.audit.findings import Check
from neurozoo.sweep.audit.timeline import Timeline

Rule = Literal["nearest", "same", "next"]

_DURATION_NAMES = ("duration", "duration_s", "duration_sec", "duration_ms", "dur")
_CUT_ALIKE = "Cut a window of one length from the recording for every trial, without padding."
_INTERLEAVE = "Use a split by block, or record the classes interleaved."


@dataclass(frozen=True, eq=False)
class Clue:
    """One fact about each of a subject's trials.

    Attributes:
        check: The check that it belongs to.
        name: What a message calls it. Subjects' clues with one name are the same fact.
        values: Its value in each trial, which may be missing.
        rule: Which training trials vote on a test trial's label: those with the `nearest` values, those with the
            `same` value, or those with the `next` whole number.
        advice: What to do if it predicts the labels.
        transfers: Whether it can be learned from other subjects, when the tested subject is not in training.
        column: The column of the table that it was read from, if there is one.
    """

    check: Check
    name: str
    values: np.ndarray
    rule: Rule
    advice: str
    transfers: bool = True
    column: str | None = None


def clues_of(trials: Trials, timeline: Timeline, spans: np.ndarray) -> list[Clue]:
    """All the clues that these trials hold. `spans` are the (trials, 2) limits of their unpadded parts."""
    return [*_duration_clues(trials, spans), *_order_clues(timeline), *_grouping_clues(trials, timeline)]


def _duration_clues(trials: Trials, spans: np.ndarray) -> Iterator[Clue]:
    if trials.ragged:
        yield Clue("duration", "The length of a trial", trials.lengths.astype(float), "nearest", _CUT_ALIKE)
        return
    starts, stops = spans.T
    if np.nanmax(starts) > 0 or np.nanmin(stops) < trials.n_times:
        yield Clue("duration", "The length of a trial without its padding", stops - starts, "nearest", _CUT_ALIKE)
        yield Clue("duration", "The padding before a trial", starts, "nearest", _CUT_ALIKE)
    reading = trials.info.get("reading") or {}
    if reading.get("window", "duration") != "duration":
        return  # The window is known to be fixed, so a decoder cannot see how long the event was.
    for column in trials.table.columns:
        if column_key(column) in _DURATION_NAMES:
            durations = pd.to_numeric(trials.table[column], errors="coerce").to_numpy(float, na_value=np.nan)
            advice = f"{_CUT_ALIKE} If you did so already, the decoder cannot see this column, and you can remove it."
            yield Clue("duration", f"The column {column!r}", durations, "nearest", advice, column=column)


def _order_clues(timeline: Timeline) -> Iterator[Clue]:
    advice = _INTERLEAVE
    if timeline.clock is None:
        advice += " The rows were taken to be in time order. If they are not, add an 'onset' column."
    yield Clue("order", "Trial order", timeline.rank.astype(float), "nearest", advice, transfers=False)
    # The vote comes from the next place and not the same one, so that only what a slow drift can tell counts.
    advice = "Record the classes interleaved, in a new random order for each run and subject."
    yield Clue("order", "The place of a trial in its run", timeline.place, "next", advice)


def _grouping_clues(trials: Trials, timeline: Timeline) -> Iterator[Clue]:
    record_all = "or record every class in each of them."
    for column in timeline.groups:
        advice = f"Set 'group' to {column}, so that its groups stay whole in the split, {record_all}"
        yield Clue("grouping", f"The column {column!r}", trials.labels(column), "same", advice, column=column)
    if len(columns := timeline.named_groups) > 1:  # Blocks may be numbered anew in each session.
        values = np.array([repr(row) for row in zip(*map(trials.labels, columns), strict=True)], dtype=object)
        advice = f"Set 'group' to [{', '.join(columns)}], so that these groups stay whole in the split, {record_all}"
        yield Clue("grouping", f"The combination of {' and '.join(map(repr, columns))}", values, "same", advice)


def is_target(clue: Clue, targets: tuple[str, ...]) -> bool:
    """Whether the clue is one of the columns that the user chose to decode."""
    return clue.column is not None and any(find_column([clue.column], target) for target in targets)
