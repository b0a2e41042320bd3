"""A benchmark from end to end: plan the runs, do the missing ones, write the tables and the report."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, warn
from neurozoo.report.files import write_outputs
from neurozoo.settings import plain
from neurozoo.sweep.executors.dispatch import run_missing
from neurozoo.sweep.executors.job import Resources, noticing_full_disk
from neurozoo.sweep.executors.slurm import check_idle
from neurozoo.sweep.planning.plan import Run, plan
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import commanded
from neurozoo.sweep.recipe.schema import Values, normalised
from neurozoo.sweep.results.store import OUTPUTS, Store
from neurozoo.sweep.results.tables import Sweep
from neurozoo.training.devices import find_device

Folder = str | os.PathLike[str]


def benchmark(
    decoders: Any,
    data: Trials | Cohort | Mapping[str, Trials] | str,
    target: str | list[str] = "label",
    *,
    out: Folder | None = None,
    device: str = "auto",
    wandb: bool = False,
    progress: bool = True,
    jobs: int = 1,
    threads: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Compare decoders on the same splits, and give a row per decoder, subject, fold, seed and metric.

    Args:
        decoders: names, network classes or functions, or mappings such as `{"name": "eegnet", "lr": 0.01}`.
        data: trials, a cohort, or the name of a data set.
        out: a folder for the runs, `results.csv` and `report.html`. A rerun does only what is missing there.
        jobs, threads: worker processes, and the threads of each run. By default the jobs divide the cores.
        settings: any recipe key, such as `protocol`, `folds`, `seeds`, `epochs`, `controls` or `grid`.
            With `slurm`, true or a mapping of resources, the runs are submitted as a job array.

    Runs that fail are warned of and left out, which `runs_done` and `runs_planned` show.
    """
    slurm = settings.pop("slurm", False)
    values = {"decoders": decoders, "target": target, **settings} | (
        {"slurm": slurm} if isinstance(slurm, Mapping) else {}
    )
    values = normalised({"dataset": data, **values} if isinstance(data, str) else values)
    runs = plan(values, None if isinstance(data, str) else as_cohort(data))
    title = "benchmark" if out is None else Path(out).resolve().name
    where = {"device": device, "jobs": jobs, "threads": threads, "slurm": slurm not in (False, None)}
    return _results(title, values, runs, out, wandb=wandb, progress=progress, **where)


def run_recipe(
    recipe: Folder,
    data: Folder | None = None,
    *,
    out: Folder | None = None,
    decoders: Sequence[Any] = (),
    overrides: Mapping[str, Any] | None = None,
    trial: bool = False,
    device: str = "auto",
    wandb: bool = False,
    progress: bool = True,
    jobs: int = 1,
    threads: int | None = None,
    slurm: bool = False,
) -> pd.DataFrame:
    """`neurozoo bench` from Python: `decoders` join those of the recipe, and `overrides` are what `--set` takes."""
    title, values, runs = plan_recipe(recipe, trial, data=data, decoders=decoders, overrides=overrides)
    where = {"device": device, "jobs": jobs, "threads": threads, "slurm": slurm}
    return _results(title, values, runs, out, wandb=wandb, progress=progress, **where)


def plan_recipe(recipe: Folder, trial: bool = False, **changes: Any) -> tuple[str, Values, list[Run]]:
    """A recipe's title, its final values and its runs. `changes` are those of `commanded`."""
    path = find_recipe(recipe)
    values = read_recipe(path)
    try:
        values = commanded(values, path.parent, trial=trial, **changes)
        return path.stem + ("-trial" if trial else ""), values, plan(values)
    except NeurozooError as error:
        raise NeurozooError(f"Recipe {recipe}: {error}") from None


def run_sweep(
    title: str,
    values: Values,
    runs: list[Run],
    out: Path,
    device: str = "auto",
    wandb: bool = False,
    progress: bool = True,
    report: bool = True,
    jobs: int = 1,
    threads: int | None = None,
    slurm: bool = False,
) -> Sweep:
    """Do the missing runs in `out`. The tables are written even if the sweep is interrupted."""
    if slurm and jobs != 1:
        raise NeurozooError(
            "'jobs' is for this machine. With SLURM, the recipe's slurm.parallel says how many run at once."
        )
    find_device("auto" if slurm and device in ("cuda", "cpu") else device)  # the GPUs may be on other machines
    tracking = {"project": os.environ.get("WANDB_PROJECT", "neurozoo"), "group": title, "dir": str(out.resolve())}
    cluster = values.get("slurm", {}) if slurm else None
    resources = Resources(device=device, jobs=jobs, threads=threads, slurm=cluster, wandb=tracking if wandb else None)
    store, recipe = Store(out), json.loads(json.dumps(values, default=_written))
    with store.claimed(), noticing_full_disk(out):
        check_idle(store)
        store.tidy()
        store.write_plan(title, recipe, [run.summary() for run in runs])
        for stale in OUTPUTS:  # they describe the plan before this one
            (out / stale).unlink(missing_ok=True)
        try:
            run_missing(runs, store, resources, progress)
        finally:
            sweep = Sweep(out)
            if report:
                write_outputs(sweep, out)
    return sweep


def _written(value: Any) -> Any:
    """How the stored recipe shows a value that came from Python."""
    try:
        return plain(value)
    except NeurozooError:
        return getattr(value, "__name__", None) or repr(value)


def _results(title: str, values: Values, runs: list[Run], out: Folder | None, **options: Any) -> pd.DataFrame:
    if out is None and options["slurm"]:
        raise NeurozooError("With SLURM, give 'out': a folder that the cluster's machines can reach.")
    with tempfile.TemporaryDirectory() as scratch:
        sweep = run_sweep(
            title, values, runs, Path(scratch if out is None else out).expanduser(), report=out is not None, **options
        )
    if sweep.unfinished:
        message = "\n".join([f"{sweep.status}:", *sweep.problems])
        if not sweep.done:
            raise NeurozooError(message)
        warn(message)
    return sweep.results
