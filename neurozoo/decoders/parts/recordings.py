"""From a file, a Raw, Epochs or unprocessed trials to trials as a decoder's own were made."""

import os
from collections.abc import Sequence
from typing import TypeAlias, TypeGuard

import mne
import numpy as np
import pandas as pd

from neurozoo.data.channel_names import match_names
from neurozoo.data.channels import channel_table, positions_of, shared_names
from neurozoo.data.events import Window
from neurozoo.data.labels import column_text
from neurozoo.data.trials import Trials, not_trials
from neurozoo.decoders.task import Implant, StoredReading, Task
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.epochs.cutting import common_span, cut_recording
from neurozoo.io.epochs.end_to_end import laid_end_to_end
from neurozoo.io.epochs.labels import EPOCH
from neurozoo.io.events.choice import Events
from neurozoo.io.lazy import Epochs
from neurozoo.io.reading import Reading, Session, open_session
from neurozoo.io.recordings import Source
from neurozoo.settings import Json

EVENT_NUMBER = "event"
"""The column that numbers each trial's event from 0, so that dropped trials leave gaps."""

FIXED_OPTIONS = ("window", "preprocess", "pad_to", "ragged")
"""The reading options that a trained decoder sets itself."""

_NEEDS_DURATIONS = "This decoder cuts each trial to its own duration, so it needs the recording and its events."

Signal: TypeAlias = Source | Trials


def stored_reading(task: Task) -> StoredReading:
    """What the decoder's trials said of how they were read, or else the window that they span."""
    if task.channels is None or task.sfreq is None:
        raise NeurozooError("This decoder was made from bare sizes, and does not know its channels or rate yet.")
    if task.reading is None and task.sentences:
        return StoredReading(window="duration", ragged=True)
    return task.reading or StoredReading(window=(task.tmin, task.tmin + task.n_times / task.sfreq))


def known_subject(task: Task, names: Sequence[str], brain: pd.DataFrame, subject: str | None) -> str | None:
    """Of several implants: `subject`, or else the one whose channels are all among `names` and cover `brain`."""
    if subject is not None or not task.implants:
        return subject
    recorded = {
        name: [channel.name for channel in implant.inputs] for name, implant in task.implants.items() if implant.inputs
    }
    alike = [
        name
        for name, channels in recorded.items()
        if None not in [*match_names(channels, names), *match_names(list(brain["name"]), channels)]
    ]
    if len(alike) != 1 and recorded:
        warn(f"These channels are taken as an unseen subject's. For one of {listing(recorded)}, give 'subject'.")
    return alike[0] if len(alike) == 1 else None


def is_recording(data: object) -> TypeGuard[Source]:
    return isinstance(data, str | os.PathLike | mne.io.BaseRaw)


def input_channels(
    task: Task, names: Sequence[str], brain: pd.DataFrame, subject: str | None = None
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of channels to preprocess, under the decoder's names for them, and their places among `names`.

    They are those that its own recordings had, in that order, since a common average depends on every one.
    """
    implant = (task.implants or {}).get(subject or "")
    inputs = implant.inputs if implant else None if task.implants else stored_reading(task).inputs
    if inputs is None:
        return brain, positions_of(list(brain["name"]), names)
    table = channel_table(pd.DataFrame([channel.to_json() for channel in inputs]))
    places = match_names(list(table["name"]), names)
    present, needed = np.array([place is not None for place in places]), _needed_channels(task, table, implant)
    if (needed & ~present).any():
        raise NeurozooError(
            f"Missing channels: {listing(table['name'][needed & ~present])}. The data has {listing(names)}."
        )
    return table[present].reset_index(drop=True), np.array([place for place in places if place is not None])


def _needed_channels(task: Task, inputs: pd.DataFrame, implant: Implant | None) -> np.ndarray:
    schemes = {step["reference"]["to"] for step in task.preprocess or () if "reference" in step}
    if schemes - {"bipolar"}:
        return np.ones(len(inputs), dtype=bool)
    used = implant.channels if implant else task.channels or []
    contacts = [contact for name in used if schemes for contact in name.split("-")]
    names = list(inputs["name"])
    places = {*match_names(used, names), *match_names(list(dict.fromkeys(contacts)), names)}
    return np.array([place in places for place in range(len(names))])


def as_trials(data: Signal, task: Task, events: Events, subject: str | None, options: Json) -> Trials:
    """`options` are those of `read_trials`, such as `electrodes` or `unit`."""
    if subject is not None and task.implants and subject not in task.implants:
        raise unknown("subject", subject, task.implants)
    if is_recording(data) or (isinstance(data, mne.BaseEpochs) and (events is not None or options)):
        return _from_recording(data, task, events, subject, dict(options))
    if not isinstance(data, Trials | mne.BaseEpochs):
        raise not_trials(data, "a recording's path, a Raw, Epochs or Trials")
    if events is not None or options:
        raise NeurozooError(f"{listing(options or ['events'])} is for a recording; these trials are cut already.")
    if isinstance(data, Trials):
        return _from_windows(data, task, subject) if data.info.get("preprocess") == [] and task.preprocess else data
    wanted = [channel.name for channel in stored_reading(task).inputs or ()] or task.channels or []
    if bad := shared_names(data.info["bads"], wanted):
        warn(f"The decoder needs channels that are marked bad, and uses them: {listing(bad)}.")
        data = data.copy()
        data.info["bads"] = [name for name in data.info["bads"] if name not in bad]
    return _from_windows(Trials.from_epochs(data), task, subject)


def _trained_events(events: pd.DataFrame, stored: StoredReading, chosen: bool) -> pd.DataFrame:
    """Events under the decoder's names for them. Unless `chosen`, only those of the kinds it was trained on."""
    if stored.labels and "label" in events:
        labels = pd.Series(column_text(events, "label"), events.index)
        events = events.assign(label=labels.replace(stored.labels))
        if not chosen and labels.isin(stored.labels).any():
            events = events[labels.isin(stored.labels)]
    return events.reset_index(drop=True).assign(**{EVENT_NUMBER: np.arange(len(events))})


def _from_recording(source: Source, task: Task, events: Events, subject: str | None, options: Json) -> Trials:
    electrodes = options.pop("electrodes", None)

    if fixed := options.keys() & set(FIXED_OPTIONS):
        raise NeurozooError(f"{listing(sorted(fixed))} is fixed by how the decoder was trained. Leave it out.")
    stored = stored_reading(task)
    reading = Reading(**{"window": stored.window, "mandarin": False} | options)
    session = open_session(source, events, electrodes, reading, trigger=stored.trigger)
    if task.preprocess is None and session.recording.epochs is None:
        warn("This decoder's trials had no record of their preprocessing, so the recording is cut as it is.")
    raw, subject = session.recording.raw, known_subject(task, session.recording.raw.ch_names, session.channels, subject)
    try:
        channels, places = input_channels(task, raw.ch_names, session.channels, subject)
    except NeurozooError as error:
        raise NeurozooError(f"{session.name}: {error}") from None
    if bad := [raw.ch_names[place] for place in places if raw.ch_names[place] in raw.info["bads"]]:
        warn(f"{session.name}: the decoder needs channels that are marked bad, and uses them: {listing(bad)}.")
    table = _trained_events(session.events, stored, chosen=events is not None)
    # A sentence may be longer than those that the decoder's training trials were padded to.
    any_length = task.sentences is not None and stored.window == "duration"
    window = stored.window if any_length else _window_for(session, task, stored)
    trials = cut_recording(
        session.recording,
        table,
        window,
        task.preprocess,
        channels,
        session.name,
        None if any_length or window != stored.window else stored.pad_to,
        picks=places,
        ragged=any_length,
    )
    if session.recording.epochs is not None:  # the decoders of an ensemble meet by this column
        trials.table[EPOCH] = table[EPOCH].to_numpy()[trials.table[EVENT_NUMBER]]
    if any_length and stored.pad_to:
        trials = _centred_between_zeros(trials, task.n_times)
    return fitted_to_task(trials, task, subject, session.name)


def _window_for(session: Session, task: Task, stored: StoredReading) -> Window:
    """Epochs of one length do not say how long their events last, so they cannot be cut to those durations."""
    epochs, sfreq = session.recording.epochs, session.recording.raw.info["sfreq"]
    if stored.window != "duration" or epochs is None or common_span(epochs, sfreq) is None:
        return stored.window
    if task.preprocess:
        raise NeurozooError(_NEEDS_DURATIONS)
    return task.tmin, task.tmin + task.n_times / (task.sfreq or sfreq)


def _centred_between_zeros(trials: Trials, n_times: int) -> Trials:
    """Trials that are shorter than `n_times` are padded to it. Longer ones stay as they are."""
    extras = np.maximum(n_times - trials.lengths, 0).tolist()
    padded = [np.pad(trials.signals[row], [(0, 0), (n // 2, n - n // 2)]) for row, n in enumerate(extras)]
    return trials.replace(signals=padded)


def _from_windows(trials: Trials, task: Task, subject: str | None) -> Trials:
    """Each window is preprocessed alone, as `read_trials` does with epochs."""

    stored, subject = stored_reading(task), known_subject(task, trials.channel_names, trials.channels, subject)
    if not task.preprocess:
        return fitted_to_task(trials, task, subject, "The epochs")
    channels, places = input_channels(task, trials.channel_names, trials.channels, subject)
    trials.require_equal_lengths("Preprocessing trials that are already cut")
    window = (task.tmin, task.tmin + task.n_times / (task.sfreq or 1)) if stored.pad_to is None else stored.window
    if window == "duration":
        raise NeurozooError(_NEEDS_DURATIONS)
    trials.span(*window)
    events = pd.DataFrame({EPOCH: range(len(trials))})
    epochs = Epochs(lambda number: trials.signals[number], trials.lengths, np.full(len(trials), trials.tmin), events)
    recording = laid_end_to_end(epochs, trials.channel_names, "misc", trials.sfreq, None)
    cut = cut_recording(recording, events, window, task.preprocess, channels, "The epochs", stored.pad_to, picks=places)
    return fitted_to_task(cut.replace(table=trials.table), task, subject, "The epochs")


def fitted_to_task(trials: Trials, task: Task, subject: str | None, source: str) -> Trials:
    """Cropped to the decoder's window, and marked as `subject`'s."""
    if not np.isclose(trials.sfreq, task.sfreq or trials.sfreq):
        raise NeurozooError(f"{source}: the signal is at {trials.sfreq:g} Hz, and the decoder takes {task.sfreq:g} Hz.")
    if trials.n_times != task.n_times and not task.sentences:
        trials = trials.crop(task.tmin, task.tmin + task.n_times / trials.sfreq)
    if subject is not None:
        trials.info["subject"] = subject
    return trials
