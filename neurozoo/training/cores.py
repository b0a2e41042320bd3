"""How many of this machine's cores, and how much of its memory, a process may use, and how many cores are free."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

# The system counts in hundredths of a second, so a shorter look says little.
SHORTEST_LOOK = 0.1
# Older use of the cores says little about the present.
LONGEST_LOOK = 30.0


def allowed_cores() -> int:
    """The fewest cores that the affinity, the container (cgroup) and the SLURM job allow."""
    from joblib import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    cores = cpu_count()
    return min(cores, int(granted)) if granted.isdecimal() and int(granted) else cores


def allowed_memory() -> int:
    """The fewest bytes that the machine, the container (cgroup) and the SLURM job allow."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_bytes()))
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", allowed_cores())):
        if (megabytes := os.environ.get(name, "")).isdecimal() and int(megabytes):
            limits.append(int(megabytes) * count * 2**20)
    return min(limits)


@dataclass(frozen=True)
class _Use:
    """The seconds for which this process ran, and for which the cores that it may run on were idle, until `time`."""

    time: float
    running: float
    idle: float

    @classmethod
    def now(cls) -> "_Use":
        cores = psutil.cpu_times(percpu=True)
        with suppress(AttributeError, IndexError):  # macOS has no affinity, and a container may number its own cores
            cores = [cores[number] for number in psutil.Process().cpu_affinity()]
        # A process that was started with `nice` gives way to this one, but only after it has stalled our threads.
        idle = sum(core.idle + getattr(core, "iowait", 0) for core in cores)
        return cls(time.monotonic(), time.process_time(), idle)


class FreeCores:
    """Gives the number of allowed cores that other processes have left alone since it was last asked."""

    def __init__(self) -> None:
        self._last: _Use | None = None
        self._answer = 1

    def __call__(self) -> int:
        if (allowed := allowed_cores()) == 1:
            return 1
        try:
            before, now = self._last, _Use.now()
            if before is None or now.time - before.time > LONGEST_LOOK:
                time.sleep(SHORTEST_LOOK)
                before, now = now, _Use.now()
            elif now.time - before.time < 5 * SHORTEST_LOOK:
                return self._answer
        except (OSError, psutil.Error):  # some sandboxes hide the system's counters
            return allowed
        free = (now.idle - before.idle + now.running - before.running) / (now.time - before.time)
        # Threads wait for each other, so one on a core that is half taken costs more than it gains.
        self._last, self._answer = now, min(max(int(free + 0.3), 1), allowed)
        return self._answer


free_cores = FreeCores()
