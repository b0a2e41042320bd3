"""Tables of class probabilities, checked before any sentence decoder uses them."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neurozoo.errors import NeurozooError

Table: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | Mapping[int, ArrayLike]
"""Probabilities with a column for each class and a row for each step of a sentence. A single row may be given alone."""

# A probability of 0 counts as this, so that two confident classifiers that disagree still give a sentence.
FLOOR = 1e-12


def as_frame(table: Table, kind: str) -> pd.DataFrame:
    """Convert a table to a DataFrame. `kind` says in messages what one class is, such as "initial"."""
    if isinstance(table, Mapping):
        table = pd.DataFrame({name: np.atleast_1d(values) for name, values in table.items()})
    if isinstance(table, pd.Series):
        table = table.to_frame().T
    if not isinstance(table, pd.DataFrame):
        raise NeurozooError(
            f"The {kind}s must be a DataFrame with a column per class, as `predict` gives; got {type(table).__name__}."
        )
    return table


def checked_probabilities(table: pd.DataFrame, kind: str) -> np.ndarray:
    """Check that a table holds probabilities, and return its values scaled so that each row sums to 1."""
    if table.empty:
        raise NeurozooError(f"The table of {kind}s is empty: it needs a row per character and a column per class.")
    try:
        values = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise NeurozooError(f"The table of {kind}s must hold only probabilities: {error}.") from None
    invalid_cells = np.argwhere(~(np.isfinite(values) & (values >= 0)))
    if len(invalid_cells):
        row, column = invalid_cells[0]
        value = "NaN" if np.isnan(values[row, column]) else f"{values[row, column]:g}"
        hint = " If the values are logits, take the softmax first." if values[row, column] < 0 else ""
        raise NeurozooError(
            f"Row {row + 1} of the {kind}s has {value} for {table.columns[column]!r}. "
            f"A probability must be a finite number that is not negative.{hint}"
        )
    totals = values.sum(axis=1, keepdims=True)
    if not totals.all():
        raise NeurozooError(
            f"Row {totals.argmin() + 1} of the {kind}s is 0 for every class. "
            "At least one class needs a probability above 0."
        )
    return values / totals
