"""Whether sound has leaked into a recording (Roussel et al., "Observation and assessment of acoustic contamination of
electrophysiological brain signals during speech production and sound perception")."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, stats

from neurozoo.data.channel_names import match_names
from neurozoo.data.events import continuous_spans
from neurozoo.data.trials import SIMULATED
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.audio import AUDIO_RATE, Sound
from neurozoo.io.epoching import sample_reader
from neurozoo.io.reading import Reading, open_session
from neurozoo.io.recordings import Source

WINDOW, HOP, BLOCK = 0.2, 0.02, 10.0  # seconds
SHUFFLES = 10_000
# A sample is an artefact where this share of the channels is so many deviations from its moving average.
ARTEFACT_SHARE, ARTEFACT_DEVIATIONS, ARTEFACT_SECONDS = 0.1, 5, 0.5

Read = Callable[[int, int], np.ndarray]


def acoustic_contamination(
    recording: Source,
    audio: str | os.PathLike[str] | np.ndarray,
    band: tuple[float, float] = (75, 1000),
    audio_rate: float = AUDIO_RATE,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """The contamination matrix of an unfiltered recording, a row per pair of frequencies within `band`.

    `r` is the highest correlation over time, among the channels, of the audio's power at `audio_hz` with the signal's
    at `neural_hz`; `channel` is where. Leaked sound raises the diagonal, whose mean is `index`. `p` is the share of
    10,000 shuffles of the rows or columns that reach it; the papers take p > 0.05 as clean.

    Args:
        audio: a sound file, a channel of the recording, or samples at `audio_rate`.
        options: those of `read_trials`, such as `audio_offset`, `exclude` or `electrodes`.
    """
    electrodes = options.pop("electrodes", None)
    session = open_session(recording, None, electrodes, Reading(**{"mandarin": False} | options))
    if isinstance(audio, np.ndarray):
        sound = Sound(lambda a, b: audio[a:b], audio_rate, len(audio), "The audio", session.options.audio_offset)
    else:
        sound = session.sound(audio)  # type: ignore[assignment]
    microphone = match_names([sound.source], list(session.channels["name"]))
    raw, channels = session.recording.raw, session.channels[~session.channels.index.isin(microphone)]
    sfreq, names = raw.info["sfreq"], channels["name"].to_numpy()
    freqs = fft.rfftfreq(round(WINDOW * sfreq), 1 / sfreq)
    inside = (freqs >= band[0]) & (freqs <= band[1]) & (freqs < 0.45 * min(sfreq, sound.sfreq))
    if inside.sum() < 5:
        raise NeurozooError(
            f"{session.name} is at {sfreq:g} Hz, which leaves too little of {band[0]:g} to {band[1]:g} Hz."
        )
    heard = round(sound.begins * sfreq), round((sound.begins + sound.n_times / sound.sfreq) * sfreq)
    spans = [(max(first, heard[0]), min(last, heard[1])) for first, last in continuous_spans(raw)]
    read, left_out = sample_reader(raw, channels, session.name), [0.0, 0.0]
    sums = _sums(_powers(read, sound, spans, sfreq, inside, left_out))
    if left_out[0] > left_out[1] / 2:
        warn(f"{session.name}: most of the sound falls in artefacts, as with a loud leak. They are tested too.")
        sums = _sums(_powers(read, sound, spans, sfreq, inside, None))
    r = _correlations(*sums, session.name)
    matrix, index = r.max(axis=0), pd.MultiIndex.from_product([freqs[inside]] * 2, names=["audio_hz", "neural_hz"])
    table = pd.DataFrame({"r": matrix.ravel(), "channel": names[r.argmax(axis=0)].ravel()}, index).reset_index()
    observed = float(np.diag(matrix).mean())
    p = (1 + (shuffled_indices(matrix, seed) >= observed).sum()) / (1 + SHUFFLES)
    return table.assign(index=observed, p=p, simulated=raw.info["description"] == SIMULATED)


def shuffled_indices(matrix: np.ndarray, seed: int = 0) -> np.ndarray:
    """Shuffling the rows or shuffling the columns gives the diagonal the same distribution, so the rows alone are."""
    columns = np.arange(len(matrix))
    return matrix[np.random.default_rng(seed).permuted(np.tile(columns, (SHUFFLES, 1)), axis=1), columns].mean(axis=1)


def _swings(samples: np.ndarray, length: int) -> np.ndarray:
    return samples - ndimage.uniform_filter1d(samples, length)


def _powers(
    read: Read,
    sound: Sound,
    spans: list[tuple[int, int]],
    sfreq: float,
    inside: np.ndarray,
    left_out: list[float] | None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Block by block, (frames, frequencies) of the audio and (channels, frames, frequencies) of the signal.

    With `left_out`, artefacts are dropped, and it gathers the audio's energy in them and in all.
    """
    size, hop, reach = (round(seconds * sfreq) for seconds in (WINDOW, HOP, ARTEFACT_SECONDS))
    step = hop * round(BLOCK / HOP)
    blocks = [(start, first, last) for first, last in spans for start in range(first, last - size + 1, step)]
    if not blocks:
        return
    survey = (read(start, min(start + 2 * reach, last)) for start, _, last in blocks[:: len(blocks) // 60 + 1])
    deviations = stats.median_abs_deviation(np.hstack([_swings(own, reach) for own in survey]), axis=1, scale="normal")
    taper = signal.get_window("hamming", size, fftbins=False).astype(np.float32)
    for start, first, last in blocks:
        low, high = max(start - 2 * reach, first), min(start + step + size + 2 * reach, last)
        samples, audio = read(low, high), sound.clip(low / sfreq - sound.begins, high - low, sfreq)
        struck = (np.abs(_swings(samples, reach)) > ARTEFACT_DEVIATIONS * deviations[:, None]).mean(
            axis=0
        ) >= ARTEFACT_SHARE
        starts = np.arange(start, min(start + step, last - size + 1), hop) - low
        if left_out is not None:
            bad = sliding_window_view(ndimage.maximum_filter1d(struck, 2 * reach + 1), size)[starts].any(axis=1)
            energy = sliding_window_view(audio, size)[starts].var(axis=1)
            left_out[:], starts = [left_out[0] + energy[bad].sum(), left_out[1] + energy.sum()], starts[~bad]
        # In units of each channel's own deviation, so that the squares of teslas do not underflow.
        scaled = (samples - samples.mean(axis=1, keepdims=True)) / np.where(deviations > 0, deviations, 1)[:, None]
        rows = np.vstack([_swings(audio, 2 * reach), scaled]).astype(np.float32)
        power = np.array(
            [np.abs(fft.rfft(sliding_window_view(row, size)[starts] * taper)[:, inside]) ** 2 for row in rows], float
        )
        yield power[0], power[1:]


def _sums(powers: Iterator[tuple[np.ndarray, np.ndarray]]) -> tuple[int, list[Any]]:
    count, sums = 0, [0.0] * 5
    for audio, neural in powers:
        own = audio.sum(axis=0), (audio**2).sum(axis=0), neural.sum(axis=1), (neural**2).sum(axis=1), audio.T @ neural
        count, sums = count + len(audio), [total + part for total, part in zip(sums, own, strict=True)]
    return count, sums


def _correlations(count: int, sums: list[Any], name: str) -> np.ndarray:
    """(channels, audio frequencies, neural frequencies)."""
    if count * HOP < 5 or not np.any(sums[0]):
        raise NeurozooError(f"{name} and its audio share less than 5 s that is neither silent nor an artefact.")
    a, a_squared, n, n_squared, product = (np.asarray(total) / count for total in sums)
    variances = (a_squared - a**2)[:, None] * (n_squared - n**2)[:, None]
    return (product - a[:, None] * n[:, None]) / np.sqrt(np.where(variances > 0, variances, np.inf))
