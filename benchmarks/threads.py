"""The default threads and jobs against every fixed setting, on an idle machine and with half of its cores busy.

python benchmarks/threads.py [quickstart] [one_fit]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from neurozoo.training.cores import allowed_cores

CORES = allowed_cores()
# A single fit has no use for jobs, and this network is large enough for threads.
ONE_FIT = ["decoders=[neurosketch_small]", "max_subjects=1", "max_folds=1", "controls=[]", "epochs=25"]
SWEEPS = {
    "quickstart": ([], [(1, 1), (1, CORES), (CORES, 1)]),
    "one_fit": ([word for setting in ONE_FIT for word in ("--set", setting)], [(1, 1), (1, CORES)]),
}


@contextmanager
def busy(cores):
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def bench(flags, limit=None):
    """Seconds and results of a sweep in a fresh process. One that passes `limit` seconds is stopped, and has None."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [sys.executable, "-m", "neurozoo", "bench", "quickstart", "--out", out, *flags]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return limit, None
        return time.perf_counter() - began, Path(out, "results.csv").read_bytes()


if __name__ == "__main__":
    bench([*SWEEPS["one_fit"][0], "--set", "epochs=1"])  # fills the caches
    for name in sys.argv[1:] or SWEEPS:
        flags, settings = SWEEPS[name]
        for load in (0, CORES // 2):
            with busy(load):
                default, results = bench(flags)
                print(f"{name}, {load} of {CORES} cores busy: the default takes {default:.1f} s", flush=True)
                for jobs, threads in settings:
                    seconds, fixed = bench([*flags, "--jobs", str(jobs), "--threads", str(threads)], 1.2 * default)
                    scores = "stopped" if fixed is None else "same scores" if fixed == results else "other scores"
                    ratio = f"default / this = {default / seconds:.2f}"
                    print(f"  {jobs} jobs of {threads} threads: {seconds:.1f} s, {ratio}, {scores}", flush=True)
