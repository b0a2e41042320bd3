"""From epochs to preprocessed trials."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data.channels import positions_of
from neurozoo.data.events import Window, window_length
from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.audio import Sound
from neurozoo.io.epoching import cut_trials, cutting_info, padded_seconds
from neurozoo.io.epochs.labels import EPOCH
from neurozoo.io.epochs.steps import EpochSteps
from neurozoo.io.lazy import Epochs, Recording
from neurozoo.preprocessing import Step, as_steps
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.preprocessing.step import Layout

# These steps treat each moment separately, so they have no edges.
_WITHOUT_EDGES = {"reference", "zscore", "robust_scale", "clamp", "detrend", "causal"}


def cut_recording(
    recording: Recording,
    events: pd.DataFrame,
    window: Window,
    preprocess: Preprocess,
    channels: pd.DataFrame,
    source: str,
    pad_to: float | None = None,
    sound: Sound | None = None,
    picks: Iterable[int] | None = None,
    ragged: bool = False,
) -> Trials:
    """`cut_trials` for a recording that is either continuous or cut already."""
    raw, epochs = recording.raw, recording.epochs
    if epochs is None:
        return cut_trials(raw, events, window, preprocess, channels, source, pad_to, sound, picks, ragged)
    if sound is not None:
        raise NeurozooError(
            f"{source} is cut already, so a sound cannot be lined up with it. Leave out 'audio', or give the "
            "continuous recording."
        )
    steps, sfreq = as_steps(preprocess, raw.info["line_freq"]), raw.info["sfreq"]
    places = positions_of(list(channels["name"]), raw.ch_names) if picks is None else np.array(list(picks))

    def read(number: int) -> np.ndarray:
        return epochs.read(number)[places]

    if window == "duration" and not ragged:
        window = common_span(epochs, sfreq) or window
    reasons = epoch_drop_reasons(recording, events, window, channels, source, places)
    table, dropped = _without_drops(events, reasons, source)
    numbers = table.pop(EPOCH).to_numpy()
    process = _prepared(steps, read, numbers, Layout(channels, sfreq, int(epochs.lengths[numbers].sum())), source)
    spans = _Spans.of(epochs, numbers, window, sfreq)
    total = padded_seconds(spans.seconds, pad_to, sfreq, source)
    signals = _signals(read, numbers, process, spans, None if ragged else total)
    if window == "duration":
        table, tmin = _whole_epochs(table, epochs.tmins[numbers], spans.seconds, sfreq, ragged, source)
    else:
        tmin = window[0] - (total - spans.seconds[0]) / 2
    info = cutting_info(raw, steps, channels, window, total if window == "duration" else pad_to, ragged, dropped)
    return Trials(signals, process.output.sfreq, table, process.output.channels, tmin, info)


def common_span(epochs: Epochs, sfreq: float) -> tuple[float, float] | None:
    """The window that every epoch spans, if they all span the same."""
    if np.ptp(epochs.lengths) or np.ptp(epochs.tmins) > 0.5 / sfreq:
        return None
    return round(float(epochs.tmins[0]), 9), round(float(epochs.tmins[0] + epochs.lengths[0] / sfreq), 9)


@dataclass(frozen=True)
class _Spans:
    """For each trial, its first sample within its epoch, and how long it lasts."""

    starts: np.ndarray
    seconds: np.ndarray

    @classmethod
    def of(cls, epochs: Epochs, numbers: np.ndarray, window: Window, sfreq: float) -> "_Spans":
        if window == "duration":
            return cls(np.zeros(len(numbers), dtype=int), epochs.lengths[numbers] / sfreq)
        starts = np.round((window[0] - epochs.tmins[numbers]) * sfreq).astype(int)
        return cls(starts, np.full(len(numbers), window[1] - window[0]))


def epoch_drop_reasons(
    recording: Recording,
    events: pd.DataFrame,
    window: Window,
    channels: pd.DataFrame,
    source: str,
    picks: np.ndarray | None = None,
) -> pd.Series:
    """For each row of `events`, the reason why its epoch gives no trial, or else None."""
    epochs, sfreq, numbers = recording.epochs, recording.raw.info["sfreq"], events[EPOCH].to_numpy()
    assert epochs is not None
    if not len(numbers):
        raise NeurozooError(f"{source}: no epoch is left to make a trial of.")
    affected = {reason: marked[numbers] for reason, marked in epochs.rejected.items()}
    if window != "duration":
        starts = _Spans.of(epochs, numbers, window, sfreq).starts
        outside = (starts < 0) | (starts + window_length(window, sfreq) > epochs.lengths[numbers])
        if outside.all():
            raise NeurozooError(
                f"{source} is cut already, and {window[0]:g} to {window[1]:g} s is not within its epochs, which span "
                f"{epochs.tmins.min():g} to {(epochs.tmins + epochs.lengths / sfreq).max():g} s."
            )
        affected["shorter than the window"] = outside
    places = positions_of(list(channels["name"]), recording.raw.ch_names) if picks is None else picks
    missing = np.array([~np.isfinite(epochs.read(number)).all(axis=1)[places] for number in numbers])
    if (empty := missing.all(axis=0)).any():
        raise NeurozooError(
            f"{source} has NaN or infinite samples in every epoch of {listing(channels['name'][empty])}. Name them in "
            "'exclude' to leave those channels out."
        )
    affected["with NaN or infinite samples"] = missing.any(axis=1)
    reasons = np.full(len(numbers), None, dtype=object)
    for reason, rows in reversed(affected.items()):
        reasons[rows] = reason
    return pd.Series(reasons, events.index, dtype=object)


def _without_drops(events: pd.DataFrame, reasons: pd.Series, source: str) -> tuple[pd.DataFrame, dict[str, int]]:
    """The rows that give trials, and a count of the others by reason."""
    dropped = dict(Counter(reasons.dropna()))
    summary = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
    if reasons.notna().all():
        raise NeurozooError(f"{source}: no trial is left ({summary}).")
    if dropped:
        warn(f"{source}: dropped {sum(dropped.values())} of {len(events)} trials: {summary}.")
    return events[reasons.isna()].reset_index(drop=True), dropped


def _prepared(
    steps: list[Step], read: Callable[[int], np.ndarray], numbers: np.ndarray, layout: Layout, source: str
) -> EpochSteps:
    try:
        process = EpochSteps(steps, lambda: map(read, numbers), layout)
    except NeurozooError as error:
        raise NeurozooError(f"{source}: {error}") from None
    if {step.name for step in steps} - _WITHOUT_EDGES:
        warn(
            f"{source}: these trials were cut before preprocessing, so each is filtered alone and its edges are "
            "distorted. Give the whole recording if you have it, or a 'window' that leaves the edges out."
        )
    return process


def _signals(
    read: Callable[[int], np.ndarray], numbers: np.ndarray, process: EpochSteps, spans: _Spans, total: float | None
) -> np.ndarray | RaggedSignals:
    """The trials, centred between zeros in `total` seconds, or ragged if that is None."""
    n_channels, sfreq = len(process.output.channels), process.output.sfreq
    longest = None if total is None else window_length((0, total), sfreq)
    lengths = np.clip(np.round(spans.seconds * sfreq).astype(int), 1, longest)
    signals: np.ndarray | RaggedSignals
    if longest is None:
        signals = RaggedSignals.zeros(n_channels, lengths)
    else:
        signals = memory.zeros((len(numbers), n_channels, longest))
    for row, (number, start, length) in enumerate(zip(numbers, spans.starts.tolist(), lengths.tolist(), strict=True)):
        trial = signals[row]
        trial[:, (trial.shape[1] - length) // 2 :][:, :length] = process(read(number), start, length)
    return signals


def _whole_epochs(
    table: pd.DataFrame, tmins: np.ndarray, seconds: np.ndarray, sfreq: float, ragged: bool, source: str
) -> tuple[pd.DataFrame, float]:
    """The table and `tmin` of epochs that are kept whole. If they share no `tmin`, time counts from their starts."""
    if "duration" not in table:
        table = table.assign(duration=seconds)
    if ragged and np.ptp(tmins) <= 0.5 / sfreq:
        return table, float(tmins[0])
    if np.abs(tmins).max() > 0.5 / sfreq:
        warn(
            f"{source}: the epochs span different times, so their events do not line up in the trials. To line them "
            f"up, give a 'window'. All of them hold {tmins.max():g} to {(tmins + seconds).min():g} s."
        )
    return table.assign(onset=table["onset"] + tmins) if "onset" in table else table, 0.0
