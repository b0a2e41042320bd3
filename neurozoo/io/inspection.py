"""What was understood of a recording, in words."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

from neurozoo.data.channels import BRAIN_TYPES, missing_contacts
from neurozoo.data.events import continuous_spans
from neurozoo.data.labels import column_text, distinct
from neurozoo.errors import listing
from neurozoo.io.events import Events
from neurozoo.io.reading import FilePath, Reading, open_session
from neurozoo.io.recordings import Source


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


def describe_recording(
    recording: Source, events: Events = None, electrodes: FilePath | None = None, /, **options: object
) -> dict[str, str]:
    """A line of text per topic. It takes the options of `read_trials`."""
    session = open_session(recording, events, electrodes, Reading(**options))
    raw, channels, table = session.recording.raw, session.channels, session.events
    sfreq, types = raw.info["sfreq"], dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    gaps = [
        f"{(gap_stop - gap_start) / sfreq:g} s at {gap_start / sfreq:g} s"
        for (_, gap_start), (gap_stop, _) in pairwise(continuous_spans(raw))
    ]
    quality = zip(channels["name"], session.quality(), strict=True)
    lines = {
        "rate": f"{sfreq:g} Hz" + (f", mains {raw.info['line_freq']:g} Hz" if raw.info["line_freq"] else ""),
        "length": f"{raw.n_times / sfreq:g} s",
        "gaps in time": listing(gaps),
        "brain channels": counted(channels["type"]),
        "other channels": listing((f"{name} ({kind})" for name, kind in types.items() if kind not in BRAIN_TYPES), 40),
        "marked bad": listing(raw.info["bads"], 40),
        "suspect channels": listing((f"{name} ({verdict})" for name, verdict in quality if verdict != "good"), 40),
        "shafts": _describe_shafts(channels),
        "missing contacts": listing(missing_contacts(channels), 40),
        "already bipolar": str(channels["partner"].notna().sum() or "") if "partner" in channels else "",
        "regions": counted(channels["region"]) if channels["region"].notna().any() else "",
        "events": "",
    }
    if len(table):
        lines["events"] = f"{len(table)}, from {table['onset'].min():g} to {table['onset'].max():g} s"
        if lost := int((~table["onset"].between(0, raw.n_times / sfreq)).sum()):
            lines["events"] += f"; {lost} without an onset inside the recording"
        for column in table.columns:
            values = column_text(table, column)
            measured = pd.api.types.is_float_dtype(table[column]) or len(set(values)) == len(values) > 60
            if not measured and column not in ("sample", "audio"):
                lines[f"  by {column}"] = counted(values)
    return {topic: text or "none" for topic, text in lines.items()}
