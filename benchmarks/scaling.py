"""A sweep at ten times the trials, the subjects and the runs: its time, and its memory as runs finish.

python benchmarks/scaling.py
"""

import tempfile
import time
from unittest import mock

import numpy as np
import pandas as pd
import psutil

import neurozoo as nz
from neurozoo.sweep.executors.job import Job

USUAL = {"trials": 200, "subjects": 6, "seeds": 2}


def sweep(trials, subjects, seeds):
    """The seconds, with planning and the report, and the megabytes in use after each run."""
    rng, table = np.random.default_rng(0), pd.DataFrame({"label": np.arange(trials) % 4})
    cohort = {
        f"s{n}": nz.Trials(rng.standard_normal((trials, 16, 200), np.float32), 200, table) for n in range(subjects)
    }
    memory, perform = [], Job.perform

    def watched(job, number):
        perform(job, number)
        memory.append(psutil.Process().memory_info().rss / 1e6)

    with tempfile.TemporaryDirectory() as out, mock.patch.object(Job, "perform", watched):
        start = time.perf_counter()
        nz.benchmark("eegnet", cohort, folds=3, seeds=seeds, epochs=3, out=out, progress=False)
        return time.perf_counter() - start, memory


if __name__ == "__main__":
    sweep(50, 2, 1)
    usual, memory = sweep(**USUAL)
    print(f"{USUAL}: {usual:.1f} s for {len(memory)} runs")
    for key in ("seeds", "subjects", "trials"):
        seconds, memory = sweep(**USUAL | {key: 10 * USUAL[key]})
        tenths = [round(float(np.median(part))) for part in np.array_split(memory, 10)]
        print(
            f"10 x {key}: {seconds / usual:.1f} times as long; MB in each tenth of {len(memory)} runs: {tenths}",
            flush=True,
        )
