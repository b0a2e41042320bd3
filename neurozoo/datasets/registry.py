"""Data sets by name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, unknown
from neurozoo.io.bids import is_bids_root
from neurozoo.io.reading import Reading, read_trials
from neurozoo.preprocessing import as_steps
from neurozoo.settings import Json, Settings, arguments_of, check_names, checked_arguments, lists_keywords

Loader = TypeVar("Loader", bound=Callable[..., Cohort])

DATASETS: dict[str, Callable[..., Cohort]] = {}
_EXTRA_OPTIONS: dict[str, type[Settings] | None] = {}


def register_dataset(name: str, options: type[Settings] | None = None) -> Callable[[Loader], Loader]:
    """Make a decorator that adds a data set, so that `load_dataset` and recipes can use it by name.

    The decorated function must return a `Cohort`. If it reads files, it takes their folder as `root`. `neurozoo
    list` shows the first line of its docstring.

    Args:
        name: The name of the data set.
        options: A settings class that describes the `**` keywords of the function, if it takes any. They are checked
            against it before any data is read.

    Returns:
        The decorator, which returns the function unchanged.
    """

    def add(loader: Loader) -> Loader:
        DATASETS[name], _EXTRA_OPTIONS[name] = loader, options
        return loader

    return add


def list_datasets() -> list[str]:
    """Return the names of all data sets that `load_dataset` knows, in alphabetical order."""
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
            if key == "root":
                raise NeurozooError(f"The data set {name} needs its folder: pass --data PATH, or root= in Python.")
            raise NeurozooError(f"The data set {name} needs the option {key!r}.")
    if extra_options := _EXTRA_OPTIONS[name]:
        check_names(f"{name} option", options, [*named, *extra_options.model_fields])
        extra_options(**{key: value for key, value in options.items() if key not in named})
    as_steps(options.get("preprocess"))
    return checked_arguments(f"{name} option", loader, options)


def load_dataset(name: str, root: str | os.PathLike[str] | None = None, **options: object) -> Cohort:
    """Load a data set by name.

    Args:
        name: One of the names that `list_datasets` returns.
        root: The folder that holds the data set's files. Nothing is ever written there.
        **options: The options of that data set, such as `subjects`, `window` and `preprocess`. The documentation
            page on data lists them for each data set.

    Returns:
        A `Cohort` with the trials of each subject.
    """
    checked = dataset_options(name, {"root": root, **options})
    return DATASETS[name](**checked)


def is_prepared(folder: Path) -> bool:
    """Whether the folder holds a saved `Cohort` or saved `Trials`."""
    return any((folder / name).exists() for name in ("cohort.json", "trials.json"))


def implied_name(options: Mapping[str, object]) -> str | None:
    """The data set that is meant where only file patterns or a folder are given."""
    if "recording" in options:
        return "files"
    if not isinstance(root := options.get("root"), str | os.PathLike):
        return None
    folder = Path(root).expanduser()
    if folder.is_file():
        return "epochs"
    return "saved" if is_prepared(folder) or not is_bids_root(folder) else "bids"


def in_place_of_simulator(simulated: Mapping[str, object], root: Path) -> Json:
    """The data set that a user's folder stands for, in a recipe that was written for the simulator."""
    if (name := implied_name({"root": root})) == "saved":
        return {"name": name}
    if name == "epochs":  # their own span and preprocessing stand in for the simulator's
        return {"name": name, "convention": simulated.get("convention", "strict")}
    parameters, _ = arguments_of(DATASETS["simulated"])
    cutting = {key: simulated.get(key, parameters[key].default) for key in ("window", "preprocess")}
    return {"name": "bids", **cutting, "convention": simulated.get("convention", "strict")}


@register_dataset("epochs", options=Reading)
@lists_keywords(Reading)
def epochs(root: Path, events: str | None = None, electrodes: str | None = None, **options: Any) -> Cohort:
    """One file of your own epochs, from MNE, EEGLAB, FieldTrip or BrainVision. Takes the options of read_trials.

    Args:
        root: The file. Its name is the subject's id.
        events: A table with a row for each epoch, or the column of the epochs that holds the labels.
        electrodes: An electrode table.
        **options: The keyword arguments that are listed below.
    """
    return Cohort({root.stem: read_trials(root, events, electrodes=electrodes, cache=True, **options)})


@register_dataset("saved")
def saved(root: Path) -> Cohort:
    """A folder written by `Cohort.save` or `Trials.save`.

    Args:
        root: The folder.
    """
    if (root / "trials.json").exists():
        return as_cohort(Trials.load(root))
    if not (root / "cohort.json").exists():
        raise NeurozooError(
            f"{root} holds neither saved trials nor BIDS. Save some there with `neurozoo prepare --out`."
        )
    return Cohort.load(root)
