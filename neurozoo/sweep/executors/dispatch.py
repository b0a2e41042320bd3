"""Doing the runs that are missing: here, in other processes, or on a cluster."""

from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from neurozoo.sweep.executors import processes, slurm
from neurozoo.sweep.executors.job import Job, Resources, UnsendableError
from neurozoo.sweep.executors.pace import Pace
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.results.store import Store
from neurozoo.training.devices import find_device


def run_missing(runs: list[Run], store: Store, resources: Resources, progress: bool) -> None:
    """Do the runs that have no result yet. If one fails, its cause is stored, and the others go on."""
    by_name = {run.name: run for run in runs}
    missing = [run for name, run in by_name.items() if not store.is_done(name, run.keep_checkpoint)]
    for run in missing:
        store.forget_failure(run.name)
    label = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), label)
    with Progress(*columns, console=Console(stderr=True), disable=not progress) as display:
        done = len(by_name) - len(missing)
        task = display.add_task("", total=len(by_name), completed=done)
        with closing(_perform_runs(Job(missing, store, resources))) as ended_runs:
            for run in ended_runs:
                split = run.fold.split
                display.update(task, advance=1, description=f"{run.label} {split.subject or ''} fold {split.fold}")
        display.update(task, description=f"runs ({done} were done before)" if done else "runs")


def _perform_runs(job: Job) -> Generator[Run, None, None]:
    """Yield each run as it ends."""
    if job.runs and job.resources.slurm is not None:
        yield from slurm.run_on_cluster(job, job.resources.slurm)
    elif job.runs and (job.resources.jobs or 1) > 1:
        yield from processes.run_in_workers(job)
    else:
        yield from _perform_here(job)


def _perform_here(job: Job) -> Iterator[Run]:
    """If the number of jobs was left open, the rest goes to workers as soon as the runs so far show that it pays."""
    pace = Pace() if job.resources.jobs is None and find_device(job.resources.device).type == "cpu" else None
    for number, run in enumerate(job.runs):
        with pace.timing(run) if pace else nullcontext():
            job.perform(number)
        yield run
        if pace is None:
            continue
        rest = job.runs[number + 1 :]
        if (jobs := pace.best_jobs(rest, job.resources.threads)) > 1:
            with suppress(UnsendableError):
                yield from processes.run_in_workers(Job(rest, job.store, job.resources.replace(jobs=jobs)))
                return
            pace = None
