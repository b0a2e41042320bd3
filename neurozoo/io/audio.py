"""Sound, as mono at the rate that speech encoders take."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from neurozoo.data import memory
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.text import check_file
from neurozoo.preprocessing.filters import rate_ratio

AUDIO_RATE = 16_000


@dataclass(frozen=True)
class Sound:
    """A sound that is read on demand. `read(start, stop)` gives samples as (times,) or (times, channels)."""

    read: Callable[[int, int], np.ndarray]
    sfreq: float
    n_times: int
    source: str
    begins: float = 0.0  # the time of its first sample on the recording's clock

    @classmethod
    def of(cls, samples: np.ndarray, sfreq: float, source: str) -> "Sound":
        return cls(lambda start, stop: samples[start:stop], sfreq, len(samples), source)

    def whole(self, sfreq: float = AUDIO_RATE) -> np.ndarray:
        return self.clip(0, round(self.n_times * sfreq / self.sfreq), sfreq)

    def clip(self, start: float, length: int, sfreq: float = AUDIO_RATE) -> np.ndarray:
        """`length` mono samples at `sfreq` from `start` seconds on, with silence beyond the ends."""
        ratio = rate_ratio(sfreq, self.sfreq)
        margin = ratio.denominator * -(-64 // ratio.denominator)  # for the resampling filter to settle
        first = round(start * self.sfreq) - margin
        samples = np.zeros(int(length / ratio) + 2 * margin + 1, dtype=np.float32)
        low, high = max(first, 0), min(first + len(samples), self.n_times)
        if low < high:
            piece = np.asarray(self.read(low, high), dtype=np.float32)
            if len(piece):
                samples[low - first :][: len(piece)] = piece.reshape(len(piece), -1).mean(axis=1)
        return scipy.signal.resample_poly(samples, ratio.numerator, ratio.denominator)[int(margin * ratio) :][:length]

    def cut(self, starts: np.ndarray, seconds: np.ndarray, total: float) -> np.ndarray:
        """An array (trials, samples) of `total` seconds a trial, with that trial's `seconds` of sound in the middle."""
        duration = self.n_times / self.sfreq
        if outside := int(((starts < -0.01) | (starts + seconds > duration + 0.01)).sum()):
            message = f"{self.source} lasts {duration:g} s and does not cover {outside} of {len(starts)} trials"
            if outside == len(starts):
                raise NeurozooError(f"{message}. Is 'audio_offset' right?")
            warn(f"{message}; the missing sound is silence.")
        clips = memory.zeros((len(starts), round(total * AUDIO_RATE)))
        for clip, start, trial_seconds in zip(clips, starts, seconds, strict=True):
            length = min(round(trial_seconds * AUDIO_RATE), len(clip))
            clip[(len(clip) - length) // 2 :][:length] = self.clip(start, length)
        return clips


def open_sound(path: Path) -> Sound:
    import soundfile

    check_file(path)
    try:
        info = soundfile.info(path)
        # Seeking in an MP3 is not exact, so it is decoded once from the start.
        whole = soundfile.read(path, dtype="float32")[0] if info.format == "MP3" else None
    except (RuntimeError, TypeError) as error:
        raise NeurozooError(f"{path} cannot be read as sound (WAV, FLAC, OGG or MP3): {error}") from None

    def read(start: int, stop: int) -> np.ndarray:
        return soundfile.read(path, start=start, stop=stop, dtype="float32")[0] if whole is None else whole[start:stop]

    return Sound(read, info.samplerate, info.frames if whole is None else len(whole), str(path))


def read_audio(path: str | os.PathLike[str], sfreq: float = AUDIO_RATE) -> np.ndarray:
    """Read a sound file as mono samples.

    Args:
        path: A WAV, FLAC, OGG or MP3 file. Several channels are averaged.
        sfreq: The sampling rate to convert the sound to, in Hz.

    Returns:
        A one-dimensional float32 array.
    """
    return open_sound(Path(path).expanduser()).whole(sfreq)
