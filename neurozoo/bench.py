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
from neurozoo.decoders.hardware import find_device
from neurozoo.errors import NeurozooError, warn
from neurozoo.report.files import write_outputs
from neurozoo.settings import plain
from neurozoo.sweep.commanded import commanded
from neurozoo.sweep.executor import run_missing
from neurozoo.sweep.plan import Run, plan
from neurozoo.sweep.recipe import Values, normalised
from neurozoo.sweep.recipe_files import find_recipe, read_recipe
from neurozoo.sweep.results import Sweep
from neurozoo.sweep.store import OUTPUTS, Store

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
    **settings: Any,
) -> pd.DataFrame:
    """Compare decoders on the same splits, and give a row per decoder, subject, fold, seed and metric.

    Args:
        decoders: names, network classes or functions, or mappings such as `{"name": "eegnet", "lr": 0.01}`.
        data: trials, a cohort, or the name of a data set.
        out: a folder for the runs, `results.csv` and `report.html`. A rerun does only what is missing there.
        settings: any recipe key, such as `protocol`, `folds`, `seeds`, `epochs`, `controls` or `grid`.

    Runs that fail are warned of and left out, which `runs_done` and `runs_planned` show.
    """
    values = {"decoders": decoders, "target": target, **settings}
    values = normalised({"dataset": data, **values} if isinstance(data, str) else values)
    runs = plan(values, None if isinstance(data, str) else as_cohort(data))
    title = "benchmark" if out is None else Path(out).resolve().name
    return _results(title, values, runs, out, device=device, wandb=wandb, progress=progress)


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
) -> pd.DataFrame:
    """`neurozoo bench` from Python: `decoders` join those of the recipe, and `overrides` are what `--set` takes."""
    title, values, runs = plan_recipe(recipe, trial, data=data, decoders=decoders, overrides=overrides)
    return _results(title, values, runs, out, device=device, wandb=wandb, progress=progress)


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
) -> Sweep:
    """Do the missing runs in `out`. The tables are written even if the sweep is interrupted."""
    find_device(device)
    store = Store(out)
    tracking = {"project": os.environ.get("WANDB_PROJECT", "neurozoo"), "group": title, "dir": str(out)}
    recipe = json.loads(json.dumps(values, default=_written))
    with store.claimed():
        store.write_plan(title, recipe, [run.summary() for run in runs])
        for stale in OUTPUTS:  # they describe the plan before this one
            (out / stale).unlink(missing_ok=True)
        try:
            run_missing(runs, store, device, tracking if wandb else None, progress)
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
