"""Events, and the samples that their trials cover."""

import re
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, listing, warn

if TYPE_CHECKING:
    import mne


Window = tuple[float, float] | Literal["duration"]

# MNE's own marks for time that was not recorded, for a join between recordings, and for samples that are NaN.
GAP = "BAD_ACQ_SKIP"
SEAM = "EDGE boundary"
DROPOUT = "BAD_NAN"

TOUCHING_DAMAGE = "touching a gap or a span marked bad"

# EEGLAB gives its boundary the duration of what was cut out, and BrainVision begins a new segment after a pause.
_SEAM = re.compile(r"boundary|(?i:(edge|bad)[ _]boundary)|EDGE|New Segment(/.*)?")
_GAP = re.compile(r"bad_(acq_skip|nan|invalid|paused).*", re.IGNORECASE | re.DOTALL)
# The word "bad" alone, or a word such as "badge", may well be what the subject said.
_DAMAGE = re.compile(r"BAD|BAD[a-z0-9/:-].*|(?i:(bad|edge)[_ ].*)", re.DOTALL)


def marks_damage(description: str) -> bool:
    """Whether an annotation marks bad signal or a join between recordings."""
    return bool(_DAMAGE.fullmatch(description) or _SEAM.fullmatch(description))


def damaged_spans(raw: "mne.io.BaseRaw") -> pd.DataFrame:
    """A row per mark of damage: its samples `start` to `stop`, its `mark`, and whether it `breaks` the signal.

    The signal goes on through an artefact. It does not go on through a join, a gap or a span of invalid samples, so
    no filter may span those.
    """
    notes = raw.annotations
    marks = pd.Series(list(notes.description), dtype=object)
    damage, seam, gap = (
        marks.isin([mark for mark in marks.unique() if test(mark)]).to_numpy()
        for test in (marks_damage, _SEAM.fullmatch, _GAP.fullmatch)
    )
    onsets = notes.onset - raw.first_time
    # EEGLAB puts a boundary halfway between two samples, and the later one is the first after it.
    start, stop = (
        np.floor(seconds * raw.info["sfreq"] + 0.51).astype(np.int64)
        for seconds in (onsets, onsets + np.where(seam, 0, np.nan_to_num(notes.duration)))
    )
    spans = pd.DataFrame({"start": start, "stop": stop, "mark": marks, "breaks": seam | gap})
    inside = ~seam | ((start > 0) & (start < raw.n_times))
    return spans[damage & inside].drop_duplicates().sort_values(["start", "stop"], ignore_index=True)


def annotated_events(raw: "mne.io.BaseRaw") -> pd.DataFrame:
    """A row per annotation: `onset` in seconds from the first sample, `duration`, `label` and any extras."""
    annotations = raw.annotations
    table = pd.DataFrame(
        {
            "onset": annotations.onset - raw.first_time,
            "duration": annotations.duration,
            "label": list(annotations.description),
        }
    )
    extras = pd.DataFrame([dict(extra) for extra in annotations.extras], index=table.index)
    table = table.join(extras.drop(columns=table.columns, errors="ignore"))
    keep = np.array([not marks_damage(text) for text in annotations.description], dtype=bool)
    return table[keep].reset_index(drop=True)


def window_length(window: tuple[float, float], sfreq: float) -> int:
    """The number of samples in `window`, whose end is left out: (0, 1.6) at 200 Hz is 320."""
    if len(window) != 2 or not np.isfinite(window).all() or round((window[1] - window[0]) * sfreq) < 1:
        raise NeurozooError(f"A window is (start, stop) in seconds, with start before stop; got {window}.")
    return round((window[1] - window[0]) * sfreq)


def window_spans(events: pd.DataFrame, window: Window, source: str) -> tuple[np.ndarray, np.ndarray]:
    """When each event's trial starts and how long it lasts, in seconds."""
    if "onset" not in events.columns:
        raise NeurozooError(f"{source}: the events need an 'onset' column, in seconds.")
    onsets = events["onset"].to_numpy(dtype=float, na_value=np.nan)
    if window != "duration":
        window_length(window, 1e6)
        return onsets + window[0], np.full(len(onsets), window[1] - window[0], dtype=float)
    durations = events.reindex(columns=["duration"])["duration"].to_numpy(dtype=float, na_value=np.nan)
    if not (durations > 0.02).any():
        raise NeurozooError(f"{source}: the events have no durations to cut by. Give a window, such as (0, 1.6).")
    return onsets, durations


def continuous_spans(raw: "mne.io.BaseRaw") -> list[tuple[int, int]]:
    """The first and last samples of each stretch that was recorded without a break."""
    spans, start, damage = [], 0, damaged_spans(raw)
    for begins, ends in damage.loc[damage["breaks"], ["start", "stop"]].to_numpy().tolist():
        spans.append((start, min(begins, int(raw.n_times))))
        start = max(start, ends)
    return [(first, last) for first, last in [*spans, (start, int(raw.n_times))] if last > first]


def drop_reasons(raw: "mne.io.BaseRaw", events: pd.DataFrame, window: Window, source: str) -> pd.DataFrame:
    """For each event, the `reason` why it gives no trial and the `mark` that its window touches, or else None."""
    start, seconds = window_spans(events, window, source)
    sfreq, stop = raw.info["sfreq"], start + seconds
    marks = np.full(len(events), None, dtype=object)
    for mark, spans in damaged_spans(raw).groupby("mark"):
        n_begun = np.searchsorted(spans["start"], stop * sfreq - 0.5)
        latest_stop = np.r_[-np.inf, np.maximum.accumulate(spans["stop"].to_numpy())][n_begun]
        marks[latest_stop > start * sfreq + 0.5] = mark
    slack = 0.5 / sfreq
    affected = {
        "without an onset": np.isnan(start),
        "without a duration": ~(seconds > slack),
        "starting before the recording": start < -slack,
        "ending after the recording": stop > raw.n_times / sfreq + slack,
        TOUCHING_DAMAGE: pd.notna(marks),
    }
    reasons = np.full(len(events), None, dtype=object)
    for reason, rows in reversed(affected.items()):
        reasons[rows] = reason
    marks[reasons != TOUCHING_DAMAGE] = None
    return pd.DataFrame({"reason": reasons, "mark": marks}, dtype=object)


def describe_drops(reasons: pd.DataFrame) -> str:
    """The result of `drop_reasons`, counted."""
    marks = listing(f"{mark}: {count}" for mark, count in reasons["mark"].value_counts().items())
    return ", ".join(
        f"{count} {reason}" + (f" ({marks})" if reason == TOUCHING_DAMAGE else "")
        for reason, count in reasons["reason"].value_counts(sort=False).items()
    )


def usable_events(
    raw: "mne.io.BaseRaw", events: pd.DataFrame, window: Window, source: str
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The events whose window lies in undamaged signal, and a count of the others by reason."""
    if events.empty:
        raise NeurozooError(f"{source} has no events to cut trials at. Give them as 'events'.")
    reasons = drop_reasons(raw, events, window, source)
    keep = reasons["reason"].isna().to_numpy()
    if not keep.any():
        advice = "Is the window too long?" if reasons["mark"].notna().all() else "Are the onsets in seconds?"
        raise NeurozooError(
            f"{source}: no trial is left ({describe_drops(reasons)}). The recording lasts "
            f"{raw.n_times / raw.info['sfreq']:g} s. {advice}"
        )
    if not keep.all():
        warn(f"{source}: dropped {int((~keep).sum())} of {len(events)} trials: {describe_drops(reasons)}.")
    dropped = {str(reason): int(count) for reason, count in reasons["reason"].value_counts(sort=False).items()}
    return events[keep].reset_index(drop=True), dropped


def first_samples(onsets: np.ndarray, offset: float, sfreq: float, length: int | np.ndarray, total: int) -> np.ndarray:
    """Where each trial starts. Rounding may not push a trial past the end of the recording."""
    return np.clip(np.round((onsets + offset) * sfreq).astype(np.int64), 0, np.maximum(total - length, 0))
