"""The simulator's voice: a crude syllable whose sound follows its articulation. Nobody would understand it."""

from functools import cache
from itertools import product

import numpy as np
import scipy

from neurozoo.data.mandarin.pinyin import MANNERS, PLACES, articulation
from neurozoo.io.audio import AUDIO_RATE
from neurozoo.targets.mel import log_mel

SECONDS = 1.6
_NOISE_HZ = dict(zip(PLACES, (700, 6500, 5500, 3800, 2800, 4500, 1600), strict=True))
_NOISE_SECONDS = dict(zip(MANNERS, (0.015, 0.04, 0.07, 0.05, 0.03), strict=True))
_FORMANTS = {"a": (850, 1300), "e": (500, 1400), "o": (500, 850), "i": (280, 2400), "u": (320, 700), "v": (280, 1900)}
_PITCH = {"1": (220, 220, 220), "2": (160, 175, 230), "3": (150, 115, 170), "4": (240, 185, 120)}
_PITCH["5"] = (160, 155, 150)


@cache
def spoken(initial: str, final: str, tone: str) -> np.ndarray:
    """1.6 s at 16 kHz: the initial as a burst of noise near 0.45 s, then the final, voiced, until 1.05 s."""
    times = np.arange(round(SECONDS * AUDIO_RATE)) / AUDIO_RATE
    onset, _ = articulation(initial, final)
    sound = np.zeros(len(times))
    for place, manner in product(PLACES, MANNERS):
        if not (onset[place] and onset[manner]):
            continue
        band = scipy.signal.butter(
            2, [0.8 * _NOISE_HZ[place], 1.2 * _NOISE_HZ[place]], "bandpass", fs=AUDIO_RATE, output="sos"
        )
        noise = scipy.signal.sosfilt(band, np.random.default_rng(0).standard_normal(len(times)))
        width = _NOISE_SECONDS[manner] + 0.03 * onset["aspirated"]
        sound += 0.05 * noise / noise.std() * np.exp(-0.5 * ((times - 0.45) / width) ** 2)
    progress = np.clip((times - 0.55) / 0.5, 0, 1)
    targets = [_FORMANTS.get(letter, (250, 2000 if letter == "g" else 1100)) for letter in final]
    formants = [np.interp(progress, np.linspace(0, 1, len(targets)), track) for track in zip(*targets, strict=True)]
    pitch = np.interp(progress, [0, 0.5, 1], _PITCH[tone])
    phase = 2 * np.pi * np.cumsum(pitch) / AUDIO_RATE
    for harmonic in range(1, 21):
        gain = sum(1 / (1 + ((harmonic * pitch - formant) / 120) ** 2) for formant in formants)
        sound += 0.1 * gain * np.sin(harmonic * phase) * np.sqrt(np.sin(np.pi * progress).clip(0))
    return sound.astype(np.float32)


@cache
def band_levels(initial: str, final: str, tone: str) -> np.ndarray:
    """(4 bands, frames at 100 Hz) of that sound, from 0 in silence to about 1."""
    return (log_mel(spoken(initial, final, tone), 4) - np.log(1e-5)) / 16
