"""Events, and the samples that their trials cover."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, warn

if TYPE_CHECKING:
    import mne


def _marks_damage(description: str) -> bool:
    return description.lower().startswith(("bad_", "bad ", "edge ", "edge_")) or description in (
        "BAD",
        "EDGE",
    )


def annotated_events(raw: "mne.io.BaseRaw") -> pd.DataFrame:
    """A row per annotation: `onset` in seconds from the first sample, `duration`, `label` and any extras."""
    notes = raw.annotations
    table = pd.DataFrame(
        {"onset": notes.onset - raw.first_time, "duration": notes.duration, "label": list(notes.description)}
    )
    extras = pd.DataFrame([dict(extra) for extra in notes.extras], index=table.index)
    table = table.join(extras.drop(columns=table.columns, errors="ignore"))
    keep = np.array([not _marks_damage(text) for text in notes.description], dtype=bool)
    return table[keep].reset_index(drop=True)


def window_length(window: tuple[float, float], sfreq: float) -> int:
    """The samples in `window`, whose end is left out: (0, 1.6) at 200 Hz is 320."""
    if len(window) != 2 or not np.isfinite(window).all() or round((window[1] - window[0]) * sfreq) < 1:
        raise NeurozooError(f"A window is (start, stop) in seconds, with start before stop; got {window}.")
    return round((window[1] - window[0]) * sfreq)


def usable_events(
    raw: "mne.io.BaseRaw", events: pd.DataFrame, window: tuple[float, float], source: str
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The events whose window lies in sound signal, and a count of the others by reason."""
    if "onset" not in events.columns:
        raise NeurozooError(f"{source}: the events need an 'onset' column, in seconds.")
    if events.empty:
        raise NeurozooError(f"{source}: there are no events to cut trials at.")
    onsets = events["onset"].to_numpy(dtype=float, na_value=np.nan)
    start, stop = onsets + window[0], onsets + window[1]
    slack = 0.5 / raw.info["sfreq"]
    damaged = np.zeros(len(events), dtype=bool)
    for note in raw.annotations:
        if _marks_damage(note["description"]):
            begins = note["onset"] - raw.first_time
            damaged |= (start + slack < begins + note["duration"]) & (stop - slack > begins)
    length = raw.n_times / raw.info["sfreq"]
    reasons = {
        "without an onset": np.isnan(onsets),
        "starting before the recording": start < -slack,
        "ending after the recording": stop > length + slack,
        "touching a gap or a span marked bad": damaged,
    }
    keep, dropped = np.ones(len(events), dtype=bool), {}
    for reason, hit in reasons.items():
        if count := int((hit & keep).sum()):
            dropped[reason] = count
        keep &= ~hit
    summary = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
    if not keep.any():
        raise NeurozooError(
            f"{source}: no trial is left ({summary}). The recording lasts {length:g} s. Are the onsets in seconds?"
        )
    if dropped:
        warn(f"{source}: dropped {int((~keep).sum())} of {len(events)} trials: {summary}.")
    return events[keep].reset_index(drop=True), dropped


def first_samples(onsets: np.ndarray, offset: float, sfreq: float, length: int, total: int) -> np.ndarray:
    """Where each trial starts. Rounding may not push a trial past the end of the recording."""
    return np.clip(np.round((onsets + offset) * sfreq).astype(np.int64), 0, max(total - length, 0))
