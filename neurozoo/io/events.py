"""Choosing where the events of a recording come from."""

import os
from pathlib import Path
from typing import TypeAlias

import mne
import pandas as pd

from neurozoo.data.channel_names import match_names
from neurozoo.data.events import annotated_events
from neurozoo.data.labels import distinct
from neurozoo.errors import NeurozooError, unknown
from neurozoo.io.event_tables import EventOptions, events_from_frame, read_event_table, read_textgrid
from neurozoo.io.triggers import trigger_events

Events: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None


def has_trigger(raw: mne.io.BaseRaw, name: str) -> bool:
    notes = annotated_events(raw)
    return match_names([name], raw.ch_names) != [None] or ("state" in notes and name in set(notes["state"]))


def events_of(raw: mne.io.BaseRaw, events: Events, options: EventOptions, source: str) -> pd.DataFrame:
    """`events` is a table, a file, a trigger channel or a BCI2000 state; None takes what the recording has."""
    sfreq = raw.info["sfreq"]
    if isinstance(events, pd.DataFrame):
        return events_from_frame(events, options, sfreq)
    if events is not None and (path := Path(events).expanduser()).is_file():
        return (
            read_textgrid(path, options)
            if path.suffix.lower() == ".textgrid"
            else read_event_table(path, options, sfreq)
        )
    notes = annotated_events(raw)
    if events is None:
        triggers = [place for place, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
        return trigger_events(raw, triggers[0]) if notes.empty and triggers else notes
    states = distinct(notes["state"].dropna()) if "state" in notes else []
    if events in states:
        chosen = notes[notes["state"] == events]
        return chosen.assign(label=chosen["value"]).reset_index(drop=True)
    if (channel := match_names([str(events)], raw.ch_names)[0]) is not None:
        return trigger_events(raw, channel)
    if path.suffix or len(path.parts) > 1:
        raise NeurozooError(f"The events file {events} does not exist.")
    raise NeurozooError(f"{source}: {unknown('trigger channel or state', events, [*raw.ch_names, *states])}")
