"""Events, and the samples that their trials cover."""

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, warn

if TYPE_CHECKING:
    import mne


Window = tuple[float, float] | Literal["duration"]

# MNE's own marks for time that was not recorded, and for a join between recordings.
GAP = "BAD_ACQ_SKIP"
SEAM = "EDGE boundary"


def marks_damage(description: str) -> bool:
    """Whether an annotation marks bad signal or a join between recordings, as MNE writes them."""
    return description in ("BAD", "EDGE") or description.lower().startswith(("bad_", "bad ", "edge ", "edge_"))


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
    spans, start, sfreq = [], 0, raw.info["sfreq"]
    annotations = raw.annotations
    for onset, duration, text in sorted(
        zip(annotations.onset - raw.first_time, annotations.duration, annotations.description, strict=True)
    ):
        if text in (GAP, SEAM):
            spans.append((start, round(onset * sfreq)))
            start = max(start, round((onset + duration) * sfreq))
    return [(first, last) for first, last in [*spans, (start, int(raw.n_times))] if last > first]


def usable_events(
    raw: "mne.io.BaseRaw", events: pd.DataFrame, window: Window, source: str
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The events whose window lies in undamaged signal, and a count of the others by reason."""
    if events.empty:
        raise NeurozooError(f"{source} has no events to cut trials at. Give them as 'events'.")
    start, seconds = window_spans(events, window, source)
    stop = start + seconds
    slack = 0.5 / raw.info["sfreq"]
    damaged = np.zeros(len(events), dtype=bool)
    for annotation in raw.annotations:
        if marks_damage(annotation["description"]):
            begins = annotation["onset"] - raw.first_time
            damaged |= (start + slack < begins + annotation["duration"]) & (stop - slack > begins)
    length = raw.n_times / raw.info["sfreq"]
    reasons = {
        "without an onset": np.isnan(start),
        "without a duration": ~(seconds > slack),
        "starting before the recording": start < -slack,
        "ending after the recording": stop > length + slack,
        "touching a gap or a span marked bad": damaged,
    }
    keep, dropped = np.ones(len(events), dtype=bool), {}
    for reason, affected in reasons.items():
        if count := int((affected & keep).sum()):
            dropped[reason] = count
        keep &= ~affected
    summary = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
    if not keep.any():
        raise NeurozooError(
            f"{source}: no trial is left ({summary}). The recording lasts {length:g} s. Are the onsets in seconds?"
        )
    if dropped:
        warn(f"{source}: dropped {int((~keep).sum())} of {len(events)} trials: {summary}.")
    return events[keep].reset_index(drop=True), dropped


def first_samples(onsets: np.ndarray, offset: float, sfreq: float, length: int | np.ndarray, total: int) -> np.ndarray:
    """Where each trial starts. Rounding may not push a trial past the end of the recording."""
    return np.clip(np.round((onsets + offset) * sfreq).astype(np.int64), 0, np.maximum(total - length, 0))
