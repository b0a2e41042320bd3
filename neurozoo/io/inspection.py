"""What was understood of a recording."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neurozoo.data.channels import BRAIN_TYPES, missing_contacts, positions_of
from neurozoo.data.events import Window, damaged_spans, describe_drops, drop_reasons
from neurozoo.data.labels import column_text, distinct
from neurozoo.errors import listing
from neurozoo.io.decisions import Decisions, collected_decisions
from neurozoo.io.dropouts import mark_dropouts
from neurozoo.io.epochs.cutting import common_span, epoch_drop_reasons
from neurozoo.io.epochs.labels import EPOCH
from neurozoo.io.events.choice import Events
from neurozoo.io.reading import FilePath, Reading, Session, open_session
from neurozoo.io.recordings import Source


@dataclass(frozen=True, eq=False)
class Inspection:
    """A session, with the `quality` of each brain channel and the `drop_reasons` of each event.

    `window` is None if the trials' length is not known, so that only their onsets were checked.
    """

    session: Session
    quality: list[str]
    window: Window | None
    drops: pd.DataFrame
    decisions: Decisions

    @property
    def onsets(self) -> pd.Series:
        """Where each event lies in the signal that is drawn, in which epochs are laid end to end."""
        recording, events = self.session.recording, self.session.events
        if (epochs := recording.epochs) is None:
            return events["onset"]
        starts = (np.cumsum(epochs.lengths) - epochs.lengths) / recording.raw.info["sfreq"]
        return pd.Series((starts - np.minimum(epochs.tmins, 0))[events[EPOCH]], events.index)


def inspect_recording(
    recording: Source, events: Events = None, electrodes: FilePath | None = None, /, **options: object
) -> Inspection:
    """Read a recording as `read_trials` would with these options, up to where it would cut the trials."""
    with collected_decisions() as decisions:
        session = open_session(recording, events, electrodes, Reading(**options))
        raw, table = session.recording.raw, session.events
        if session.recording.epochs is None:
            mark_dropouts(raw, list(positions_of(list(session.channels["name"]), raw.ch_names)))
        quality = session.quality()
    if (epochs := session.recording.epochs) is not None:
        span = session.options.window
        span = common_span(epochs, raw.info["sfreq"]) or span if span == "duration" else span
        reasons = epoch_drop_reasons(session.recording, table, span, session.channels, session.name)
        return Inspection(session, quality, span, pd.DataFrame({"reason": reasons, "mark": None}), decisions)
    window: Window | None = session.options.window
    if window == "duration" and not (table.reindex(columns=["duration"])["duration"] > 0.02).any():
        window = None
    drops = drop_reasons(raw, table, window or (0, 1 / raw.info["sfreq"]), session.name)
    return Inspection(session, quality, window, drops, decisions)


def counted(values: Iterable[str | None], limit: int = 60) -> str:
    counts = Counter(values)
    parts = [f"{name} ({counts[name]})" for name in distinct(counts)]
    return listing(parts + ([f"none ({counts[None]})"] if None in counts else []), limit)


def _describe_shafts(channels: pd.DataFrame) -> str:
    descriptions = []
    for shaft, contacts in channels.dropna(subset=["shaft", "contact"]).groupby("shaft", sort=False)["contact"]:
        numbers = f"{contacts.min()}-{contacts.max()}" if len(contacts) > 1 else f"{contacts.min()}"
        descriptions.append(f"{shaft} {numbers}")
    return listing(descriptions, 60)


def _describe_spans(spans: pd.DataFrame, sfreq: float) -> str:
    lengths = (f"{samples / sfreq:g} s" if samples else "a cut" for samples in spans["stop"] - spans["start"])
    rows = zip(lengths, spans["start"], spans["mark"], strict=True)
    return listing(f"{length} at {start / sfreq:g} s ({mark})" for length, start, mark in rows)


def _describe_events(inspection: Inspection) -> dict[str, str]:
    table, window = inspection.session.events, inspection.window
    if table.empty:
        return {"events": ""}
    times = f"from {table['onset'].min():g} to {table['onset'].max():g} s" if "onset" in table else "without onsets"
    lines = {"events": f"{len(table)}, {times}"}
    for column in table.columns:
        values = column_text(table, column)
        measured = pd.api.types.is_float_dtype(table[column]) or len(set(values)) == len(values) > 60
        if not measured and column not in ("sample", "audio", EPOCH):
            lines[f"  by {column}"] = counted(values)
    if window is None:
        lines["window"] = "none, so only the onsets were checked. Give --window to see which trials are dropped."
    else:
        lines["window"] = "each event's duration" if window == "duration" else f"{window[0]:g} to {window[1]:g} s"
    return lines | {"dropped trials": describe_drops(inspection.drops)}


def describe(inspection: Inspection) -> dict[str, str]:
    """A line of text per topic."""
    raw, channels = inspection.session.recording.raw, inspection.session.channels
    sfreq, types = raw.info["sfreq"], dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    quality, damage = zip(channels["name"], inspection.quality, strict=True), damaged_spans(raw)
    lines = {
        "rate": f"{sfreq:g} Hz" + (f", mains {raw.info['line_freq']:g} Hz" if raw.info["line_freq"] else ""),
        "length": f"{raw.n_times / sfreq:g} s",
        "gaps in time": _describe_spans(damage[damage["breaks"]], sfreq),
        "spans marked bad": _describe_spans(damage[~damage["breaks"]], sfreq),
        "brain channels": counted(channels["type"]),
        "other channels": listing((f"{name} ({kind})" for name, kind in types.items() if kind not in BRAIN_TYPES), 40),
        "marked bad": listing(raw.info["bads"], 40),
        "suspect channels": listing((f"{name} ({verdict})" for name, verdict in quality if verdict != "good"), 40),
        "shafts": _describe_shafts(channels),
        "missing contacts": listing(missing_contacts(channels), 40),
        "already bipolar": str(channels["partner"].notna().sum() or "") if "partner" in channels else "",
        "regions": counted(channels["region"]) if channels["region"].notna().any() else "",
    }
    return {topic: text or "none" for topic, text in (lines | _describe_events(inspection)).items()}
