"""The data of a sweep ahead of it: filling the cache, and writing simulated recordings to try it on."""

from pathlib import Path

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.datasets.registry import is_prepared
from neurozoo.datasets.simulator import Simulator
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.bids import is_bids_root
from neurozoo.io.reading import Reading, read_trials
from neurozoo.settings import Json, plain, split_entry
from neurozoo.storage import check_replaceable, digest
from neurozoo.sweep.recipe.files import find_recipe, is_recipe_name, read_recipe
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import parse_recipe

HEADER = ["subject", "trials", "columns", "dropped"]


def prepare_cohorts(
    source: str, data: Path | None, reading: Json, settings: Json, out: Path | None = None
) -> list[Cohort]:
    """Read the cohort of a recording or a BIDS root, or each cohort that a recipe needs. With `out`, save it there."""
    path = Path(source).expanduser()
    if out is not None:
        check_replaceable(out, "cohort.json")
    if is_recipe_name(source):
        from neurozoo.sweep.recipe.grid import expand_grid  # it imports torch, which a recording does not need

        check_no_reading_options(reading)
        path = find_recipe(source)
        values = with_overrides(read_recipe(path), path.parent, data, overrides=settings)
        datasets = {digest(plain(point.recipe.dataset)): point.recipe.dataset for point in expand_grid(values)}
        if None in datasets.values() or (out is not None and len(datasets) > 1):
            raise NeurozooError(f"Recipe {source} must name a data set. To be saved with --out, it must name only one.")
        cohorts = [load_dataset(**dataset or {}) for dataset in datasets.values()]
    elif data is not None:
        raise NeurozooError(f"--data goes with a recipe, but {source} is a recording. Leave out --data.")
    elif is_prepared(path):
        if options := [*reading, *settings]:
            raise NeurozooError(
                f"{source} holds trials that are cut already, so {listing(options)} cannot apply. "
                "Leave that out, or give the original recording."
            )
        cohorts = [load_dataset("saved", path)]
    elif is_bids_root(path):
        cohorts = [load_dataset("bids", path, **reading | settings)]
    else:
        Reading(**settings)  # it refuses a name that is not a reading option
        cohorts = [Cohort({path.stem: read_trials(path, cache=True, **reading | settings)})]
    if out is not None:
        cohorts[0].save(out)
    return cohorts


def simulate_recipe(recipe: str, out: Path, settings: Json, trial: bool) -> Simulator:
    """Write the raw recordings of a recipe's simulator as a BIDS root, and give that simulator."""
    from neurozoo.datasets.simulated_bids import write_bids

    path = find_recipe(recipe)
    values = with_overrides(read_recipe(path), path.parent, overrides=settings, trial=trial)
    name, options = split_entry(parse_recipe(values)[0].dataset or {})
    if name != "simulated":
        raise NeurozooError(f"Recipe {recipe} does not use the data set 'simulated'. Name a recipe that does.")
    simulator = Simulator(**{key: value for key, value in options.items() if key in Simulator.model_fields})
    write_bids(simulator, out.expanduser())
    return simulator


def check_no_reading_options(reading: Json) -> None:
    """Options such as `--window` cannot go with a recipe, which says for itself how its data are read."""
    if reading:
        raise NeurozooError(f"A recipe has its own {listing(reading)}. Change them with --set dataset.KEY=VALUE.")


def summarise_cohort(cohort: Cohort) -> list[list[str]]:
    """A row for each subject, with the columns of `HEADER`."""
    rows = []
    for subject, trials in cohort.items():
        dropped = listing(f"{count} {reason}" for reason, count in trials.info.get("dropped", {}).items())
        rows.append([subject, repr(trials).strip("<>"), listing([*trials.table.columns, *trials.tracks], 20), dropped])
    return rows
