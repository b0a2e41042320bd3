"""Shrinking a recipe to a trial run that a CPU finishes in minutes."""

from neurozoo.decoders.registry import find_architecture, list_decoders
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import Json
from neurozoo.sweep.recipe.dotted_keys import decoder_label, with_setting
from neurozoo.sweep.recipe.sentences import Sentences

SETTINGS = {"epochs": 2, "pretrain_epochs": 1, "seeds": 1, "max_subjects": 2, "max_folds": 1}
SIMULATED = {"n_subjects": 2, "n_blocks": 5, "n_shafts": 2, "n_contacts": 4, "n_sensors": 8}
LARGE_DATASETS: dict[str, Json] = {
    "libribrain": {"max_runs": 1, "test_stride": 0.8},
    "libribrain_phonemes": {"max_runs": 1},
}
NOTE = "Trial run, at a fraction of the size and training: it shows that the recipe works, and its scores mean nothing."


def shrink_for_trial(values: Json) -> Json:
    """The recipe with small decoders that need no download, little data and little training."""
    available = list_decoders()
    small_names = {name: f"{name}_small" for name in available if f"{name}_small" in available}
    entries = values.get("decoders", [])
    # A decoder without a label is known by its name, in dotted keys too.
    unlabelled = {entry["name"] for entry in entries if "label" not in entry}
    renamed = {name: small_names[name] for name in unlabelled if name in small_names}
    small_entries = []
    replaced_encoders: list[str] = []  # a grid over their settings, such as `layer`, would not suit their stand-ins
    for entry in entries:
        if "label" not in entry and renamed.get(entry["name"]) in unlabelled:
            continue  # the recipe lists its small size already
        name = small_names.get(entry["name"], entry["name"])
        small_entries.append(find_architecture(name).without_downloads(entry | {"name": name}))
        changed = [key for key, value in small_entries[-1].items() if value != entry.get(key)]
        replaced_encoders += [f"decoders.{decoder_label(entry)}.{key}." for key in changed]
    values = values | {"decoders": small_entries, "note": NOTE}
    if isinstance(grid := values.get("grid"), dict):
        values["grid"] = {
            _rename_decoder(key, renamed): choices
            for key, choices in grid.items()
            if key not in SETTINGS and not key.startswith(tuple(replaced_encoders))
        }
    if fewer_trials := LARGE_DATASETS.get((values.get("dataset") or {}).get("name", "")):
        values["dataset"] = values["dataset"] | fewer_trials
    if (values.get("dataset") or {}).get("name") == "simulated":
        n_sessions = SIMULATED["n_blocks"] if values.get("column") == "session" else 1
        values["dataset"] = values["dataset"] | SIMULATED
        values["dataset"]["n_sessions"] = min(values["dataset"].get("n_sessions", 1), n_sessions)
        if values.get("protocol") == "cross_subject":
            values["dataset"]["n_shafts"] = 6  # the fewest with which any two subjects share a region
        if isinstance(values.get("folds"), int):
            values["folds"] = min(values["folds"], SIMULATED["n_blocks"])
    if (values.get("dataset") or {}).get("name") == "neuroprobe":  # one person and one task, or 130 GB would be read
        values["dataset"] = {"subjects": [1]} | values["dataset"]
        grid = values.get("grid", {})
        values["grid"] = grid | {key: grid[key][:1] for key in ("dataset.task", "dataset.fold") if key in grid}
    if values.get("sentences"):
        values = with_setting(values, "sentences.decoders", _available_sentence_decoders(values["sentences"]))
    values["test_where"] = {key: value for key, value in values.get("test_where", {}).items() if key != "subject"}
    for key, value in SETTINGS.items():
        values = with_setting(values, key, value)
    return values


def _available_sentence_decoders(settings: Json) -> list[Json]:
    """The sentence decoders whose models and packages are on this machine, or else the one that comes with neurozoo."""
    sentences, available, missing = Sentences(**settings), [], []
    for entry, (label, method) in zip(sentences.decoders, sentences.methods().items(), strict=True):
        try:
            method.key()
            available.append(entry)
        except NeurozooError as error:
            missing.append((label, error))
    if missing:
        warn(f"The trial run leaves out {listing(label for label, _ in missing)}. For the first: {missing[0][1]}")
    return available or Sentences().decoders


def _rename_decoder(key: str, renamed: dict[str, str]) -> str:
    head, *path = key.split(".")
    if head == "decoders" and path:
        path[0] = renamed.get(path[0], path[0])
    return ".".join([head, *path])
