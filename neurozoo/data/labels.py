"""Labels and ids are text, in a stable order."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, listing, unknown


def as_text(value: object) -> str | None:
    """The text of a label, or None for a missing one.

    `1`, `1.0` and `"1"` give the same text. The text `"nan"` is kept, since it is a Mandarin syllable.
    """
    if isinstance(value, str):
        return str(value) or None
    if pd.isna(value) is True:
        return None
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def natural_key(text: str) -> tuple[list[int | str], str]:
    """A sort key that puts `A9` before `A10`."""
    parts = re.split(r"([0-9]{1,18})", text)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], text


def distinct(values: Iterable[str | None]) -> list[str]:
    """The different values in natural order, without None."""
    return sorted({value for value in values if value is not None}, key=natural_key)


def column_key(header: str) -> str:
    """A column name in standard form: `Onset (ms)`, `ONSET-MS` and `onset_ms` all give `onset_ms`."""
    return re.sub(r"[^\w.]+", "_", unicodedata.normalize("NFKC", header).lower()).strip("_")


def find_column(columns: Iterable[str], name: str) -> str | None:
    """The column of that name, or else one that differs from it in case or punctuation alone."""
    columns = list(columns)
    if name in columns:
        return name
    return next((column for column in columns if column_key(str(column)) == column_key(name)), None)


def joined_tables(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The tables one under the other. A column that they spell differently takes its first spelling."""
    columns: dict[str, None] = {}
    renamed = []
    for table in tables:
        others = [column for column in columns if column not in table.columns]
        spellings = {find_column(table.columns, column): column for column in reversed(others)}
        renamed.append(table.rename(columns={old: new for old, new in spellings.items() if old not in columns}))
        columns |= dict.fromkeys(renamed[-1].columns)
    return pd.concat(renamed, ignore_index=True)


def column_text(table: pd.DataFrame, name: str) -> np.ndarray:
    """A column as an object array of text, with None where it is missing."""
    if (column := find_column(table.columns, name)) is None:
        raise unknown("column", name, table.columns)
    return np.array([as_text(value) for value in table[column].tolist()], dtype=object)


def as_list(value: object) -> list[Any]:
    """One value or several, as a list. None gives an empty list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def matching_rows(table: pd.DataFrame, where: Mapping[str, object]) -> np.ndarray:
    """The rows whose columns hold the given value, or one of the given values."""
    keep = np.ones(len(table), dtype=bool)
    for column, wanted in where.items():
        allowed = {as_text(value) for value in as_list(wanted)}
        keep &= np.array([value in allowed for value in column_text(table, column)], dtype=bool)
    if not keep.any():
        held = "; ".join(f"{column} holds {listing(distinct(column_text(table, column)))}" for column in where)
        raise NeurozooError(f"No trial matches {dict(where)}: {held}.")
    return np.flatnonzero(keep)
