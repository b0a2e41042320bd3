"""Doing the runs that are missing: here, in other processes, or on a cluster."""

from collections.abc import Iterator
from contextlib import closing

from rich import progress as bar
from rich.console import Console

from neurozoo.sweep.executors import processes, slurm
from neurozoo.sweep.executors.job import Job, Resources
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.results.store import Store


def run_missing(runs: list[Run], store: Store, resources: Resources, progress: bool) -> None:
    """A run that fails is recorded with its cause, and the rest go on."""
    by_name = {run.name: run for run in runs}
    missing = [run for name, run in by_name.items() if not store.is_done(name, run.keep)]
    for run in missing:
        store.forget_failure(run.name)
    label = bar.TextColumn("{task.description}", markup=False)
    columns = (bar.BarColumn(), bar.MofNCompleteColumn(), bar.TimeElapsedColumn(), label)
    with bar.Progress(*columns, console=Console(stderr=True), disable=not progress) as display:
        done = len(by_name) - len(missing)
        task = display.add_task("", total=len(by_name), completed=done)
        with closing(_ended(Job(missing, store, resources))) as ended:  # type: ignore[type-var]
            for run in ended:
                display.update(
                    task,
                    advance=1,
                    description=f"{run.label} {run.fold.split.subject or ''} fold {run.fold.split.fold}",
                )
        display.update(task, description=f"runs ({done} were done before)" if done else "runs")


def _ended(job: Job) -> Iterator[Run]:
    if job.runs and job.resources.slurm is not None:
        yield from slurm.submitted(job, job.resources.slurm)
    elif job.runs and job.resources.jobs > 1:
        yield from processes.in_parallel(job)
    else:
        for number, run in enumerate(job.runs):
            job.perform(number)
            yield run
