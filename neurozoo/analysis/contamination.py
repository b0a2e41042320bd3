"""Whether sound has leaked into a recording (Roussel et al., "Observation and assessment of acoustic contamination of
electrophysiological brain signals during speech production and sound perception")."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, stats

from neurozoo.data.channel_names import match_names
from neurozoo.data.events import continuous_spans
from neurozoo.data.simulation_marks import SIMULATED_RECORDING
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.audio import AUDIO_RATE, Sound
from neurozoo.io.epoching import sample_reader
from neurozoo.io.reading import Reading, open_session
from neurozoo.io.recordings import Source
from neurozoo.settings import lists_keywords

WINDOW, HOP, BLOCK = 0.2, 0.02, 10.0  # seconds
SHUFFLES = 10_000
# A sample is an artefact where this share of the channels is this many deviations from its moving average.
ARTEFACT_SHARE, ARTEFACT_DEVIATIONS, ARTEFACT_SECONDS = 0.1, 5, 0.5

# The other options of `read_trials` are about events, trials and anatomy, which this analysis does not use.
_USEFUL_OPTIONS = {"types", "encoding", "sfreq", "variable", "signal_unit", "exclude", "audio_offset"}

SampleReader = Callable[[int, int], np.ndarray]
"""Gives the samples (channels, times) from a start to a stop."""


@dataclass
class _AudioEnergy:
    """How much of the audio's energy falls in artefacts, summed as the blocks go by."""

    in_artefacts: float = 0.0
    total: float = 0.0


@lists_keywords(Reading, without=Reading.model_fields.keys() - _USEFUL_OPTIONS)
def acoustic_contamination(
    recording: Source,
    audio: str | os.PathLike[str] | np.ndarray,
    band: tuple[float, float] = (75, 1000),
    audio_rate: float = AUDIO_RATE,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Test whether sound has leaked into a recording, by correlating its spectrograms with that of the audio.

    Args:
        recording: An unfiltered recording, as a file or an MNE Raw.
        audio: A sound file, the name of a channel of the recording, or an array of samples.
        band: The lowest and highest frequency to compare, in Hz.
        audio_rate: The sampling rate of `audio` in Hz, if it is an array.
        seed: The seed of the shuffles.
        **options: The `electrodes` and other options of `read_trials`. The most useful ones are listed below.

    Returns:
        The contamination matrix, as a table with a row for each pair of frequencies. `r` is the correlation over time
        of the audio's power at `audio_hz` with the signal's power at `neural_hz`, in the `channel` where it is
        highest. Leaked sound raises the diagonal, whose mean is `index`. `p` is the share of 10,000 shuffles of the
        rows or columns that reach this mean. The papers take p > 0.05 as clean.
    """
    electrodes = options.pop("electrodes", None)
    session = open_session(recording, None, electrodes, Reading(**{"mandarin": False} | options))
    session.recording.require_continuous(session.name)
    if isinstance(audio, np.ndarray):
        sound = replace(Sound.of(audio, audio_rate, "The audio"), begins=session.options.audio_offset)
    else:
        sound = session.sound(audio)  # type: ignore[assignment]
    microphone = match_names([sound.source], list(session.channels["name"]))
    raw, channels = session.recording.raw, session.channels[~session.channels.index.isin(microphone)]
    sfreq, names = raw.info["sfreq"], channels["name"].to_numpy()
    freqs = fft.rfftfreq(round(WINDOW * sfreq), 1 / sfreq)
    in_band = (freqs >= band[0]) & (freqs <= band[1]) & (freqs < 0.45 * min(sfreq, sound.sfreq))
    if in_band.sum() < 5:
        raise NeurozooError(
            f"{session.name} is at {sfreq:g} Hz, which leaves too little of {band[0]:g} to {band[1]:g} Hz. "
            "At least five frequencies must lie below 0.45 times the sampling rates of the recording and the audio. "
            "Choose a lower or wider 'band'."
        )
    sound_start = round(sound.begins * sfreq)
    sound_stop = round((sound.begins + sound.n_times / sound.sfreq) * sfreq)
    spans = [(max(first, sound_start), min(last, sound_stop)) for first, last in continuous_spans(raw)]
    read, audio_energy = sample_reader(raw, channels, session.name), _AudioEnergy()
    n_frames, sums = _sum_moments(_spectrograms(read, sound, spans, sfreq, in_band, audio_energy))
    if audio_energy.in_artefacts > audio_energy.total / 2:
        warn(
            f"{session.name}: most of the sound falls in artefacts, as happens with a loud leak. "
            "So the artefacts are not left out of the test."
        )
        n_frames, sums = _sum_moments(_spectrograms(read, sound, spans, sfreq, in_band, None))
    r = _correlations(n_frames, sums, session.name)
    matrix = r.max(axis=0)
    index = pd.MultiIndex.from_product([freqs[in_band]] * 2, names=["audio_hz", "neural_hz"])
    table = pd.DataFrame({"r": matrix.ravel(), "channel": names[r.argmax(axis=0)].ravel()}, index).reset_index()
    observed = float(np.diag(matrix).mean())
    p = (1 + (shuffled_indices(matrix, seed) >= observed).sum()) / (1 + SHUFFLES)
    return table.assign(index=observed, p=p, simulated=raw.info["description"] == SIMULATED_RECORDING)


def shuffled_indices(matrix: np.ndarray, seed: int = 0) -> np.ndarray:
    """The mean of the diagonal after each of 10,000 shuffles of the rows.

    Shuffling the columns would give the same distribution, so it is not done.
    """
    columns = np.arange(len(matrix))
    return matrix[np.random.default_rng(seed).permuted(np.tile(columns, (SHUFFLES, 1)), axis=1), columns].mean(axis=1)


def _subtract_moving_average(samples: np.ndarray, length: int) -> np.ndarray:
    return samples - ndimage.uniform_filter1d(samples, length)


def _spectrograms(
    read: SampleReader,
    sound: Sound,
    spans: list[tuple[int, int]],
    sfreq: float,
    in_band: np.ndarray,
    audio_energy: _AudioEnergy | None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The power of each block: (frames, frequencies) of the audio, and (channels, frames, frequencies) of the signal.

    If `audio_energy` is given, frames near an artefact are left out, and the energy of the audio is added to it.
    """
    window, hop, reach = (round(seconds * sfreq) for seconds in (WINDOW, HOP, ARTEFACT_SECONDS))
    block_length = hop * round(BLOCK / HOP)
    blocks = [(start, first, last) for first, last in spans for start in range(first, last - window + 1, block_length)]
    if not blocks:
        return
    # Each channel's usual deviation is estimated from short excerpts, spread over the recording.
    excerpts = (read(start, min(start + 2 * reach, last)) for start, _, last in blocks[:: len(blocks) // 60 + 1])
    residuals = np.hstack([_subtract_moving_average(excerpt, reach) for excerpt in excerpts])
    deviations = stats.median_abs_deviation(residuals, axis=1, scale="normal")
    taper = signal.get_window("hamming", window, fftbins=False).astype(np.float32)
    for start, first, last in blocks:
        low, high = max(start - 2 * reach, first), min(start + block_length + window + 2 * reach, last)
        samples = read(low, high)
        audio = sound.clip(low / sfreq - sound.begins, high - low, sfreq)
        outlying = np.abs(_subtract_moving_average(samples, reach)) > ARTEFACT_DEVIATIONS * deviations[:, None]
        is_artefact = outlying.mean(axis=0) >= ARTEFACT_SHARE
        starts = np.arange(start, min(start + block_length, last - window + 1), hop) - low
        if audio_energy is not None:
            spoilt = sliding_window_view(ndimage.maximum_filter1d(is_artefact, 2 * reach + 1), window)[starts].any(
                axis=1
            )
            energy = sliding_window_view(audio, window)[starts].var(axis=1)
            audio_energy.in_artefacts += energy[spoilt].sum()
            audio_energy.total += energy.sum()
            starts = starts[~spoilt]
        # In units of each channel's own deviation, so that the squares of teslas do not underflow.
        scaled = (samples - samples.mean(axis=1, keepdims=True)) / np.where(deviations > 0, deviations, 1)[:, None]
        rows = np.vstack([_subtract_moving_average(audio, 2 * reach), scaled]).astype(np.float32)
        power = np.array(
            [np.abs(fft.rfft(sliding_window_view(row, window)[starts] * taper)[:, in_band]) ** 2 for row in rows], float
        )
        yield power[0], power[1:]


def _sum_moments(spectrograms: Iterator[tuple[np.ndarray, np.ndarray]]) -> tuple[int, list[np.ndarray]]:
    """The number of frames, and the sums over them of: audio, its square, signal, its square, and their product."""
    n_frames, sums = 0, [np.zeros(())] * 5
    for audio, neural in spectrograms:
        block_sums = (
            audio.sum(axis=0),
            (audio**2).sum(axis=0),
            neural.sum(axis=1),
            (neural**2).sum(axis=1),
            audio.T @ neural,
        )
        n_frames += len(audio)
        sums = [total + part for total, part in zip(sums, block_sums, strict=True)]
    return n_frames, sums


def _correlations(n_frames: int, sums: list[np.ndarray], name: str) -> np.ndarray:
    """Pearson's r as (channels, audio frequencies, neural frequencies), from the result of `_sum_moments`."""
    if n_frames * HOP < 5 or not np.any(sums[0]):
        raise NeurozooError(
            f"{name} and its audio share less than 5 s that is neither silent nor an artefact. "
            "Check that the audio belongs to this recording, and that 'audio_offset' is right."
        )
    audio, audio_squared, neural, neural_squared, product = (total / n_frames for total in sums)
    variances = (audio_squared - audio**2)[:, None] * (neural_squared - neural**2)[:, None]
    return (product - audio[:, None] * neural[:, None]) / np.sqrt(np.where(variances > 0, variances, np.inf))
