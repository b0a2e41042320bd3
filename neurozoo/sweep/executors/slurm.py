"""Runs as a SLURM job array, through submitit."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from neurozoo.errors import NeurozooError
from neurozoo.storage import slug
from neurozoo.sweep.executors.job import Job
from neurozoo.sweep.executors.processes import search_path
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.sweep.results.store import Store

REQUEUES = 100
_LONGEST_WAIT = 30.0  # seconds between questions to the scheduler


@dataclass(frozen=True)
class _Task:
    path: Path
    numbers: range

    def __call__(self) -> None:
        job = Job.read(self.path)
        for number in self.numbers:
            job.perform(number)

    def checkpoint(self) -> Any:
        """submitit calls this at a pre-emption or near the time limit. Each fit has saved its own progress."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def _queued(array: str) -> set[str]:
    """The array's jobs that wait or run. `squeue`, unlike `sacct`, needs no accounting database."""
    asked = subprocess.run(
        ["squeue", "--noheader", "--array", "--format=%i", f"--jobs={array}"], capture_output=True, text=True
    )
    if asked.returncode and "Invalid job id" not in asked.stderr:
        return {"unknown"}  # a scheduler that does not answer has not lost the jobs
    return set(asked.stdout.split())


def check_idle(store: Store) -> None:
    """Jobs outlive a sweep that was killed, and go on writing to its folder."""
    marker = store.folder / "slurm" / "array"
    if marker.exists() and shutil.which("squeue") and (array := marker.read_text()).isdigit() and _queued(array):
        raise NeurozooError(
            f"The SLURM array {array} may still be working in {store.folder}. Wait for it, or run `scancel {array}`."
        )


def _executor(folder: Path, config: Slurm) -> Any:
    try:
        import submitit
    except ImportError:
        raise NeurozooError("--slurm needs neurozoo's extra [slurm].") from None
    if config.executor == "slurm" and not shutil.which("sbatch"):
        raise NeurozooError("--slurm needs SLURM's sbatch, which is not on this machine. Here, use --jobs.")
    if re.search(r"[%\\'\"\x00-\x1f]", str(folder)):
        raise NeurozooError(
            f"SLURM would misread the path {str(folder)!r}. Choose one without %, quotes or backslashes."
        )
    executor = submitit.AutoExecutor(folder, config.executor, **{f"{config.executor}_max_num_timeout": REQUEUES})
    wanted: dict[str, Any] = {
        "name": slug(folder.parent.name),
        "timeout_min": config.minutes,
        "cpus_per_task": config.cpus,
    }
    wanted |= {
        "gpus_per_node": config.gpus or None,
        "mem_gb": config.memory_gb,
        "slurm_array_parallelism": config.parallel,
    }
    wanted |= {f"slurm_{key}": getattr(config, key) for key in ("partition", "account", "qos", "constraint")}
    wanted["slurm_additional_parameters"] = {"requeue": True}
    executor.update_parameters(**{key: value for key, value in wanted.items() if value is not None})
    return executor


def submitted(job: Job, config: Slurm) -> Iterator[Run]:
    """Each run as it ends. Leaving early, as at Ctrl-C, cancels the array."""
    folder = job.store.folder.resolve() / "slurm"
    executor, count = _executor(folder, config), min(len(job.runs), config.max_jobs)
    resources = job.resources.replace(threads=job.resources.threads or config.cpus)
    with replace(job, resources=resources).written(copy_all=True) as path:
        tasks = [_Task(path, range(first, len(job.runs), count)) for first in range(count)]
        before = os.environ.get("PYTHONPATH")
        os.environ["PYTHONPATH"] = search_path()
        try:
            active = dict(zip(executor.submit_array(tasks), tasks, strict=True))
        except RuntimeError as error:
            raise NeurozooError(f"SLURM refused the jobs: {str(error).strip().splitlines()[0]}") from None
        finally:
            os.environ.pop("PYTHONPATH")
            os.environ.update({} if before is None else {"PYTHONPATH": before})
        array, wait = next(iter(active)).job_id.partition("_")[0], 0.5
        try:
            if config.executor == "slurm":
                (folder / "array").write_text(array)
            while active:
                time.sleep(wait := min(1.2 * wait, _LONGEST_WAIT))
                queued = (
                    _queued(array) if config.executor == "slurm" else {own.job_id for own in active if not own.done()}
                )
                for own in [own for own in active if not queued & {own.job_id, "unknown"}]:
                    yield from _settled(job, active.pop(own), own)
            (folder / "array").unlink(missing_ok=True)
        finally:
            for own in active:
                own.cancel(check=False)


def _settled(job: Job, task: _Task, ended: Any) -> Iterator[Run]:
    for run in (job.runs[number] for number in task.numbers):
        if not job.store.is_done(run.name, run.keep) and job.store.read_failure(run.name) is None:
            cause = f"Its job {ended.job_id} ended without a result. See {ended.paths.stderr}."
            job.store.write_failure(run.name, NeurozooError(cause))
        yield run
