"""The log-mel spectrogram."""

import numpy as np
import scipy
from scipy import fft

from neurozoo.io.audio import AUDIO_RATE

N_FFT = 512
HOP = 160


def mel_filters(bands: int) -> np.ndarray:
    """Triangular filters of shape (bands, frequencies), evenly spaced on the mel scale up to 8 kHz."""
    edges = 700 * (10 ** np.linspace(0, np.log10(1 + AUDIO_RATE / 2 / 700), bands + 2) - 1)
    freqs = fft.rfftfreq(N_FFT, 1 / AUDIO_RATE)
    return np.array([np.interp(freqs, edges[band : band + 3], [0, 1, 0]) for band in range(bands)])


def log_mel(sound: np.ndarray, bands: int) -> np.ndarray:
    """The spectrogram, of shape (bands, frames). There is a frame for every 10 ms, centred on those 10 ms."""
    padded = np.pad(sound, ((N_FFT - HOP) // 2, N_FFT))
    frames = np.lib.stride_tricks.sliding_window_view(padded, N_FFT)[::HOP][: max(round(len(sound) / HOP), 1)]
    power = np.abs(fft.rfft(frames * scipy.signal.get_window("hann", N_FFT))) ** 2
    return np.log(mel_filters(bands) @ power.T + 1e-5).astype(np.float32)
