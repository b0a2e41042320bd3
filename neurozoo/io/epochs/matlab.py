"""MATLAB's values as pymatreader gives them, which drops every axis of length one."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Struct: TypeAlias = Mapping[str, Any]

_TYPES = {
    "ref_meg": r"ref_?(mag|grad|planar|meg)",
    "grad": r"megplanar|^grad$",
    "mag": r"^meg|^mag$",
    "eog": "eog",
    "ecg": "e[ck]g",
    "emg": "emg",
    "stim": "trig|stim|status",
    "seeg": "seeg|ieeg|lfp|depth",
    "ecog": "ecog",
    "dbs": "dbs",
    "eeg": "eeg",
    "misc": "misc|eye|pupil|gaze|resp|gsr|temp|audio|aux|adc|dac|clock|head|hlu|fid|other|bio|nirs|spike|analog",
}


def read_variables(path: Path) -> dict[str, Any]:
    """The variables of a MATLAB file of any version."""
    from pymatreader import read_mat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of every object, though few are needed
        return {name: value for name, value in read_mat(str(path)).items() if not name.startswith(("__", "#"))}


def scalar(value: object) -> str | float | None:
    """A text or a number, or None for anything else, such as MATLAB's `[]`."""
    if isinstance(value, list | np.ndarray) and len(items := np.ravel(np.asarray(value, dtype=object))) == 1:
        value = items[0]
    if isinstance(value, str):
        return value.strip() or None
    if isinstance(value, int | float | np.integer | np.floating | np.bool_) and np.isfinite(value):
        return int(value) if float(value).is_integer() else float(value)
    return None


def cells(value: object) -> list[str | float | None]:
    """The items of a cell array, a vector or one field of a struct array."""
    if isinstance(value, np.ndarray):
        return [scalar(item) for item in value.ravel()]
    return [] if value is None else [scalar(item) for item in (value if isinstance(value, list) else [value])]


def fields(struct: object, count: int | None = None) -> dict[str, list[Any]]:
    """Each field of a struct array that has `count` items, as a list. By default, the commonest count is taken."""
    if isinstance(struct, list) and struct and all(isinstance(item, Mapping) for item in struct):
        struct = {name: [item.get(name) for item in struct] for name in struct[0]}
    columns = {name: cells(value) for name, value in struct.items()} if isinstance(struct, Mapping) else {}
    sizes = [len(column) for column in columns.values() if column]
    count = count or max(sizes, key=sizes.count, default=0)
    return {name: column for name, column in columns.items() if count and len(column) == count}


def channel_type(stated: object) -> str | None:
    """MNE's type for what EEGLAB or FieldTrip calls a channel, or None if that says nothing."""
    return next((kind for kind, pattern in _TYPES.items() if re.search(pattern, str(stated or "").lower())), None)


def read_matlab_table(path: Path, name: str) -> pd.DataFrame | None:
    """The MATLAB table `name`, such as `data.trialinfo`. None if it is no table, or the optional mat-io is missing."""
    variable, *inner = name.split(".")
    try:
        from matio import load_from_mat

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            value = load_from_mat(str(path), variable_names=[variable])[variable]
        for field in inner:
            value = value[field].item()
    except Exception:  # the caller says what to do
        return None
    if not isinstance(value, pd.DataFrame):
        return None
    return pd.DataFrame({str(column): cells(value[column].tolist()) for column in value.columns})
