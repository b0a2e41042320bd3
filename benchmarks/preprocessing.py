"""`high_gamma` against MNE's calls one after another, and against a float64 SciPy reference.

python benchmarks/preprocessing.py
"""

import time

import mne
import numpy as np
import pandas as pd
from scipy import signal

import neurozoo as nz

CHANNELS, SECONDS, SFREQ = 128, 300, 2000
WHOLE = pd.DataFrame({"onset": [0.0]})


def recording():
    rng = np.random.default_rng(0)
    times = np.arange(SECONDS * SFREQ) / SFREQ
    drifting = signal.lfilter([1], [1, -0.99], rng.standard_normal((CHANNELS, len(times))))
    hum = rng.uniform(1, 20, (CHANNELS, 1)) * (np.sin(2 * np.pi * 50 * times) + 0.2 * np.sin(2 * np.pi * 150 * times))
    return mne.io.RawArray((drifting + hum) * 1e-6, mne.create_info(CHANNELS, SFREQ, "seeg"))


def ours(raw):
    return nz.read_trials(raw, WHOLE, (0, SECONDS), "high_gamma").signals[0]


def with_mne(raw, method):
    raw.set_eeg_reference("average", ch_type="seeg")
    for freqs in [[50, 100, 150]] if method == "fir" else [50, 100, 150]:
        raw.notch_filter(freqs, method=method)
    return raw.filter(70, 170, method=method).apply_hilbert(envelope=True).resample(200).get_data()


def with_scipy(raw):
    x = signal.detrend(raw.get_data())
    x -= x.mean(axis=0)
    for freq in (50, 100, 150):
        x = signal.filtfilt(*signal.iirnotch(freq, 30, SFREQ), x)
    x = signal.sosfiltfilt(signal.butter(4, [70, 170], "bandpass", fs=SFREQ, output="sos"), x)
    return np.array([signal.resample(np.abs(signal.hilbert(row)), SECONDS * 200) for row in x])


def best_of_three(work, raw):
    seconds = []
    for _ in range(3):
        copy, start = raw.copy(), time.perf_counter()
        work(copy)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


if __name__ == "__main__":
    mne.set_log_level("error")
    raw = recording()
    our_time = best_of_three(ours, raw)
    print(f"{CHANNELS} channels x {SECONDS} s at {SFREQ} Hz; neurozoo {our_time:.2f} s")
    for method in ("fir", "iir"):
        their_time = best_of_three(lambda raw, method=method: with_mne(raw, method), raw)
        print(f"MNE with {method} filters {their_time:.2f} s: {their_time / our_time:.1f} times as long")
    inner = np.s_[:, 400:-400]
    agreement = [np.corrcoef(*pair)[0, 1] for pair in zip(ours(raw)[inner], with_scipy(raw)[inner], strict=True)]
    print(f"Correlation with SciPy, 2 s from the edges: at least {min(agreement):.4f}")
