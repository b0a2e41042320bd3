"""From a continuous recording to preprocessed trials."""

from collections.abc import Callable, Iterable

import mne
import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data.channels import brain_channels, positions_of
from neurozoo.data.events import Window, continuous_spans, first_samples, usable_events, window_length, window_spans
from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.simulation_marks import SIMULATED_RECORDING
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.audio import Sound
from neurozoo.io.dropouts import NotFiniteError, despite_dropouts
from neurozoo.preprocessing import as_steps, steps_to_json
from neurozoo.preprocessing.causal import pipeline_for
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.preprocessing.step import Layout, Step
from neurozoo.settings import Json


def sample_reader(
    raw: mne.io.BaseRaw, channels: pd.DataFrame, source: str, shift: int = 0, picks: Iterable[int] | None = None
) -> Callable[[int, int], np.ndarray]:
    """A function that reads samples `start` to `stop` of `channels`, and refuses NaN and infinity."""
    places = positions_of(list(channels["name"]), raw.ch_names) if picks is None else list(picks)

    def read(start: int, stop: int) -> np.ndarray:
        samples = raw.get_data(places, start + shift, stop + shift, verbose="error")
        # A filter or a reference would spread one NaN over everything.
        if not (finite := np.isfinite(samples.sum(axis=1))).all():
            raise NotFiniteError(
                f"{source} has NaN or infinite samples in {listing(channels['name'][~finite])}. Name them in 'exclude' "
                "to leave those channels out.",
                raw,
                list(places),
            )
        return samples

    return read


def check_ragged(window: Window, pad_to: float | None, has_sound: bool = False) -> None:
    """Refuse the options that contradict `ragged`."""
    if window != "duration":
        raise NeurozooError(
            f"'ragged' keeps each event at its own duration, so it cannot go with the fixed window {window}. Set "
            "'window' to duration, or leave out 'ragged'."
        )
    if pad_to is not None:
        raise NeurozooError("'ragged' keeps trials without padding, so it cannot go with 'pad_to'. Give only one.")
    if has_sound:
        raise NeurozooError("Ragged trials cannot keep their sound. Leave out either 'audio' or 'ragged'.")


def padded_seconds(seconds: np.ndarray, pad_to: float | None, sfreq: float, source: str) -> float:
    """The length to which trials of these `seconds` are padded."""
    total = pad_to or float(seconds.max())
    if seconds.max() > total + 0.5 / sfreq:
        raise NeurozooError(
            f"{source}: the longest trial lasts {seconds.max():g} s, more than 'pad_to' of {total:g} s. Increase "
            "'pad_to', or leave it out."
        )
    return total


def cutting_info(
    raw: mne.io.BaseRaw,
    steps: list[Step],
    channels: pd.DataFrame,
    window: Window,
    pad_to: float | None,
    ragged: bool,
    dropped: dict[str, int],
) -> Json:
    """The `info` of trials, from which a decoder later cuts a new recording in the same way."""
    info: Json = {
        "preprocess": steps_to_json(steps),
        "dropped": dropped,
        "centred": window == "duration" and not ragged,
    }
    if raw.info["description"] == SIMULATED_RECORDING:
        info["simulated"] = True
    inputs = channels.reindex(columns=["name", "type", "shaft", "contact", "partner"]).astype(object)
    info["reading"] = {
        "window": window,
        "pad_to": pad_to,
        "inputs": inputs.where(inputs.notna(), None).to_dict("records"),
    }
    if ragged:
        info["reading"] |= {"pad_to": None, "ragged": True}
    return info


@despite_dropouts
def cut_trials(
    raw: mne.io.BaseRaw,
    events: pd.DataFrame,
    window: Window,
    preprocess: Preprocess = None,
    channels: pd.DataFrame | None = None,
    source: str = "The recording",
    pad_to: float | None = None,
    sound: Sound | None = None,
    picks: Iterable[int] | None = None,
    ragged: bool = False,
) -> Trials:
    """Preprocess `channels` of the recording, and cut `window` around each event's `onset`.

    Each stretch between gaps is processed separately. Windows shorter than `pad_to` seconds, or than the longest
    one, are centred between zeros, unless `ragged` keeps each at its own length. `picks` gives the index of each
    channel in the recording, for a recording that names them differently.
    """
    if ragged:
        check_ragged(window, pad_to, sound is not None)
    steps, sfreq = as_steps(preprocess, raw.info["line_freq"]), raw.info["sfreq"]
    channels = brain_channels(raw.info) if channels is None else channels
    table, dropped = usable_events(raw, events, window, source)
    begins, seconds = window_spans(table, window, source)
    total = padded_seconds(seconds, pad_to, sfreq, source)
    signals: np.ndarray | RaggedSignals | None = None
    spans = continuous_spans(raw)
    span_of = np.searchsorted([first for first, _ in spans], (begins + seconds / 2) * sfreq, side="right") - 1
    for number in np.unique(span_of):
        (first, last), span_trials = spans[number], np.flatnonzero(span_of == number)
        try:
            pipeline = pipeline_for(
                steps, sample_reader(raw, channels, source, first, picks), Layout(channels, sfreq, last - first)
            )
        except NotFiniteError:
            raise
        except NeurozooError as error:
            raise NeurozooError(f"{source}: {error}") from None
        output = pipeline.output
        length = window_length((0, total), output.sfreq)
        all_lengths = np.clip(np.round(seconds * output.sfreq).astype(int), 1 if ragged else 0, length)
        if signals is None and ragged:
            signals = RaggedSignals.zeros(len(output.channels), all_lengths)
        elif signals is None:
            signals = memory.zeros((len(table), len(output.channels), length))
        lengths = all_lengths[span_trials]
        starts = first_samples(begins[span_trials], -first / sfreq, output.sfreq, lengths, output.n_times)
        windows = [
            signals[trial] if ragged else signals[trial][:, (length - n_samples) // 2 :][:, :n_samples]
            for trial, n_samples in zip(span_trials, lengths, strict=True)
        ]
        pipeline.fill(starts, windows)
    assert signals is not None
    tmin = 0.0 if window == "duration" else window[0] - (total - seconds[0]) / 2
    tracks = {} if sound is None else {"audio": sound.cut(begins - sound.begins, seconds, total)}
    info = cutting_info(raw, steps, channels, window, total if window == "duration" else pad_to, ragged, dropped)
    return Trials(signals, output.sfreq, table, output.channels, tmin, info, tracks)
