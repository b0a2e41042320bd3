"""`read_trials`: a clinic's files to trials in one call."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, model_validator

from neurozoo.data.cache import cached_trials
from neurozoo.data.channel_names import match_names
from neurozoo.data.channels import brain_channels, channel_table, positions_of
from neurozoo.data.events import Window, continuous_spans
from neurozoo.data.labels import as_list, as_text, distinct, matching_rows
from neurozoo.data.mandarin.labels import Convention, with_mandarin_labels
from neurozoo.data.table_json import frame_to_json
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.audio import Sound, open_sound
from neurozoo.io.channels.electrodes import Electrodes, FilePath, joined, read_channels
from neurozoo.io.channels.kinds import settle_types
from neurozoo.io.dropouts import despite_dropouts
from neurozoo.io.epoching import check_ragged, sample_reader
from neurozoo.io.epochs.cutting import cut_recording
from neurozoo.io.epochs.labels import epoch_events
from neurozoo.io.events.choice import (
    EventChoice,
    Events,
    events_of,
    has_trigger,
    move_damage_to_annotations,
    own_events,
)
from neurozoo.io.formats.options import RecordingOptions
from neurozoo.io.lazy import Recording
from neurozoo.io.recordings import Source, open_recording
from neurozoo.io.runs import read_runs
from neurozoo.preprocessing import as_steps, steps_to_json
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.preprocessing.quality import channel_quality
from neurozoo.preprocessing.step import Layout
from neurozoo.settings import lists_keywords
from neurozoo.storage import file_digest


class Reading(RecordingOptions, EventChoice):
    """The options for reading a recording and cutting it into trials.

    Attributes:
        window: The (start, stop) of each trial, in seconds after its onset. `duration` cuts each trial to the
            duration of its event.
        preprocess: A preset such as `high_gamma`, or a list of preprocessing steps. None leaves the signal as it is.
        every: For a recording without events, the number of seconds from one unlabelled window to the next.
        pad_to: The length in seconds to which each trial is padded, with zeros on both sides. None pads to the
            longest trial.
        ragged: Whether each trial keeps the duration of its event, without padding, as decoders of sentences need. It
            cannot go with a fixed `window`, `pad_to` or `audio`.
        where: The events to keep, as a mapping from a column to a value or a list of values, such as `{"trial_type":
            "word"}`.
        mandarin: The column of characters or pinyin from which Mandarin labels are derived. True looks for such a
            column, and False derives no labels.
        convention: How initials and finals are written: `strict` as in the brain-to-text paper, or `spelling` as in
            MASD and SACM.
        pattern: A regular expression with the groups `shaft` and `contact`, for channel names that the usual rules
            misread.
        electrodes_sheet: The sheet that holds the electrodes, if a workbook has several tables.
        anatomy: The column of the electrode table that holds anatomical labels. None takes the column with the most
            labels that lie in a region.
        regions: A mapping from your anatomical labels to the 21 regions, or a table file with the columns `label`
            and `region`.
        exclude: The names of channels to leave out.
        drop_suspect: Whether flat and noisy channels are left out too. Either way, a warning names them.
        audio_offset: The time at which the sound begins, in seconds on the recording's clock.
    """

    _later_fields = (
        "ragged",
        "trigger_mask",
        "shortest_pulse",
    )

    window: Window = "duration"
    preprocess: Any = None  # checked by `as_steps`, and kept as it was written
    every: PositiveFloat | None = None
    pad_to: PositiveFloat | None = None
    ragged: bool = False
    where: dict[str, object] = Field(default_factory=dict)
    mandarin: bool | str = True
    convention: Convention = "strict"
    pattern: str | None = None
    electrodes_sheet: str | None = None
    anatomy: str | None = None
    regions: dict[str, str | None] | Path | None = None
    exclude: list[str] = Field(default_factory=list)
    drop_suspect: bool = False
    audio_offset: float = 0.0

    @model_validator(mode="after")
    def _check_ragged(self) -> Self:
        if self.ragged:
            check_ragged(self.window, self.pad_to)
        return self


@dataclass(frozen=True, eq=False)
class Session:
    """A recording whose channels and events have been read, before any signal is processed."""

    name: str
    recording: Recording
    channels: pd.DataFrame
    events: pd.DataFrame
    options: Reading
    trigger: str | None = None

    @despite_dropouts
    def quality(self) -> list[str]:
        raw = self.recording.raw
        layout = Layout(self.channels, raw.info["sfreq"], raw.n_times)
        return channel_quality(sample_reader(raw, self.channels, self.name), layout, continuous_spans(raw))

    def sound(self, audio: FilePath | None) -> Sound | None:
        """The sound that `audio` names: a series in the recording's file, one of its channels, or a sound file."""
        if audio is None:
            return None
        raw = self.recording.raw
        if str(audio) in self.recording.sounds:
            sound = self.recording.sounds[str(audio)]
        elif not Path(audio).is_file() and (place := match_names([str(audio)], raw.ch_names)[0]) is not None:
            sound = Sound(
                lambda start, stop: raw.get_data([place], start, stop)[0], raw.info["sfreq"], raw.n_times, str(audio)
            )
        else:
            sound = open_sound(Path(audio).expanduser())
        return replace(sound, begins=sound.begins + self.options.audio_offset)

    def trials(self, sound: Sound | None = None) -> Trials:
        options, channels = self.options, self.channels.assign(quality=self.quality())
        suspect = channels[channels["quality"] != "good"]
        if len(suspect):
            verdicts = listing(suspect["name"] + " (" + suspect["quality"] + ")")
            if options.drop_suspect:
                outcome = "Left out these channels, since 'drop_suspect' is set."
            else:
                outcome = "Kept these channels; 'drop_suspect' or 'exclude' leaves them out."
            warn(f"{self.name}: suspect channels: {verdicts}. {outcome}")
        if options.drop_suspect:
            channels = channels.drop(suspect.index).reset_index(drop=True)
        if channels.empty:
            raise NeurozooError(
                f"{self.name}: every channel is flat or noisy, so 'drop_suspect' leaves none. Check the recording."
            )
        trials = cut_recording(
            self.recording,
            self.events,
            options.window,
            options.preprocess,
            channels,
            self.name,
            options.pad_to,
            sound,
            ragged=options.ragged,
        )
        kinds = distinct(map(as_text, as_list(options.where.get("label"))))
        trials.info["reading"] |= {"trigger": self.trigger, "labels": {kind: kind for kind in kinds}}
        return trials

    def cached_trials(self, audio: FilePath | None = None) -> Trials:
        """The trials, through the cache. Its key covers the parsed tables, and the bytes of the signal and sound."""
        sound = self.sound(audio)
        files = [*self.recording.files, *([Path(audio).expanduser()] if audio else [])]
        if not self.recording.files:
            raise NeurozooError(
                "Only a recording in a file can be cached; this one was passed as an object. Give the file's path, or "
                "leave out 'cache'."
            )
        steps = steps_to_json(as_steps(self.options.preprocess, self.recording.raw.info["line_freq"]))
        notes = self.recording.raw.annotations
        key = [
            sorted(file_digest(file) for file in {file.resolve() for file in files} if file.is_file()),
            [frame_to_json(table) for table in (self.channels, self.events)],
            [notes.onset, notes.duration, list(notes.description)],
            self.options.replace(preprocess=steps),
            audio and Path(audio).name,
        ]
        return cached_trials(key, lambda: self.trials(sound))


def open_session(
    source: Source,
    events: Events,
    electrodes: Electrodes | None,
    options: Reading,
    trigger: str | None = None,
) -> Session:
    """Open a recording, and read its channels and events.

    `trigger` is a channel or state to take the events from, if the recording has it and `events` is None.
    """
    name = str(source) if isinstance(source, str | os.PathLike) else "The recording"
    as_steps(options.preprocess)  # a mistake in the steps is reported before any file is read
    recording = open_recording(source, options, options.onset)
    _add_electrode_table(recording, electrodes, options, name)
    channels = _select_channels(recording, electrodes, options, name)
    if recording.epochs is not None:
        if options.every:
            recording.require_continuous(name)
        table = _chosen_events(epoch_events(recording, events, options, name), options, name)
        return Session(name, recording, channels, table, options)

    raw = recording.raw
    if options.every and events is not None:
        raise NeurozooError(
            f"{name}: 'every' cuts a recording without events, and events were given. Give only one of the two."
        )
    if events is None and trigger and has_trigger(raw, trigger):
        events = trigger
    if options.every:
        if recording.events is not None:  # the damage that it marks holds for unlabelled windows too
            with suppress(NeurozooError):
                move_damage_to_annotations(events_of(raw, recording.events, options, name), raw)
        table = _evenly_spaced_events(raw, options)
    elif events is None:
        table, events = own_events(recording, options, name)
    else:
        table = events_of(raw, events, options, name)
    is_file = isinstance(events, str | os.PathLike) and Path(events).expanduser().is_file()
    events_name = str(events) if is_file else name
    _check_unit(table, raw, events_name)
    if "label" not in table and "trial_type" in table:
        table["label"] = table["trial_type"]
    table = _chosen_events(move_damage_to_annotations(table, raw), options, events_name)
    return Session(
        name, recording, channels, table, options, events if isinstance(events, str) and not is_file else None
    )


def _chosen_events(table: pd.DataFrame, options: Reading, source: str) -> pd.DataFrame:
    """The events that `where` keeps, with their Mandarin labels."""
    if options.where:
        table = table.iloc[matching_rows(table, options.where)].reset_index(drop=True)
    return with_mandarin_labels(table, options.mandarin, options.convention, source)


def _add_electrode_table(recording: Recording, electrodes: Electrodes | None, options: Reading, name: str) -> None:
    """Add the user's electrode table to the recording, or read its first table again with the user's regions."""
    read = partial(read_channels, pattern=options.pattern, anatomy=options.anatomy, regions=options.regions)
    if electrodes is not None:
        table = read(electrodes, encoding=options.encoding, decimal=options.decimal, sheet=options.electrodes_sheet)
        recording.electrodes.append(table)
    elif options.anatomy or options.regions:
        if not recording.electrodes:
            raise NeurozooError(f"{name}: 'anatomy' and 'regions' describe an electrode table, and none was given.")
        recording.electrodes.append(read(recording.electrodes[0]))


def _select_channels(recording: Recording, electrodes: Electrodes | None, options: Reading, name: str) -> pd.DataFrame:
    """The good brain channels, with all that the electrode tables say of them."""
    raw = recording.raw
    try:
        settle_types(recording, options.types)
        excluded = {raw.ch_names[place] for place in positions_of(options.exclude, raw.ch_names)}
        raw.info["bads"] = sorted({*raw.info["bads"], *excluded})
        channels = brain_channels(raw.info, options.pattern)
    except NeurozooError as error:
        raise NeurozooError(f"{name}: {error}") from None
    table_name = str(electrodes) if isinstance(electrodes, str | os.PathLike) else "The electrode table"
    for table in recording.electrodes:
        # These columns already follow the user's options, which a table must not override.
        settled = channels[["type", "shaft", "contact"] if options.pattern else ["type"]]
        channels = channel_table(joined(channels, table, table_name).assign(**settled), options.pattern)
    return channels


def _evenly_spaced_events(raw: mne.io.BaseRaw, options: Reading) -> pd.DataFrame:
    """Unlabelled windows from end to end."""
    start, stop = (0, options.every) if options.window == "duration" else options.window
    onsets = np.arange(-start, raw.n_times / raw.info["sfreq"] - (stop or 0) + 1e-9, options.every)
    return pd.DataFrame({"onset": onsets, "duration": options.every})


def _check_unit(events: pd.DataFrame, raw: mne.io.BaseRaw, source: str) -> None:
    """Milliseconds read as seconds could leave a few trials, all in the wrong place."""
    duration, unit = raw.n_times / raw.info["sfreq"], events.attrs.pop("unit", "s")
    if unit == "samples" and raw.first_samp:
        warn(
            f"{source}: samples are counted from 0 here. MNE's own events of this recording start at {raw.first_samp}, "
            "so subtract that number if the table was made from them."
        )
    late = int((events["onset"] > duration).sum())
    if unit is None and late > len(events) / 2:
        raise NeurozooError(
            f"{source}: {late} of {len(events)} onsets lie after the end of the {duration:g} s recording, "
            "if they are seconds. Set 'unit' to s, ms or samples, or call the column onset_ms or onset_sample."
        )


@lists_keywords(Reading)
def read_trials(
    recording: Source | Sequence[Source],
    events: Events | Sequence[Events] = None,
    window: Window = "duration",
    preprocess: Preprocess = None,
    electrodes: Electrodes | None = None,
    audio: FilePath | Sequence[FilePath] | None = None,
    *,
    cache: bool = False,
    **options: object,
) -> Trials:
    """Read a recording, preprocess its brain channels, and cut a trial at each event.

    Args:
        recording: A file that `read_recording` opens, a file of epochs, or an MNE Raw or Epochs. A list of them is
            read as the runs of one subject, and `events` and `audio` may then be lists too.
        events: A CSV, TSV, xlsx or TextGrid file, a DataFrame, MNE's events or Annotations (or their files), or the
            name of a trigger channel or BCI2000 state. By default, the events come from the recording: its BIDS or NWB
            table, its annotations, its trigger channel, or a file of events that is named after it.
            For epochs, it is a table with a row for each epoch, which needs no onsets.
        window: The (start, stop) of each trial, in seconds after its onset. `"duration"` cuts each trial to the
            duration of its event, and keeps epochs whole.
        preprocess: A preset such as `"high_gamma"`, or a list of preprocessing steps.
        electrodes: An electrode table that `read_channels` reads. Its rows are matched to the channels by name.
        audio: A sound file that was recorded alongside, or the name of a microphone channel. The sound is cut into
            `trials.tracks["audio"]`.
        cache: Whether to keep the result in the cache, and memory-map it from there.
        **options: The keyword arguments that are listed below.

    Returns:
        The `Trials` of this recording.
    """
    reading = Reading(window=window, preprocess=preprocess, **options)

    def read_run(run: Source, run_events: Events, run_audio: FilePath | None) -> Trials:
        session = open_session(run, run_events, electrodes, reading)
        return session.cached_trials(run_audio) if cache else session.trials(session.sound(run_audio))

    return read_runs(read_run, recording, events, audio)
