"""Judging from the runs so far whether worker processes would finish the others sooner."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from statistics import mean

import psutil

from neurozoo.sweep.planning.plan import Run
from neurozoo.training.cores import allowed_memory
from neurozoo.training.threads import available_threads

STARTING_SECONDS = 8.0
# Threads spend about this share of their time on useful work, and separate processes all of it.
THREAD_EFFICIENCY = 0.75


class Pace:
    def __init__(self) -> None:
        self._times: dict[str, list[tuple[float, float]]] = defaultdict(list)

    @contextmanager
    def timing(self, run: Run) -> Iterator[None]:
        began, cpu_began = time.perf_counter(), time.process_time()
        yield
        seconds = time.perf_counter() - began
        extra_threads = max(time.process_time() - cpu_began - seconds, 0)
        self._times[run.label].append((seconds, seconds + extra_threads * (2 * THREAD_EFFICIENCY - 1)))

    def best_jobs(self, rest: Sequence[Run], threads: int | None) -> int:
        """A job for each free core that the memory has room for, or 1 if starting them costs more than it saves."""
        # A decoder's first run also loads code, so its quickest run is the guide. An untried decoder is taken as usual.
        quickest = {label: min(times) for label, times in self._times.items()}
        usual = mean(seconds for seconds, _ in quickest.values()), mean(work for _, work in quickest.values())
        here, on_one_thread = (sum(quickest.get(run.label, usual)[part] for run in rest) for part in (0, 1))
        if here < STARTING_SECONDS:
            return 1
        jobs = min(available_threads() // (threads or 1), len(rest), _jobs_that_fit_in_memory())
        return jobs if jobs > 1 and STARTING_SECONDS + on_one_thread / jobs / (threads or 1) < here else 1


def _jobs_that_fit_in_memory() -> int:
    """Each worker is taken to need as much as this process ever did, and half of the free memory is left alone."""
    if sys.platform == "win32":
        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return int(min(psutil.virtual_memory().available, allowed_memory() - peak) / 2 / peak)
