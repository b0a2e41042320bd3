"""Several sweeps as one, if their scores can be compared."""

import copy
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from neurozoo.errors import NeurozooError, listing
from neurozoo.metrics.optional_scores import OPTIONAL_METRICS
from neurozoo.storage import digest
from neurozoo.sweep.results.optional_scores import add_optional_scores
from neurozoo.sweep.results.runs import FinishedRun, UnfinishedRun
from neurozoo.sweep.results.sweep import Sweep


def merged(sweeps: Sequence[Sweep]) -> Sweep:
    """One sweep with the runs of all.

    A run that two sweeps share counts once. If two use one label for different settings, the name of the later
    sweep's folder is added to its label.
    """
    _check_same_splits(sweeps)
    result = copy.copy(sweeps[0])
    result.recipes, result.chosen_rows = {}, {}
    known_settings: dict[str, dict[str, str]] = defaultdict(dict)
    runs: dict[tuple[str, str, str], FinishedRun | UnfinishedRun] = {}
    for number, sweep in enumerate(sweeps, 1):
        name = sweep.folder.resolve().name
        if name in result.recipes:
            name = f"{name} {number}"
        result.recipes[name] = sweep.recipe
        new_labels = {}
        for label, settings in _settings_by_label(sweep).items():
            if all(known_settings[label].get(key, value) == value for key, value in settings.items()):
                known_settings[label] |= settings
            else:
                new_labels[label] = f"{label} ({name})"
        for setting, chosen_row in sweep.chosen_rows.items():
            result.chosen_rows[setting._replace(decoder=new_labels.get(setting.decoder, setting.decoder))] = chosen_row
        sweep_runs: list[FinishedRun | UnfinishedRun] = [*sweep.done, *sweep.unfinished]
        for run in map(copy.copy, sweep_runs):
            run["decoder"] = new_labels.get(run["decoder"], run["decoder"])
            key = (run["decoder"], run["condition"], run["name"])
            if key not in runs or "scores" not in runs[key]:
                runs[key] = run
    result.title, result.planned = " + ".join(result.recipes), list(runs.values())
    result.done = [run for run in runs.values() if "scores" in run]
    if any(sweep.metric in OPTIONAL_METRICS for sweep in sweeps):
        for finished in result.done:
            add_optional_scores(finished)
    result.unfinished = [run for run in runs.values() if "scores" not in run]
    result.audited = all(sweep.audited for sweep in sweeps)
    result.findings = pd.concat([sweep.findings for sweep in sweeps]).drop_duplicates(ignore_index=True)
    return result


def _check_same_splits(sweeps: Sequence[Sweep]) -> None:
    # The plans of early sweeps do not state their splits, so then the finished runs are compared.
    if all("splits" in run for sweep in sweeps for run in sweep.planned):
        splits = [{(run["condition"], run["splits"]) for run in sweep.planned} for sweep in sweeps]
    else:
        splits = [{(run["condition"], run["split_key"]) for run in sweep.done} for sweep in sweeps]
    for other, other_splits in zip(sweeps[1:], splits[1:], strict=True):
        if differing := splits[0] ^ other_splits:
            conditions = sorted({condition for condition, _ in differing if condition})
            where = f" ({listing(conditions, 4)})" if conditions else ""
            raise NeurozooError(
                f"{sweeps[0].folder} and {other.folder} did not use the same trials and splits{where}, "
                "so their scores cannot be paired. Give them the same data, preprocessing, target and protocol."
            )


def _settings_by_label(sweep: Sweep) -> dict[str, dict[str, str]]:
    """Hashes of what each label stands for in each fold and each condition, whatever the seed."""
    hashes: dict[str, dict[str, str]] = defaultdict(dict)
    for run in sweep.done:
        fold = digest([run["condition"], run["subjects"], run["fold"]])
        hashes[run["decoder"]][fold] = digest([run["split_key"], {**run["settings"], "seed": None}])
        hashes[run["decoder"]][run["condition"]] = digest({**run["settings"], "seed": None, "source": None})
    return hashes
