"""Runs as a SLURM job array, through submitit."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from neurozoo import file_systems
from neurozoo.errors import NeurozooError
from neurozoo.storage import slug
from neurozoo.sweep.executors.job import Job
from neurozoo.sweep.executors.processes import search_path
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.sweep.results.store import Store

if TYPE_CHECKING:
    import submitit
    from submitit.helpers import DelayedSubmission

REQUEUES = 100
_LONGEST_WAIT = 30.0  # seconds between questions to the scheduler


@dataclass(frozen=True)
class _ArrayTask:
    """One job of the array: the runs with these `numbers` in the `Job` that is stored at `path`."""

    path: Path
    numbers: range

    def __call__(self) -> None:
        job = Job.read(self.path)
        for number in self.numbers:
            job.perform(number)

    def checkpoint(self) -> "DelayedSubmission":
        """submitit calls this at a pre-emption or near the time limit. Each fit has saved its own progress."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def _queued_jobs(array: str) -> set[str]:
    """The array's jobs that wait or run. `squeue`, unlike `sacct`, needs no accounting database."""
    answer = subprocess.run(
        ["squeue", "--noheader", "--array", "--format=%i", f"--jobs={array}"],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if answer.returncode and "Invalid job id" not in answer.stderr:
        return {"unknown"}  # a scheduler that does not answer has not lost the jobs
    return set(answer.stdout.split())


def check_idle(store: Store) -> None:
    """Refuse a folder that jobs still write to. They go on when the sweep that submitted them is killed."""
    marker = store.folder / "slurm" / "array"
    if not marker.exists() or not shutil.which("squeue"):
        return
    array = marker.read_text(encoding="utf-8")
    if array.isdigit() and _queued_jobs(array):
        raise NeurozooError(
            f"The SLURM array {array} may still be working in {store.folder}. Wait for it, or run `scancel {array}`."
        )


def _make_executor(folder: Path, config: Slurm) -> "submitit.AutoExecutor":
    if file_systems.WINDOWS:
        raise NeurozooError("--slurm does not work on Windows. To do several runs at once here, use --jobs.")
    try:
        import submitit
    except ImportError:
        raise NeurozooError("--slurm needs submitit. Install it with neurozoo's extra [slurm].") from None
    if config.executor == "slurm" and not shutil.which("sbatch"):
        raise NeurozooError(
            "--slurm needs SLURM's sbatch, which is not on this machine. "
            "To do several runs at once on this machine, use --jobs."
        )
    if re.search(r"[%\\'\"\x00-\x1f]", str(folder)):
        raise NeurozooError(
            f"SLURM would misread the path {str(folder)!r}. Choose one without %, quotes or backslashes."
        )
    executor = submitit.AutoExecutor(folder, config.executor, **{f"{config.executor}_max_num_timeout": REQUEUES})
    parameters = {
        "name": slug(folder.parent.name),
        "timeout_min": config.minutes,
        "cpus_per_task": config.cpus,
        "gpus_per_node": config.gpus or None,
        "mem_gb": config.memory_gb,
        "slurm_array_parallelism": config.parallel,
        "slurm_partition": config.partition,
        "slurm_account": config.account,
        "slurm_qos": config.qos,
        "slurm_constraint": config.constraint,
        "slurm_additional_parameters": {"requeue": True},
    }
    executor.update_parameters(**{key: value for key, value in parameters.items() if value is not None})
    return executor


def run_on_cluster(job: Job, config: Slurm) -> Iterator[Run]:
    """Yield each run as it ends. If the caller stops early, as at Ctrl-C, the array is cancelled."""
    folder = job.store.folder.resolve() / "slurm"
    executor, count = _make_executor(folder, config), min(len(job.runs), config.max_jobs)
    resources = job.resources.replace(threads=job.resources.threads or config.cpus)
    with replace(job, resources=resources).as_file(copy_all=True) as path:
        tasks = [_ArrayTask(path, range(first, len(job.runs), count)) for first in range(count)]
        active = dict(zip(_submit(executor, tasks), tasks, strict=True))
        array, wait = next(iter(active)).job_id.partition("_")[0], 0.5
        try:
            if config.executor == "slurm":
                (folder / "array").write_text(array, encoding="utf-8")
            while active:
                wait = min(1.2 * wait, _LONGEST_WAIT)
                time.sleep(wait)
                if config.executor == "slurm":
                    queued = _queued_jobs(array)
                else:
                    queued = {submission.job_id for submission in active if not submission.done()}
                for submission in list(active):
                    if submission.job_id not in queued and "unknown" not in queued:
                        yield from _collect_runs(job, active.pop(submission), submission)
            (folder / "array").unlink(missing_ok=True)
        finally:
            for submission in active:
                submission.cancel(check=False)


def _submit(executor: "submitit.AutoExecutor", tasks: list[_ArrayTask]) -> "list[submitit.Job[None]]":
    """The jobs inherit this process's environment, so `PYTHONPATH` is set while they are submitted."""
    original_path = os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = search_path()
    try:
        return executor.submit_array(tasks)
    except RuntimeError as error:
        raise NeurozooError(f"SLURM refused the jobs: {str(error).strip().splitlines()[0]}") from None
    finally:
        if original_path is None:
            del os.environ["PYTHONPATH"]
        else:
            os.environ["PYTHONPATH"] = original_path


def _collect_runs(job: Job, task: _ArrayTask, submission: "submitit.Job[None]") -> Iterator[Run]:
    """Yield the runs of a SLURM job that has ended. A run that left no result is marked as failed."""
    for number in task.numbers:
        run = job.runs[number]
        if not job.store.is_done(run.name, run.keep_checkpoint) and job.store.read_failure(run.name) is None:
            cause = f"This run's job {submission.job_id} ended without a result. See {submission.paths.stderr}."
            job.store.write_failure(run.name, NeurozooError(cause))
        yield run
