"""Shrinking a recipe to a trial run that a CPU finishes in minutes."""

from neurozoo.decoders.registry import find_architecture, list_decoders
from neurozoo.sweep.recipe.schema import Values, with_setting

SETTINGS = {"epochs": 2, "pretrain_epochs": 1, "seeds": 1, "max_subjects": 2, "max_folds": 1}
SIMULATED = {"n_subjects": 2, "n_blocks": 5, "n_shafts": 2, "n_contacts": 4, "n_sensors": 8, "n_sessions": 1}
NOTE = "Trial run, at a fraction of the size and training: it shows that the recipe works, and its scores mean nothing."


def _offline(entry: Values) -> Values:
    return find_architecture(entry["name"]).without_downloads(entry)


def shrunk(values: Values) -> Values:
    known = list_decoders()
    small = {name: f"{name}_small" for name in known if f"{name}_small" in known}
    entries = values.get("decoders", [])
    # A decoder without a label goes by its name, also in dotted keys.
    renamed = {e["name"]: small[e["name"]] for e in entries if e["name"] in small and "label" not in e}

    def keyed(settings: Values) -> Values:
        paths = [key.split(".") for key in settings]
        keys = ([p[0], renamed.get(p[1], p[1]), *p[2:]] if p[0] == "decoders" and p[1:] else p for p in paths)
        return dict(zip(map(".".join, keys), settings.values(), strict=True))

    taken = {entry["name"] for entry in entries if "label" not in entry}
    entries = [e for e in entries if "label" in e or renamed.get(e["name"]) not in taken]
    values = values | {
        "decoders": [_offline(e | {"name": small.get(e["name"], e["name"])}) for e in entries],
        "note": NOTE,
    }
    if isinstance(grid := values.get("grid"), dict):
        values["grid"] = {key: choices for key, choices in keyed(grid).items() if key not in SETTINGS}
    if (values.get("dataset") or {}).get("name") == "simulated":
        values["dataset"] = values["dataset"] | SIMULATED
        if values.get("protocol") == "cross_subject":
            values["dataset"]["n_shafts"] = 6  # the fewest with which any two subjects share a region
        if isinstance(values.get("folds"), int):
            values["folds"] = min(values["folds"], SIMULATED["n_blocks"])
    values["test_where"] = {key: own for key, own in values.get("test_where", {}).items() if key != "subject"}
    for key, value in SETTINGS.items():
        values = with_setting(values, key, value)
    return values
