"""Time and peak memory of `neurozoo prepare` on a 200-channel, 2 kHz EDF, with trials that cover all of it.

python benchmarks/long_recording.py    # needs about 25 GB of temporary disk space
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

CHANNELS, SFREQ = 200, 2000


def write_edf(path, minutes):
    """One minute of noise from edfio, with its records repeated."""
    rng = np.random.default_rng(0)
    names = [f"{shaft}{contact}" for shaft in "ABCDEFGHIJKLMNOPQRST" for contact in range(1, 11)]
    signals = [edfio.EdfSignal(rng.normal(0, 30, 60 * SFREQ), SFREQ, label=n, physical_dimension="uV") for n in names]
    content, header = edfio.Edf(signals).to_bytes(), 256 * (CHANNELS + 1)
    with path.open("wb") as file:
        file.write(content[:236] + f"{minutes * 60:<8}".encode() + content[244:header])
        for _ in range(minutes):
            file.write(content[header:])
    path.with_suffix(".csv").write_text("onset,label\n" + "".join(f"{2 * n},{n % 4}\n" for n in range(minutes * 30)))


def prepare(path, preset):
    """Seconds, and peak resident gigabytes, of a fresh process."""
    command = [sys.executable, "-m", "neurozoo", "prepare", path, "--events", path.with_suffix(".csv")]
    command += ["--window", "0", "2", "--preprocess", preset]
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        process = subprocess.Popen(command, env=os.environ | {"NEUROZOO_CACHE": cache}, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("prepare failed")
        return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.edf")
        for minutes in (30, 60, 120):
            write_edf(path, minutes)
            for preset in ["high_gamma"] + ["broadband"] * (minutes == 120):
                seconds, peak = prepare(path, preset)
                print(
                    f"{minutes:3} min {preset:10} {seconds:6.1f} s, {seconds / minutes:.2f} s a minute, {peak:.2f} GB"
                )
