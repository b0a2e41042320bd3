"""Choosing where the events of a recording come from."""

import os
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from neurozoo.data.channel_names import match_names
from neurozoo.data.events import annotated_events, marks_damage
from neurozoo.data.labels import column_text, distinct
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.decisions import decided
from neurozoo.io.events.tables import (
    EventOptions,
    events_from_annotations,
    events_from_array,
    events_from_frame,
    read_event_file,
)
from neurozoo.io.events.trigger_channels import TriggerOptions, events_of_channel, events_of_trigger, find_trigger
from neurozoo.io.lazy import Recording

MneEvents: TypeAlias = np.ndarray | tuple[np.ndarray, dict[str, int]]
Events: TypeAlias = str | os.PathLike[str] | pd.DataFrame | MneEvents | mne.Annotations | None


class EventChoice(EventOptions, TriggerOptions):
    """How to find and read the events of a recording."""


def has_trigger(raw: mne.io.BaseRaw, name: str) -> bool:
    notes = annotated_events(raw)
    return match_names([name], raw.ch_names) != [None] or ("state" in notes and name in set(notes["state"]))


def own_events(recording: Recording, options: EventChoice, source: str) -> tuple[pd.DataFrame, Events]:
    """The recording's table, or else its annotations or trigger, or else the file of events that lies beside it.

    The second value is the table or file that was read, if it was one.
    """
    raw, beside = recording.raw, recording.events_beside
    if recording.events is not None:
        return events_of(raw, recording.events, options, source), recording.events
    table, names = _recorded_events(raw, options, source), listing(file.name for file in beside)
    if table.empty and len(beside) > 1:
        raise NeurozooError(f"{source} has several files of events beside it: {names}. Give one as 'events'.")
    if table.empty and beside:
        return events_of(raw, beside[0], options, source), beside[0]
    if beside:
        warn(f"{source}: the events in the recording were used, and not {names}. To use a file, give it as 'events'.")
    return table, None


def events_of(raw: mne.io.BaseRaw, events: Events, options: EventChoice, source: str) -> pd.DataFrame:
    """`events` is a table, a file, one of MNE's objects, a trigger channel or a BCI2000 state."""
    if isinstance(events, pd.DataFrame):
        return events_from_frame(events, options, raw.info["sfreq"])
    if isinstance(events, tuple) and len(events) == 2 and isinstance(events[1], dict):
        table = events_of(raw, events[0], options, source)
        return table.assign(label=table["label"].replace({str(code): str(name) for name, code in events[1].items()}))
    if isinstance(events, np.ndarray):
        return events_from_array(events, raw)
    if isinstance(events, mne.Annotations):
        return events_from_annotations(events, raw)
    if not isinstance(events, str | os.PathLike):
        raise NeurozooError(
            "'events' must be a file, the name of a trigger channel, a DataFrame, an MNE events array or MNE "
            f"Annotations; got {type(events).__name__}."
        )
    if (path := Path(events).expanduser()).is_file():
        decided("events", f"The events come from {path.name}.")
        return read_event_file(path, options, raw)
    notes = annotated_events(raw)
    states = distinct(notes["state"].dropna()) if "state" in notes else []
    if events in states:
        chosen = notes[notes["state"] == events]
        return chosen.assign(label=chosen["value"]).reset_index(drop=True)
    if (channel := match_names([str(events)], raw.ch_names)[0]) is not None:
        table = events_of_channel(raw, raw.ch_names[channel], options, source)
        if table.empty:
            raise NeurozooError(f"{source}: {events} has no events. It never changes, or it holds only noise.")
        return table
    if path.suffix or len(path.parts) > 1:
        raise NeurozooError(f"The events file {events} does not exist.")
    raise NeurozooError(f"{source}: {unknown('trigger channel or state', events, [*raw.ch_names, *states])}")


def _recorded_events(raw: mne.io.BaseRaw, options: EventChoice, source: str) -> pd.DataFrame:
    """The annotations, unless there are none, or they are only a few remarks beside a busy trigger channel."""
    notes, active = annotated_events(raw), find_trigger(raw, options)
    if doubtful := [text for text in notes["label"][notes["duration"] > 0].unique() if text.lower().startswith("bad")]:
        warn(
            f"{source}: these annotations are taken as events, since they may be words: {listing(doubtful)}. If they "
            "mark bad signal, make their names begin with BAD_."
        )
    if not active:
        if len(notes):
            decided("events", "The events are the recording's annotations.")
        return notes
    name, n_pulses = next((name, len(pulses.rows)) for name, pulses in active.items())
    if notes.empty:
        return events_of_trigger(raw, active, source)
    if len(notes) < min(10, n_pulses / 2) and notes["label"].is_unique:
        warn(
            f"{source}: the {n_pulses} events come from {name}. The annotations ({listing(notes['label'], 4)}) were "
            "taken as remarks. To cut trials at those, give them as 'events'."
        )
        return events_of_trigger(raw, active, source)
    sentence = f"The events are the {len(notes)} annotations, and not the {n_pulses} pulses of {name}."
    if n_pulses > 1.1 * len(notes):
        warn(f"{source}: {sentence} To use the pulses, give the channel's name as 'events'.")
    else:
        decided("events", sentence)
    return notes


def move_damage_to_annotations(events: pd.DataFrame, raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Rows such as `BAD_seizure` are no trials. They become annotations, so that trials within them are dropped."""
    marks = np.full(len(events), None, dtype=object)
    for column in (column for column in ("value", "trial_type", "label") if column in events):
        for row, text in enumerate(column_text(events, column)):
            # EEGLAB exports its cuts in the columns of BIDS. As a label, "boundary" may be a word that was spoken.
            if text and marks_damage(text) and (text != "boundary" or column != "label"):
                marks[row] = text
    marked = pd.notna(marks)
    spans = events.reindex(columns=["onset", "duration"]).assign(mark=marks)[marked].dropna(subset="onset")
    if len(spans):
        durations = spans["duration"].to_numpy(float, na_value=0)
        raw.annotations.append(spans["onset"].to_numpy(float) + raw.first_time, durations, list(spans["mark"]))
        decided("events", f"These rows mark damage, and are no trials: {listing(distinct(spans['mark']))}.")
    return events[~marked].reset_index(drop=True)
