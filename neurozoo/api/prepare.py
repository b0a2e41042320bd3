"""Filling the cache ahead of a sweep."""

from pathlib import Path
from typing import Any

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.datasets.registry import is_prepared
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.bids import is_bids_root
from neurozoo.io.reading import Reading, read_trials
from neurozoo.storage import check_replaceable, digest
from neurozoo.sweep.recipe.files import find_recipe, names_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import commanded
from neurozoo.sweep.recipe.schema import variants

HEADER = ["subject", "trials", "columns", "dropped"]


def prepared(
    source: str, data: Path | None, reading: dict[str, Any], settings: dict[str, Any], out: Path | None = None
) -> list[Cohort]:
    """The cohort of a recording or a BIDS root, or each one that a recipe needs; saved in `out` if that is given."""
    path = Path(source).expanduser()
    if out is not None:
        check_replaceable(out, "cohort.json")
    if names_recipe(source):
        if reading:
            raise NeurozooError(f"A recipe has its own {listing(reading)}: change them with --set dataset.KEY=VALUE.")
        path = find_recipe(source)
        values = commanded(read_recipe(path), path.parent, data, overrides=settings)
        datasets = {digest(point.recipe.dataset): point.recipe.dataset for point in variants(values)}
        if None in datasets.values() or (out is not None and len(datasets) > 1):
            raise NeurozooError(f"Recipe {source} must name a data set, and just one if it is to be saved.")
        cohorts = [load_dataset(**dataset or {}) for dataset in datasets.values()]
    elif data is not None:
        raise NeurozooError(f"--data goes with a recipe, and {source} is a recording.")
    elif is_prepared(path):
        if given := [*reading, *settings]:
            raise NeurozooError(f"{source} holds trials that are cut already, so {listing(given)} cannot apply.")
        cohorts = [load_dataset("saved", path)]
    elif is_bids_root(path):
        cohorts = [load_dataset("bids", path, **reading | settings)]
    else:
        Reading(**settings)
        cohorts = [Cohort({path.stem: read_trials(path, cache=True, **reading | settings)})]
    if out is not None:
        cohorts[0].save(out)
    return cohorts


def summary(cohort: Cohort) -> list[list[str]]:
    rows = []
    for subject, trials in cohort.items():
        dropped = listing(f"{count} {reason}" for reason, count in trials.info.get("dropped", {}).items())
        rows.append([subject, repr(trials).strip("<>"), listing([*trials.table.columns, *trials.tracks], 20), dropped])
    return rows
