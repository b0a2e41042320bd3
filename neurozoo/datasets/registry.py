"""Data sets by name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import arguments_of, checked_arguments

Loader = TypeVar("Loader", bound=Callable[..., Cohort])

DATASETS: dict[str, Callable[..., Cohort]] = {}


def register_dataset(name: str) -> Callable[[Loader], Loader]:
    """Name a function that gives a `Cohort`. If it reads files, it takes their folder as `root`."""

    def add(loader: Loader) -> Loader:
        DATASETS[name] = loader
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
    return checked_arguments(f"{name} option", loader, options)


def load_dataset(name: str, root: str | os.PathLike[str] | None = None, **options: Any) -> Cohort:
    """A data set from `list_datasets`. Nothing is ever written under `root`."""
    checked = dataset_options(name, {"root": root, **options})
    return DATASETS[name](**checked)


def in_place_of_simulator(simulated: Mapping[str, Any], root: Path) -> dict[str, Any]:
    """The data set that a user's folder stands for, in a recipe that was written for the simulator."""
    return {"name": "saved"}


@register_dataset("saved")
def saved(root: Path) -> Cohort:
    """A folder written by `Cohort.save` or `Trials.save`."""
    if (root / "trials.json").exists():
        return as_cohort(Trials.load(root))
    return Cohort.load(root)
