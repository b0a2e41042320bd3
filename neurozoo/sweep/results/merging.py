"""Several sweeps as one, where their scores can be set against each other."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from neurozoo.errors import NeurozooError, listing
from neurozoo.storage import digest
from neurozoo.sweep.results.tables import Sweep


def _splits(sweep: Sweep, stated: bool) -> set[tuple[str, str]]:
    """A sweep from before plans stated their splits is judged by its finished runs."""
    return {
        (run["condition"], run["splits" if stated else "split_key"])
        for run in (sweep.planned if stated else sweep.done)
    }


def _settings(sweep: Sweep) -> dict[str, dict[str, str]]:
    """What each label stands for in each fold, whatever the seed."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for run in sweep.done:
        fold = digest([run["condition"], run["subjects"], run["fold"]])
        found[run["decoder"]][fold] = digest([run["split_key"], run["settings"] | {"seed": None}])
        found[run["decoder"]][run["condition"]] = digest(run["settings"] | {"seed": None, "source": None})
    return found


def merged(sweeps: Sequence[Sweep]) -> Sweep:
    """A run that two of them share counts once. A label that two use for different settings gets its folder's name."""
    first, stated = sweeps[0], all("splits" in run for sweep in sweeps for run in sweep.planned)
    for other in sweeps[1:]:
        if differing := _splits(first, stated) ^ _splits(other, stated):
            where = (
                f" ({listing(sorted(named), 4)})"
                if (named := {condition for condition, _ in differing if condition})
                else ""
            )
            raise NeurozooError(
                f"{first.folder} and {other.folder} did not use the same trials and splits{where}, "
                "so their scores cannot be paired. Give them the same data, preprocessing, target and protocol."
            )
    result = copy.copy(first)
    result.recipes, known = {}, {}  # type: ignore[var-annotated]
    runs: dict[tuple[str, str, str], dict[str, Any]] = {}
    for number, sweep in enumerate(sweeps, 1):
        name = sweep.folder.resolve().name
        name += f" {number}" * (name in result.recipes)
        result.recipes[name], labels = sweep.recipe, {}
        for label, own in _settings(sweep).items():
            same = all(known.setdefault(label, {}).get(key, value) == value for key, value in own.items())
            known[label] |= own if same else {}
            labels[label] = label if same else f"{label} ({name})"
        for run in [*sweep.done, *sweep.unfinished]:
            run = run | {"decoder": labels.get(run["decoder"], run["decoder"])}
            if "scores" not in runs.get(key := (run["decoder"], run["condition"], run["name"]), {}):
                runs[key] = run
    result.title, result.planned = " + ".join(result.recipes), list(runs.values())
    result.done = [run for run in result.planned if "scores" in run]
    result.unfinished = [run for run in result.planned if "scores" not in run]
    return result
