"""Peak memory of `neurozoo bench` on a large synthetic set: loading, the audit, one epoch, scoring and the report.

python benchmarks/large_dataset.py                                  # 20 GB, and as much again for the cache
python benchmarks/large_dataset.py --gigabytes 2 --recipe libribrain_phonemes
python benchmarks/large_dataset.py --gigabytes 2 --recipe saved     # cut trials, of which `where` selects most

It needs Linux, which tells a process's own (anonymous) memory apart from the pages of mapped files.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data.trials import Trials
from neurozoo.datasets.public.libribrain.events import PHONEMES

CHANNELS, SFREQ = 306, 250
RUN_SECONDS, HELD_OUT_SECONDS = 1600, 200
SAVED_RECIPE = "{dataset: saved, protocol: column, column: split, where: {task: listening}, decoders: [eegnet]}"


def write_run(root, book, session, seconds, rng):
    """Noise in LibriBrain's layout. Speech raises some channels, and has twelve phonemes a second."""
    stem = f"sub-0_ses-{session}_task-Sherlock{book}_run-{2 if book == 1 else 1}"
    is_speech = rng.random(seconds) < 0.75
    kinds = np.where(is_speech, "word", "silence")
    words = pd.DataFrame({"kind": kinds, "segment": "", "timemeg": range(seconds), "duration": 1})
    onsets = (np.flatnonzero(is_speech[:-1])[:, None] + np.arange(12) / 12).ravel()
    segments = rng.choice(PHONEMES, len(onsets))
    phonemes = pd.DataFrame({"kind": "phoneme", "segment": segments, "timemeg": onsets, "duration": 0.08})
    folder = root / f"Sherlock{book}" / "derivatives"
    for name in ("events", "serialised"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    pd.concat([words, phonemes]).to_csv(folder / "events" / f"{stem}_events.tsv", sep="\t", index=False)
    with h5py.File(folder / "serialised" / f"{stem}_proc-bads+headpos+sss+notch+bp+ds_meg.h5", "w") as file:
        file.attrs["sample_frequency"] = SFREQ
        data = file.create_dataset("data", (CHANNELS, seconds * SFREQ), np.float32)
        for channel in range(CHANNELS):
            noise = rng.random(seconds * SFREQ, np.float32)
            data[channel] = 1e-12 * (noise + 0.1 * is_speech.repeat(SFREQ) if channel < 10 else noise)


def write_libribrain(root, n_bytes, rng):
    for session in (11, 12):
        write_run(root, 1, session, HELD_OUT_SECONDS, rng)
    seconds = round(n_bytes / (4 * CHANNELS * SFREQ)) - 2 * HELD_OUT_SECONDS
    n_runs = -(-seconds // RUN_SECONDS)
    for number in range(n_runs):
        write_run(root, 2 + number % 6, 1 + number // 6, -(-seconds // n_runs), rng)


def write_saved(root, n_bytes, rng):
    shape = (round(n_bytes / (4 * 64 * 500)), 64, 500)
    signals = memory.filled(shape, (rng.random(shape[1:], np.float32) for _ in range(shape[0])))
    table = {
        "label": rng.integers(4, size=shape[0]),
        "split": rng.choice(["train", "val", "test"], shape[0], p=[0.9, 0.05, 0.05]),
        "task": rng.choice(["listening", "rest"], shape[0], p=[0.95, 0.05]),
    }
    Trials(signals, SFREQ, table).save(root)


def measure(command):
    """The CPU seconds of a fresh process, and the peaks of its anonymous and of all its resident memory in GB."""
    process, anonymous = subprocess.Popen(command), 0
    while True:
        pid, status, usage = os.wait4(process.pid, os.WNOHANG)
        if pid:
            break
        if line := re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            anonymous = max(anonymous, int(line[1]))
        time.sleep(0.02)
    if status:
        sys.exit("neurozoo bench failed.")
    return usage.ru_utime + usage.ru_stime, anonymous * 1024 / 1e9, usage.ru_maxrss * 1024 / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gigabytes", type=float, default=20)
    parser.add_argument("--recipe", choices=["libribrain", "libribrain_phonemes", "saved"], default="libribrain")
    parser.add_argument("--decoder", default="{name: eegnet, f1: 2, f2: 4}")
    options = parser.parse_args()
    if sys.platform != "linux" or options.gigabytes < 0.2:
        sys.exit("This benchmark needs Linux, and at least 0.2 gigabytes.")
    with tempfile.TemporaryDirectory() as scratch:
        folder, n_bytes, recipe = Path(scratch), options.gigabytes * 1e9, options.recipe
        if (free := shutil.disk_usage(folder).free) < (needed := 2 * n_bytes + 3e9):
            sys.exit(f"{folder} has {free / 1e9:.0f} GB free, and {needed / 1e9:.0f} are needed. Set TMPDIR.")
        os.environ["NEUROZOO_CACHE"] = str(folder / "cache")
        (write_saved if recipe == "saved" else write_libribrain)(folder / "data", n_bytes, np.random.default_rng(0))
        if recipe == "saved":
            (recipe := folder / "saved.yaml").write_text(SAVED_RECIPE)
        command = [sys.executable, "-m", "neurozoo", "bench", recipe, "--data", folder / "data", "--jobs", "1"]
        command += ["--out", folder / "runs", "--device", "cpu", "--set", f"decoders=[{options.decoder}]"]
        seconds, anonymous, resident = measure([*command, "--set", "epochs=1"])
    print(
        f"{options.gigabytes:g} GB of synthetic data: {anonymous:.2f} GB of anonymous memory at the peak, "
        f"{resident:.2f} GB resident with mapped files, {seconds:.0f} s of CPU"
    )


if __name__ == "__main__":
    main()
