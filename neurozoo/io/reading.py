"""`read_trials`: a clinic's files to trials in one call."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from neurozoo.data.cache import cached_trials
from neurozoo.data.channel_names import match_names
from neurozoo.data.channels import brain_channels, channel_table, positions_of
from neurozoo.data.events import Window, continuous_spans, marks_damage
from neurozoo.data.labels import as_list, as_text, column_text, distinct, matching_rows
from neurozoo.data.mandarin.labels import Convention, with_mandarin_labels
from neurozoo.data.table_json import frame_to_json
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.audio import Sound, open_sound
from neurozoo.io.electrodes import FilePath, joined, read_channels
from neurozoo.io.epoching import cut_trials, sample_reader
from neurozoo.io.events import EventOptions, Events, events_of, has_trigger
from neurozoo.io.lazy import Recording
from neurozoo.io.recordings import RecordingOptions, Source, open_recording, settle_types
from neurozoo.preprocessing import as_steps, steps_to_json
from neurozoo.preprocessing.quality import channel_quality
from neurozoo.preprocessing.step import Layout
from neurozoo.storage import file_digest


class Reading(RecordingOptions, EventOptions):
    """Every option of `read_trials` but the files. `docs/reading.md` describes each."""

    window: Window = "duration"
    preprocess: Any = None
    every: PositiveFloat | None = None
    pad_to: PositiveFloat | None = None
    where: dict[str, Any] = Field(default_factory=dict)
    mandarin: bool | str = True
    convention: Convention = "strict"
    pattern: str | None = None
    electrodes_sheet: str | None = None
    anatomy: str | None = None
    regions: dict[str, str | None] | Path | None = None
    exclude: list[str] = Field(default_factory=list)
    drop_suspect: bool = False
    audio_offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Session:
    """A recording with its tables understood, and no signal processed yet."""

    name: str
    recording: Recording
    channels: pd.DataFrame
    events: pd.DataFrame
    options: Reading
    trigger: str | None = None

    def quality(self) -> list[str]:
        raw = self.recording.raw
        layout = Layout(self.channels, raw.info["sfreq"], raw.n_times)
        return channel_quality(sample_reader(raw, self.channels, self.name), layout, continuous_spans(raw))

    def sound(self, audio: FilePath | None) -> Sound | None:
        """A file, a series of the recording's, or one of its channels."""
        if audio is None:
            return None
        raw = self.recording.raw
        if str(audio) in self.recording.sounds:
            sound = self.recording.sounds[str(audio)]
        elif not Path(audio).is_file() and (place := match_names([str(audio)], raw.ch_names)[0]) is not None:
            sound = Sound(lambda a, b: raw.get_data([place], a, b)[0], raw.info["sfreq"], raw.n_times, str(audio))
        else:
            sound = open_sound(Path(audio).expanduser())
        return replace(sound, begins=sound.begins + self.options.audio_offset)

    def trials(self, sound: Sound | None = None) -> Trials:
        options, channels = self.options, self.channels.assign(quality=self.quality())
        suspect = channels[channels["quality"] != "good"]
        if len(suspect):
            fate = "Left out" if options.drop_suspect else "Kept; 'drop_suspect' or 'exclude' leaves them out"
            warn(
                f"{self.name}: suspect channels: {listing(suspect['name'] + ' (' + suspect['quality'] + ')')}. {fate}."
            )
        if options.drop_suspect:
            channels = channels.drop(suspect.index).reset_index(drop=True)
        if channels.empty:
            raise NeurozooError(f"{self.name}: every channel is flat or noisy.")
        raw = self.recording.raw
        trials = cut_trials(
            raw, self.events, options.window, options.preprocess, channels, self.name, options.pad_to, sound
        )
        kinds = distinct(map(as_text, as_list(options.where.get("label"))))
        trials.info["reading"] |= {"trigger": self.trigger, "labels": {kind: kind for kind in kinds}}
        return trials

    def cached_trials(self, audio: FilePath | None = None) -> Trials:
        """The key holds the tables as they were understood, and the bytes of the signal and sound."""
        sound = self.sound(audio)
        files = [*self.recording.files, *([Path(audio).expanduser()] if audio else [])]
        if not self.recording.files:
            raise NeurozooError("Only a recording in a file can be cached; this one was passed as a Raw.")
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
    electrodes: FilePath | pd.DataFrame | None,
    options: Reading,
    trigger: str | None = None,
) -> Session:
    """`trigger` is a channel or state to take the events from, if the recording has it and no others are given."""
    name = str(source) if isinstance(source, str | os.PathLike) else "The recording"
    as_steps(options.preprocess)
    recording = open_recording(source, options)
    raw = recording.raw
    understanding: dict[str, Any] = {"pattern": options.pattern, "anatomy": options.anatomy, "regions": options.regions}
    if electrodes is not None:
        recording.electrodes.append(
            read_channels(
                electrodes,
                **understanding,
                encoding=options.encoding,
                decimal=options.decimal,
                sheet=options.electrodes_sheet,
            )
        )
    elif options.anatomy or options.regions:
        if not recording.electrodes:
            raise NeurozooError(f"{name}: 'anatomy' and 'regions' describe an electrode table, and none was given.")
        recording.electrodes.append(read_channels(recording.electrodes[0], **understanding))
    try:
        settle_types(recording, options.types)
        excluded = {raw.ch_names[place] for place in positions_of(options.exclude, raw.ch_names)}
        raw.info["bads"] = sorted({*raw.info["bads"], *excluded})
        channels = brain_channels(raw.info, options.pattern)
    except NeurozooError as error:
        raise NeurozooError(f"{name}: {error}") from None
    for table in recording.electrodes:
        about = str(electrodes) if isinstance(electrodes, str | os.PathLike) else "The electrode table"
        own = channels[["type", "shaft", "contact"] if options.pattern else ["type"]]
        channels = channel_table(joined(channels, table, about).assign(**own), options.pattern)
    given = recording.events if events is None else events
    if options.every and events is not None:
        raise NeurozooError(f"{name}: 'every' cuts a recording without events, and events were given.")
    if events is None and trigger and has_trigger(raw, trigger):
        given = trigger
    table = _evenly(raw, options) if options.every else events_of(raw, given, options, name)
    about = str(given) if isinstance(given, str | os.PathLike) and Path(given).is_file() else name
    _check_unit(table, raw, about)
    if "label" not in table and "trial_type" in table:
        table["label"] = table["trial_type"]
    table = _without_damage(table, raw)
    if options.where:
        table = table.iloc[matching_rows(table, options.where)].reset_index(drop=True)
    table = with_mandarin_labels(table, options.mandarin, options.convention, about)
    named = isinstance(given, str) and not Path(given).expanduser().is_file()
    return Session(name, recording, channels, table, options, str(given) if named else None)


def _evenly(raw: mne.io.BaseRaw, options: Reading) -> pd.DataFrame:
    """Unlabelled windows from end to end."""
    start, stop = (0, options.every) if options.window == "duration" else options.window
    onsets = np.arange(-start, raw.n_times / raw.info["sfreq"] - (stop or 0) + 1e-9, options.every)
    return pd.DataFrame({"onset": onsets, "duration": options.every})


def _without_damage(events: pd.DataFrame, raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Rows such as `BAD_seizure` are no trials. They become annotations, so that trials within them are dropped."""
    if "label" not in events:
        return events
    marked = np.array([marks_damage(text or "") for text in column_text(events, "label")], dtype=bool)
    for row in events[marked].reindex(columns=["onset", "duration", "label"]).fillna({"duration": 0}).itertuples():
        raw.annotations.append(row.onset + raw.first_time, row.duration, row.label)
    return events[~marked].reset_index(drop=True)


def _check_unit(events: pd.DataFrame, raw: mne.io.BaseRaw, source: str) -> None:
    """Milliseconds read as seconds could leave a few trials, all in the wrong place."""
    lasts, unit = raw.n_times / raw.info["sfreq"], events.attrs.pop("unit", "s")
    if unit == "samples" and raw.first_samp:
        warn(
            f"{source}: samples are counted from 0 here. MNE's own events of this recording start at {raw.first_samp}."
        )
    late = int((events["onset"] > lasts).sum())
    if unit is None and late > len(events) / 2:
        raise NeurozooError(
            f"{source}: {late} of {len(events)} onsets lie after the end of the {lasts:g} s recording, "
            "if they are seconds. Set 'unit' to s, ms or samples, or call the column onset_ms or onset_sample."
        )


def read_trials(
    recording: Source,
    events: Events = None,
    window: Window = "duration",
    preprocess: Any = None,
    electrodes: FilePath | pd.DataFrame | None = None,
    audio: FilePath | None = None,
    *,
    cache: bool = False,
    **options: Any,
) -> Trials:
    """Read a recording, preprocess its brain channels, and cut a trial at each event.

    Args:
        recording: a file that `read_recording` opens, or an MNE Raw.
        events: a CSV, TSV, xlsx or TextGrid file, a DataFrame, or the name of a trigger channel or BCI2000
            state. By default the recording's own: its BIDS or NWB table, annotations or trigger.
        window: (start, stop) in seconds around each onset, or `"duration"` for each event's own length.
        preprocess: a preset such as `"high_gamma"`, or a list of steps.
        electrodes: a table that `read_channels` reads, joined by name.
        audio: a sound file, or a channel, recorded alongside. It is cut into `trials.tracks["audio"]`.
        cache: keep the result in the cache, and memory-map it from there.
        options: see `docs/reading.md`.
    """
    session = open_session(recording, events, electrodes, Reading(window=window, preprocess=preprocess, **options))
    return session.cached_trials(audio) if cache else session.trials(session.sound(audio))
