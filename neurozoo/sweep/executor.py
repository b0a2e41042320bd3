"""Doing the runs that are missing, one after another."""

from rich import progress as bar
from rich.console import Console

from neurozoo.sweep.plan import Run
from neurozoo.sweep.run import execute
from neurozoo.sweep.store import Store


def run_missing(runs: list[Run], store: Store, device: str, wandb: dict[str, str] | None, progress: bool) -> None:
    """A run that fails is recorded with its cause, and the rest go on."""
    by_name = {run.name: run for run in runs}
    missing = {name: run for name, run in by_name.items() if not store.is_done(name, run.keep)}
    label = bar.TextColumn("{task.description}", markup=False)
    columns = (bar.BarColumn(), bar.MofNCompleteColumn(), bar.TimeElapsedColumn(), label)
    with bar.Progress(*columns, console=Console(stderr=True), disable=not progress) as display:
        done = len(by_name) - len(missing)
        task = display.add_task("", total=len(by_name), completed=done)
        for name, run in missing.items():
            display.update(task, description=f"{run.label} {run.fold.split.subject or ''} fold {run.fold.split.fold}")
            try:
                store.write_result(name, execute(run, device, wandb))
            except Exception as error:
                store.write_failure(name, error)
            display.advance(task)
        display.update(task, description=f"runs ({done} were done before)" if done else "runs")
