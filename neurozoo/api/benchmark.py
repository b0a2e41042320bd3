"""A benchmark from end to end: plan the runs, do the missing ones, write the tables and the report."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from neurozoo.data.cohort import as_cohort
from neurozoo.data.trials import TrialsLike
from neurozoo.errors import NeurozooError, warn
from neurozoo.report.files import write_outputs
from neurozoo.settings import Json, lists_keywords, plain
from neurozoo.sweep.executors.dispatch import run_missing
from neurozoo.sweep.executors.job import Resources, stop_on_full_disk
from neurozoo.sweep.executors.slurm import check_idle
from neurozoo.sweep.planning.auditing import audit_runs, with_findings
from neurozoo.sweep.planning.plan import Run, plan, summaries
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import Recipe, normalised
from neurozoo.sweep.results.records import StoredFinding
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.results.sweep import Sweep
from neurozoo.training.devices import find_device
from neurozoo.training.settings import Training

Folder = str | os.PathLike[str]


@lists_keywords(Recipe, Training, without=["dataset"])
def benchmark(
    decoders: object,
    data: "TrialsLike | Mapping[str, TrialsLike] | str",
    target: str | list[str] = "label",
    *,
    out: Folder | None = None,
    device: str = "auto",
    wandb: bool = False,
    progress: bool = True,
    jobs: int | None = 1,
    threads: int | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Compare decoders on the same splits of the data.

    If a run fails, the other runs go on, and you get a warning. The columns `runs_done` and `runs_planned` then
    differ. An error is raised only if no run finishes.

    Args:
        decoders: A decoder, or a list of them. Each is a name, a class or function that builds a network, or a
            mapping of `name` and settings, such as `{"name": "eegnet", "lr": 0.01}`.
        data: Trials, MNE Epochs, a cohort, or the name of a data set.
        target: The column to decode. With a list of columns, one fit decodes them all, and each is scored separately.
        out: The folder for the runs, `results.csv` and `report.html`. If you call this again with the same folder,
            only the missing runs are done. Without a folder, nothing is kept.
        device: The device to train on. It is `auto`, `cpu`, `cuda` or `mps`.
        wandb: Whether to also log each run to Weights & Biases.
        progress: Whether to show a progress bar.
        jobs: The number of worker processes that do runs at the same time. With None, a long sweep on a CPU takes one
            for each free core.
        threads: The number of threads for each run. Without it, the free cores are divided among the jobs, and a
            small network takes one thread.
        **settings: Any key of a recipe, or any training setting. They are listed below. A training setting applies to
            every decoder whose entry does not set it. If you leave it out, a decoder's own default comes before the
            default that is shown here.

    Returns:
        A row per decoder, subject, fold, seed and metric, with its `value` and its `chance` level.
    """
    slurm = settings.pop("slurm", False)
    values: Json = {"decoders": decoders, "target": target, **settings}
    if isinstance(slurm, Mapping):
        values["slurm"] = slurm
    if isinstance(data, str):
        values = {"dataset": data, **values}
    values = normalised(values)
    runs = plan(values, None if isinstance(data, str) else as_cohort(data))
    title = "benchmark" if out is None else Path(out).resolve().name
    on_cluster = slurm not in (False, None)
    return _results_of(title, values, runs, out, device, wandb, progress, jobs, threads, on_cluster)


def run_recipe(
    recipe: Folder,
    data: Folder | None = None,
    *,
    out: Folder | None = None,
    decoders: Sequence[object] = (),
    overrides: Mapping[str, object] | None = None,
    trial: bool = False,
    device: str = "auto",
    wandb: bool = False,
    progress: bool = True,
    jobs: int | None = 1,
    threads: int | None = None,
    slurm: bool = False,
) -> pd.DataFrame:
    """Run a recipe, as `neurozoo bench` does.

    If a run fails, the other runs go on, and you get a warning. An error is raised only if no run finishes.

    Args:
        recipe: A name from `list_recipes`, or the path of a YAML file.
        data: The folder of the recipe's data set. In a recipe for the simulator, these data take its place.
        out: The folder for the runs, `results.csv` and `report.html`. If you call this again with the same folder,
            only the missing runs are done. Without a folder, nothing is kept.
        decoders: Decoders to add to those of the recipe, written as for `benchmark`.
        overrides: Dotted keys of the recipe with their new values, such as `{"decoders.eegnet.dropout": 0.5}`.
            They are what `--set` takes.
        trial: Whether to shrink the recipe to a quick run on a CPU. That shows that the recipe works, but the scores
            mean nothing.
        device: The device to train on. It is `auto`, `cpu`, `cuda` or `mps`.
        wandb: Whether to also log each run to Weights & Biases.
        progress: Whether to show a progress bar.
        jobs: The number of worker processes that do runs at the same time. With None, a long sweep on a CPU takes one
            for each free core.
        threads: The number of threads for each run. Without it, the free cores are divided among the jobs, and a
            small network takes one thread.
        slurm: Whether to submit the runs as a SLURM job array, with the resources in the recipe's `slurm` key.

    Returns:
        A row per decoder, subject, fold, seed and metric, with its `value` and its `chance` level.
    """
    title, values, runs = plan_recipe(recipe, data, decoders, overrides, trial)
    return _results_of(title, values, runs, out, device, wandb, progress, jobs, threads, slurm)


def plan_recipe(
    recipe: Folder,
    data: Folder | None = None,
    decoders: Sequence[object] = (),
    overrides: Mapping[str, object] | None = None,
    trial: bool = False,
) -> tuple[str, Json, list[Run]]:
    """A recipe's title, its final values and its runs. The arguments are those of `run_recipe`."""
    path = find_recipe(recipe)
    values = read_recipe(path)
    try:
        values = with_overrides(values, path.parent, data, decoders, overrides, trial)
        return path.stem + ("-trial" if trial else ""), values, plan(values)
    except NeurozooError as error:
        raise NeurozooError(f"Recipe {recipe}: {error}") from None


def run_sweep(
    title: str,
    values: Json,
    runs: list[Run],
    out: Path,
    device: str = "auto",
    wandb: bool = False,
    progress: bool = True,
    report: bool = True,
    jobs: int | None = 1,
    threads: int | None = None,
    slurm: bool = False,
) -> Sweep:
    """Do the missing runs in `out`. The tables are written even if the sweep is interrupted."""
    if slurm and jobs not in (1, None):
        raise NeurozooError(
            "'jobs' is for this machine, and cannot be used with SLURM. "
            "Set slurm.parallel in the recipe to say how many jobs run at once."
        )
    find_device("auto" if slurm and device in ("cuda", "cpu") else device)  # the GPUs may be on other machines
    tracking = {"project": os.environ.get("WANDB_PROJECT", "neurozoo"), "group": title, "dir": str(out.resolve())}
    cluster = values.get("slurm", {}) if slurm else None
    resources = Resources(device=device, jobs=jobs, threads=threads, slurm=cluster, wandb=tracking if wandb else None)
    findings = audit_runs(runs, strict=values.get("audit") == "strict")
    stored_findings = [
        StoredFinding(
            check=finding.check, subject=finding.subject, message=finding.message, condition=finding.condition
        )
        for finding in findings
    ]
    store, recipe = Store(out), json.loads(json.dumps(values, default=_describe_value))
    with store.claimed(), stop_on_full_disk(out):
        check_idle(store)
        store.tidy()
        store.write_plan(title, recipe, summaries(runs), stored_findings)
        try:
            run_missing(with_findings(runs, findings), store, resources, progress)
        finally:
            sweep = Sweep(out)
            if report:
                write_outputs(sweep, out)
    return sweep


def _describe_value(value: object) -> object:
    """How the stored recipe shows a value that came from Python."""
    try:
        return plain(value)
    except NeurozooError:
        return getattr(value, "__name__", None) or repr(value)


@contextmanager
def _results_folder(out: Folder | None, slurm: bool) -> Iterator[Path]:
    """`out`, or a temporary folder if there is none."""
    if out is not None:
        yield Path(out).expanduser()
    elif slurm:
        raise NeurozooError("With SLURM, give 'out': a folder that the cluster's machines can reach.")
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            yield Path(scratch)


def _results_of(
    title: str,
    values: Json,
    runs: list[Run],
    out: Folder | None,
    device: str,
    wandb: bool,
    progress: bool,
    jobs: int | None,
    threads: int | None,
    slurm: bool,
) -> pd.DataFrame:
    """Run a sweep and give its results, with a warning if some runs failed, or an error if all did."""
    with _results_folder(out, slurm) as folder:
        sweep = run_sweep(title, values, runs, folder, device, wandb, progress, out is not None, jobs, threads, slurm)
    if sweep.unfinished:
        message = "\n".join([f"{sweep.status}:", *sweep.problems])
        if not sweep.done:
            raise NeurozooError(message)
        warn(message)
    return sweep.results
