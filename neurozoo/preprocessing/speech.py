"""Speech detection's trials: a stretch of speech and one of silence, found from each trial's audio."""

import numpy as np
import pandas as pd
from scipy import ndimage

from neurozoo.data.labels import find_column
from neurozoo.data.trials import Trials, as_trials
from neurozoo.errors import NeurozooError, warn

FRAME_SECONDS = 0.02


def speech_centres(trials: Trials) -> np.ndarray:
    """Find the middle of the strongest stretch of sound in each trial.

    The sound level is measured in frames of 20 ms and smoothed over 100 ms. A stretch of sound is where that level,
    in decibels, is more than halfway from the trial's floor to its peak. The peak must be at least 10 dB above the
    floor.

    Args:
        trials: Trials that have the track `audio`.

    Returns:
        One time per trial, in seconds after its event. It is NaN for a trial without such a stretch.
    """
    trials = as_trials(trials)
    trials.require_equal_lengths("Speech detection")
    if "audio" not in trials.tracks:
        raise NeurozooError("Speech detection needs the trials' audio. Give 'audio' when reading them.")
    seconds = trials.n_times / trials.sfreq
    n_frames = max(round(seconds / FRAME_SECONDS), 1)
    centres = np.full(len(trials), np.nan)
    for number, sound in enumerate(trials.tracks["audio"]):
        power = ndimage.uniform_filter1d([frame.var(dtype=float) for frame in np.array_split(sound, n_frames)], 5)
        floor = max(np.percentile(power, 10), 1e-6 * power.max())
        if power.max() > 10 * floor:
            stretches, _ = ndimage.label(power > np.sqrt(floor * power.max()))
            frames = np.flatnonzero(stretches == 1 + np.bincount(stretches, power)[1:].argmax())
            centres[number] = trials.tmin + (frames.mean() + 0.5) * seconds / n_frames
    return centres


def segment_starts(trials: Trials, seconds: float) -> pd.DataFrame:
    """For each trial that has both, the first samples of its `speech` and `silence`, and the speech's `centre`."""
    trials.require_equal_lengths("Speech detection")
    length = round(seconds * trials.sfreq)
    spare = trials.n_times - length
    if length < 1 or spare < length:
        raise NeurozooError(
            f"{trials} cannot hold two segments of {seconds:g} s. Use shorter segments, or cut longer trials."
        )
    centres = speech_centres(trials)
    speech = np.clip(np.round(np.nan_to_num(centres - trials.tmin) * trials.sfreq - length / 2), 0, spare).astype(int)
    silence = np.where(speech > spare / 2, 0, spare)
    kept = np.flatnonzero(~np.isnan(centres) & (np.abs(speech - silence) >= length))
    if not len(kept):
        raise NeurozooError(f"No trial has both speech and room for {seconds:g} s of silence.")
    if len(kept) < len(trials):
        warn(f"Left out {len(trials) - len(kept)} of {len(trials)} trials without speech, or without room for silence.")
    return pd.DataFrame({"speech": speech, "silence": silence, "centre": centres}).iloc[kept]


def speech_segments(trials: Trials, seconds: float = 0.5) -> Trials:
    """Cut a segment of speech and a segment of silence from each trial, for speech detection.

    The speech lies around the time that `speech_centres` finds, and the silence at the end of the trial that is
    farther from it. Both keep the trial's `block`. If there are not several blocks, each trial becomes a block.
    Either way, no split separates the two segments.

    Args:
        trials: Trials that have the track `audio`.
        seconds: The length of each segment.

    Returns:
        The segments as trials, whose `label` is `speech` or `silence`. A trial without speech, or without room for
        silence, is left out with a warning.
    """
    trials = as_trials(trials)
    segments, length = segment_starts(trials, seconds), round(seconds * trials.sfreq)
    kept = segments.index.to_numpy()
    table = trials.table.iloc[kept].assign(trial=kept, speech_centre=segments["centre"].to_numpy())
    block = find_column(table.columns, "block") or "block"
    table = table if block in table and table[block].nunique() > 1 else table.assign(**{block: kept})
    starts = [*segments["speech"].items(), *segments["silence"].items()]
    signals = [trials.signals[trial][:, start : start + length] for trial, start in starts]
    table = pd.concat([table.assign(label="speech"), table.assign(label="silence")])
    return trials.replace(signals=signals, table=table, tmin=0.0, tracks={})
