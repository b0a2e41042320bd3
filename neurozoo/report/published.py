"""A sweep's scores beside the published ones, if it kept to the benchmark."""

from neurozoo.datasets.public import INCOMPLETE_COPY
from neurozoo.datasets.registry import DATASETS
from neurozoo.errors import NeurozooError, listing
from neurozoo.report.tables import Board
from neurozoo.settings import Json, arguments_of, plain
from neurozoo.sweep.recipe.files import SHIPPED, list_recipes, read_recipe
from neurozoo.sweep.recipe.published import Published
from neurozoo.sweep.recipe.schema import Recipe, normalised, parse_recipe
from neurozoo.sweep.results.sweep import Sweep
from neurozoo.training.settings import Training

# What a user may change without leaving the benchmark, beside the training settings.
_FREE_KEYS = {"decoders", "seeds", "controls", "audit", "keep_checkpoints", "slurm", "published"}
_FREE_KEYS |= {"description", "note", "credit", "licence"}


def published_board(sweep: Sweep) -> Board | None:
    """None if nothing is published for this recipe. A sweep that left the benchmark gets only a note that says so."""
    name = (sweep.recipe.get("published") or {}).get("recipe")
    if name not in list_recipes() or sweep.simulated or not sweep.done:
        return None
    shipped = read_recipe(SHIPPED / f"{name}.yaml")
    if "published" not in shipped:
        return None
    published = Published(**shipped["published"])
    if changed := sorted({key for recipe in sweep.recipes.values() for key in _changed_keys(recipe, shipped)}):
        note = (
            f"Published scores are not shown, because this sweep differs from the recipe {name} in: {listing(changed)}."
        )
        return Board([], [], notes=[note])
    if (means := sweep.overall_means()).empty:
        return None
    means = means.drop(sweep.results["decoder"][sweep.results["control"] != ""].unique(), errors="ignore")
    cautions = []
    if (n_subjects := sweep.results["subject"].nunique()) != published.subjects:
        cautions.append(f"This sweep has {n_subjects} subjects, and the published means are over {published.subjects}.")
    if any(note.endswith(INCOMPLETE_COPY) for run in sweep.done for note in run.get("notes", [])):
        cautions.append("The data folder does not hold the same trials as the release.")
    if sweep.unfinished:
        cautions.append(f"Only {sweep.status}.")
    if cautions:
        cautions = [" ".join([*cautions, "So do not set these scores side by side in a paper."])]
    rows = [(value, decoder, "This sweep, in part" if cautions else "This sweep") for decoder, value in means.items()]
    rows += [(score.value, score.model, score.source) for score in published.scores]
    cells = [[decoder, f"{value:.4f}", source] for value, decoder, source in sorted(rows, reverse=True)]
    notes = [*cautions, *filter(None, [published.stricter])]
    return Board(["decoder", sweep.metric.replace("_", " "), "source"], cells, notes=notes, warnings=cautions)


def _changed_keys(values: Json, shipped: Json) -> list[str]:
    """The keys of the data, the split and the metric in which a recipe differs from the shipped one."""
    try:
        ours, official = _protocol(values), _protocol(shipped)
    except NeurozooError:  # a stored recipe may name what this version no longer knows
        return ["its settings"]
    return [key for key in ours.keys() | official.keys() if ours.get(key) != official.get(key)]


def _protocol(values: Json) -> Json:
    """Each key that decides what is scored, with defaults filled in, so that spelling out a default changes nothing."""
    values = normalised(values)
    dataset = {key: value for key, value in (values.get("dataset") or {}).items() if key != "root"}
    kept = {key: value for key, value in values.items() if key in Recipe.model_fields and key not in _FREE_KEYS}
    recipe, _ = parse_recipe(kept | {"dataset": None, "decoders": [{"name": "linear"}]})
    protocol = {key: getattr(recipe, key) for key in Recipe.model_fields.keys() - _FREE_KEYS - {"dataset"}}
    free_heads = ("decoders", *Training.model_fields)
    protocol["grid"] = {key: choices for key, choices in recipe.grid.items() if key.split(".")[0] not in free_heads}
    defaults = _dataset_defaults(dataset.get("name", ""))
    return protocol | {f"dataset.{key}": plain(value) for key, value in (defaults | dataset).items()}


def _dataset_defaults(name: str) -> Json:
    named = arguments_of(DATASETS[name])[0] if name in DATASETS else {}
    return {key: item.default for key, item in named.items() if key != "root" and item.default is not item.empty}
