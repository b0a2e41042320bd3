"""Data sets by name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, unknown
from neurozoo.io.bids import is_bids_root
from neurozoo.preprocessing import as_steps
from neurozoo.settings import Settings, arguments_of, check_names, checked_arguments

Loader = TypeVar("Loader", bound=Callable[..., Cohort])

DATASETS: dict[str, Callable[..., Cohort]] = {}
_FURTHER: dict[str, type[Settings] | None] = {}


def register_dataset(name: str, options: type[Settings] | None = None) -> Callable[[Loader], Loader]:
    """Name a function that gives a `Cohort`. If it reads files, it takes their folder as `root`.

    `options` describes the keywords that it takes beyond those that it names.
    """

    def add(loader: Loader) -> Loader:
        DATASETS[name], _FURTHER[name] = loader, options
        return loader

    return add


def list_datasets() -> list[str]:
    return sorted(DATASETS)


def dataset_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check a data set's name and options without reading anything."""
    if name not in DATASETS:
        raise unknown("data set", name, DATASETS)
    loader, options = DATASETS[name], dict(options)
    named, _ = arguments_of(loader)
    if (root := options.pop("root", None)) is not None:
        if "root" not in named:
            raise NeurozooError(f"The data set {name} reads no files, so it takes no data folder.")
        options["root"] = Path(root).expanduser()
        if not options["root"].exists():
            raise NeurozooError(f"The data folder {root} does not exist.")
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in options:
            hint = "its folder: pass --data PATH, or root=" if key == "root" else f"the option {key!r}."
            raise NeurozooError(f"The data set {name} needs {hint}")
    if further := _FURTHER[name]:
        check_names(f"{name} option", options, [*named, *further.model_fields])
        further(**{key: value for key, value in options.items() if key not in named})
    as_steps(options.get("preprocess"))
    return checked_arguments(f"{name} option", loader, options)


def load_dataset(name: str, root: str | os.PathLike[str] | None = None, **options: Any) -> Cohort:
    """A data set from `list_datasets`. Nothing is ever written under `root`."""
    checked = dataset_options(name, {"root": root, **options})
    return DATASETS[name](**checked)


def is_prepared(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("cohort.json", "trials.json"))


def implied_name(options: Mapping[str, Any]) -> str | None:
    """The data set that is meant where only file patterns or a folder are given."""
    if "recording" in options:
        return "files"
    if not isinstance(root := options.get("root"), str | os.PathLike):
        return None
    return "saved" if is_prepared(folder := Path(root).expanduser()) or not is_bids_root(folder) else "bids"


def in_place_of_simulator(simulated: Mapping[str, Any], root: Path) -> dict[str, Any]:
    """The data set that a user's folder stands for, in a recipe that was written for the simulator."""
    if implied_name({"root": root}) == "saved":
        return {"name": "saved"}
    cut = {
        key: simulated.get(key, arguments_of(DATASETS["simulated"])[0][key].default) for key in ("window", "preprocess")
    }
    return {"name": "bids", **cut, "convention": simulated.get("convention", "strict")}


@register_dataset("saved")
def saved(root: Path) -> Cohort:
    """A folder written by `Cohort.save` or `Trials.save`."""
    if (root / "trials.json").exists():
        return as_cohort(Trials.load(root))
    if not (root / "cohort.json").exists():
        raise NeurozooError(
            f"{root} holds neither saved trials nor BIDS. Save some there with `neurozoo prepare --out`."
        )
    return Cohort.load(root)
