"""What the classifiers say of a sentence, checked, as the log-likelihood of each syllable at each place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, PARTS, TONES

Table: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]
"""Probabilities with a column per class and a row per character; for one character, a row alone will do."""

MAX_CHARACTERS = 1_000
# A probability of 0 counts as this, so that two sure classifiers that disagree still give a sentence.
FLOOR = 1e-12

_SHORT_FORMS = {"iu": "iou", "ui": "uei", "un": "uen", "0": "5", "": "-"}
_INITIAL_OF = np.array([INITIALS.index(initial) for initial, _ in PARTS.values()])
_FINAL_OF = np.array([FINALS.index(final) for _, final in PARTS.values()])


@dataclass(frozen=True, eq=False)
class Evidence:
    """`syllables` is (characters, 416), and -inf where a classifier lacks the class. `tones` is (characters, 5)."""

    syllables: np.ndarray
    tones: np.ndarray | None = None

    @classmethod
    def of(cls, initials: Table, finals: Table, tones: Table | None = None) -> "Evidence":
        tables = {"initial": _logs(initials, "initial", INITIALS), "final": _logs(finals, "final", FINALS)}
        if tones is not None:
            tables["tone"] = _logs(tones, "tone", TONES)
        if len({len(table) for table in tables.values()}) > 1:
            counts = listing(f"{len(table)} for {kind}s" for kind, table in tables.items())
            raise NeurozooError(f"The tables need a row per character each, but have {counts}.")
        syllables = tables["initial"][:, _INITIAL_OF] + tables["final"][:, _FINAL_OF]
        if np.isinf(syllables).all():
            raise NeurozooError("No Mandarin syllable can be made of these initials and finals.")
        if (toned := tables.get("tone")) is not None:
            # A classifier of the four full tones says nothing for or against the neutral one.
            toned[np.isinf(toned[:, 4]), 4] = -np.log(np.isfinite(toned[0]).sum())
        return cls(syllables, toned)

    def __len__(self) -> int:
        return len(self.syllables)


def as_frame(table: Table, kind: str) -> pd.DataFrame:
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
    """The table's values, with each row summing to 1."""
    if table.empty:
        raise NeurozooError(f"The table of {kind}s is empty: it needs a row per character and a column per class.")
    try:
        values = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise NeurozooError(f"The table of {kind}s must hold only probabilities: {error}.") from None
    if len(wrong := np.argwhere(~(np.isfinite(values) & (values >= 0)))):
        row, column = wrong[0]
        value = "NaN" if np.isnan(values[row, column]) else f"{values[row, column]:g}"
        hint = " For logits, take the softmax first." if values[row, column] < 0 else ""
        raise NeurozooError(
            f"Row {row + 1} of the {kind}s has {value} for {table.columns[column]!r}, which is no probability.{hint}"
        )
    if not (totals := values.sum(axis=1, keepdims=True)).all():
        raise NeurozooError(f"Row {totals.argmin() + 1} of the {kind}s is 0 for every class.")
    return values / totals


def class_name(column: Any) -> str:
    name = (as_text(column) or "").strip().lower().replace("ü", "v").replace("u:", "v")
    return _SHORT_FORMS.get(name, name)


def _logs(table: Table, kind: str, classes: tuple[str, ...]) -> np.ndarray:
    table = as_frame(table, kind)
    if len(table) > MAX_CHARACTERS:
        raise NeurozooError(
            f"A sentence has at most {MAX_CHARACTERS:,} characters; the {kind}s have {len(table):,} rows."
        )
    names = [class_name(column) for column in table.columns]
    for column, name in zip(table.columns, names, strict=True):
        if kind == "initial" and name in ("y", "w"):
            raise NeurozooError(
                f"Unknown initial {column!r}. Sentences need the strict convention, in which y and w are no initials: "
                "label the trials with convention='strict'."
            )
        if name not in classes:
            raise unknown(kind, column, classes)
        if names.count(name) > 1:
            raise NeurozooError(f"The table of {kind}s has two columns for {name!r}.")
    logs = np.full((len(table), len(classes)), -np.inf)
    logs[:, [classes.index(name) for name in names]] = np.log(np.maximum(checked_probabilities(table, kind), FLOOR))
    return logs
