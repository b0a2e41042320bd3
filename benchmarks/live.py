"""The delay of live decoding at 128 channels and 2 kHz, and its memory over an hour. The signal is noise.

python benchmarks/live.py [MINUTES]
"""

import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import psutil

import neurozoo as nz
from neurozoo.online import Prediction, Replay, Session

CHANNELS, SFREQ, WINDOW, CHUNK = 128, 2000, 1.6, 0.05
NAMES = [f"{shaft}{contact}" for shaft in "ABCDEFGH" for contact in range(1, 17)]


def decoder(name):
    raw = mne.io.RawArray(
        np.random.default_rng(0).normal(0, 3e-5, (CHANNELS, 40 * SFREQ)),
        mne.create_info(NAMES, SFREQ, "seeg"),
        verbose="error",
    )
    raw.set_annotations(mne.Annotations(2.0 * np.arange(16), 0, ["a", "b"] * 8))
    trials = nz.read_trials(raw, window=(0, WINDOW), preprocess="causal,high_gamma")
    return nz.create_decoder(name, trials, target="label").fit(
        trials, nz.make_splits(trials, target="label")[0], max_epochs=1
    )


def write_brainvision(folder, minutes):
    """A format whose samples are read from the file as they are needed."""
    block = np.random.default_rng(0).normal(0, 30, (60 * SFREQ, CHANNELS)).astype("<i2")
    with (folder / "noise.eeg").open("wb") as file:
        for _ in range(minutes):
            block.tofile(file)
    channels = "".join(f"Ch{number}={name},,1,µV\n" for number, name in enumerate(NAMES, 1))
    (folder / "noise.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=noise.eeg\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={CHANNELS}\n"
        f"SamplingInterval={1e6 / SFREQ:g}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
        encoding="utf-8",
    )
    return folder / "noise.vhdr"


if __name__ == "__main__":
    minutes = int(sys.argv[1]) if sys.argv[1:] else 60
    with tempfile.TemporaryDirectory() as scratch:
        path = write_brainvision(Path(scratch), minutes)
        for name, length in [("eegnet", minutes), ("neurosketch_small", 2), ("linear", 2)]:
            delays, memory, started = [], {}, time.perf_counter()
            for item in Session(decoder(name), Replay(path, chunk=CHUNK), every=1):
                if isinstance(item, Prediction):
                    delays.append(item.delay)
                    memory[int(item.onset // 60) + 1] = psutil.Process().memory_info().rss / 1e6
                    if item.onset >= 60 * length - 2:
                        break
            median, tail = np.percentile(delays, [50, 99])
            print(
                f"{name}: median {1000 * median:.1f} ms ({median / WINDOW:.2%} of the window), 99th percentile "
                f"{1000 * tail:.1f} ms ({tail / WINDOW:.2%}); "
                f"{60 * length / (time.perf_counter() - started):.0f} times real time"
            )
            print(
                "  MB by minute:",
                {minute: round(size) for minute, size in memory.items() if minute in (1, 5, 15, 30, 45, 60)},
            )
