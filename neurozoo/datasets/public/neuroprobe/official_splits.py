"""The windows and labels of each split, as the benchmark's own package gives them."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from neurozoo.data.cache import cached_trials
from neurozoo.data.trials import Trials
from neurozoo.datasets.public.neuroprobe.layout import SFREQ, Recording, n_folds, small_files, training_recording
from neurozoo.errors import NeurozooError
from neurozoo.storage import stable_digest

_PACKAGE = "neuroprobe"
_ROOT_VARIABLE = "ROOT_DIR_BRAINTREEBANK"
PARTS = ("train", "val", "test")


def official_split(root: Path, split: str, task: str, tested: Recording) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """A row for each window with its `fold`, `split`, `label` and first `sample`, and the electrodes of each part."""
    files = small_files(root, [tested, training_recording(split, tested)])
    key = [_PACKAGE, _installed_version(), split, task, tested.name, list(map(stable_digest, files))]

    def build() -> Trials:  # The cache keeps trials, so the table goes with empty signals.
        table, electrodes = _ask_package(root, split, task, tested)
        return Trials(np.zeros((len(table), 1, 1)), SFREQ, table, info=electrodes)

    stored = cached_trials(key, build)
    return stored.table, stored.info


def _installed_version() -> str:
    try:
        return version(_PACKAGE)
    except PackageNotFoundError:
        raise NeurozooError(
            "Neuroprobe's splits and labels come from its own package, which is not installed. Install it with: "
            "pip install 'neurozoo[neuroprobe]'"
        ) from None


@contextmanager
def imported_package(root: Path) -> Iterator[ModuleType]:
    """The package, set to read `root`. It fixes its folder as it is imported, so each use gets a copy of its own."""

    def take_modules() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == _PACKAGE}

    earlier_modules, earlier_environment = take_modules(), dict(os.environ)
    os.environ[_ROOT_VARIABLE] = str(root.resolve())
    try:
        yield importlib.import_module(_PACKAGE)
    finally:
        take_modules()
        sys.modules.update(earlier_modules)
        for name in os.environ.keys() - earlier_environment.keys():  # the package sets a variable of HDF5's too
            del os.environ[name]
        os.environ.update(earlier_environment)


def _ask_package(root: Path, split: str, task: str, tested: Recording) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    numbers = {tested.subject, training_recording(split, tested).subject}
    rows, electrodes = [], {}
    try:
        with imported_package(root) as package, ExitStack() as open_files:
            subjects = {number: package.BrainTreebankSubject(number, cache=False) for number in numbers}
            for subject in subjects.values():
                open_files.callback(subject.clear_neural_data_cache)
            first = [subjects, tested.subject] if split == "cross_subject" else [subjects[tested.subject]]
            folds = getattr(package, f"generate_splits_{split}")(*first, tested.trial, task, output_indices=True)
            for number, fold in enumerate(folds):
                for part in PARTS:
                    examples = fold[f"{part}_dataset"]
                    electrodes[part] = list(examples[0]["electrode_labels"])
                    for example in map(examples.__getitem__, range(len(examples))):
                        rows.append((number, part, int(example["label"]), *map(int, example["data"])))
    except Exception as error:  # the package lets the errors of pandas, json and its own assertions through
        raise NeurozooError(
            f"The package neuroprobe {_installed_version()} cannot make the task {task} of {tested.name} from the "
            f"files in {root} ({type(error).__name__}: {error}). Unpack Brain Treebank's files again."
        ) from error
    table = pd.DataFrame(rows, columns=["fold", "split", "label", "sample", "stop"])
    if len(folds) != n_folds(split) or set(table["label"]) != {0, 1} or any(table["stop"] - table["sample"] != SFREQ):
        raise NeurozooError(
            f"The package neuroprobe {_installed_version()} does not give {n_folds(split)} folds of one-second windows "
            f"with two classes for the task {task} of {tested.name}. neurozoo was written for its version 0.1.8."
        )
    return table.drop(columns="stop"), electrodes
