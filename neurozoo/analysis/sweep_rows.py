"""What the analyses of a stored sweep share: choosing its rows, and arranging them into panels of series."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import as_list, as_text, column_text, distinct
from neurozoo.errors import AuditWarning, NeurozooError, listing, warn
from neurozoo.settings import check_names
from neurozoo.sweep.recipe.shrinking import NOTE as TRIAL_NOTE
from neurozoo.sweep.results.sweep import Sweep

Folder = str | os.PathLike[str]
Where = Mapping[str, object] | None
KEYS = ("target", "metric", "condition", "decoder")
SHUFFLED = " (shuffled)"


def open_sweep(folder: Folder, metric: str | None = None) -> Sweep:
    sweep = Sweep(Path(folder).expanduser(), metric)
    if not sweep.done:
        raise NeurozooError(f"No run in {sweep.folder} has finished, so there is nothing to analyse.")
    if sweep.unfinished:
        warn(f"In {sweep.folder}, {sweep.status}. The analysis uses only the finished runs.")
    if len(sweep.findings):
        checks = listing(sweep.findings["check"].unique())
        message = f"The scores in {sweep.folder} may be too high, because its audit has findings ({checks})."
        warn(f"{message} Read audit.csv.", AuditWarning)
    return sweep


def sweep_marks(sweep: Sweep) -> dict[str, object]:
    """The columns that every table of a sweep has."""
    counts = {"runs_done": len(sweep.done), "runs_planned": len(sweep.planned)}
    return {"simulated": sweep.simulated, "trial_run": sweep.recipe.get("note") == TRIAL_NOTE, **counts}


def select_rows(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The rows whose columns hold one of the wanted values, in which `*` stands for any text."""
    for column, wanted in (where or {}).items():
        texts = [text or "" for text in column_text(table, column)]
        kept: set[str] = set()
        for value in as_list(wanted) or [""]:
            pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", as_text(value) or ""))), re.DOTALL)
            if not (matches := set(filter(pattern.fullmatch, set(texts)))):
                raise NeurozooError(f"No row has the {column} {value!r}. Choose from: {listing(distinct(texts), 30)}.")
            kept |= matches
        table = table[[text in kept for text in texts]]
    return table


def _names(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [", ".join(filter(None, values)) for values in table[list(columns)].to_numpy()]


def arrange(table: pd.DataFrame, compare: str | Sequence[str], along: str = "subject") -> pd.DataFrame:
    """Name each row's `series` by the columns to compare, and its `panel` by the other columns."""
    keys, compared = [key for key in KEYS if key in table], as_list(compare)
    check_names("column to compare", compared or [""], keys)
    if along in compared:
        raise NeurozooError(f"The {along} cannot be both 'along' and 'compare'. Set 'compare' to another column.")
    varying = [key for key in keys if table[key].nunique() > 1]
    in_series = [key for key in compared if key in varying] or compared
    unnamed = {*in_series, along, *({"metric"} - set(varying))}  # an axis names a single metric
    if (table["condition"] == "target=" + table["target"]).all() and "target" not in compared:
        unnamed.add("condition")  # in a grid over targets, it only repeats the target
    in_panel = [key for key in keys if key not in unnamed]
    return table.assign(panel=_names(table, in_panel), series=_names(table, in_series))


def reference_series(rows: pd.DataFrame, against: str | None) -> dict[str, str]:
    """What each series of one panel is tested against: `against`, or else its control, or else the first series.

    The reference itself is tested against nothing. Nor is a control, unless controls are compared with each other.
    """
    names = list(rows["series"].unique())
    if against is not None:
        references = select_rows(rows, {"series": against})["series"].unique()
        if len(references) > 1:
            raise NeurozooError(f"{against!r} fits several series: {listing(references)}. Name one in 'against'.")
        return {name: references[0] for name in names if name != references[0]}
    keys = [key for key in KEYS if key in rows]
    name_of = {tuple(row[key] for key in keys): row["series"] for row in rows.to_dict("records")}
    by_series = {}
    for (*others, decoder), name in name_of.items():
        reference = name_of.get((*others, decoder + SHUFFLED), names[0])
        if reference != name and (SHUFFLED not in name or SHUFFLED in names[0]):
            by_series[name] = reference
    return by_series


def counted_predictions(sweep: Sweep, where: Where) -> pd.DataFrame:
    """A row per run, target and test trial, whose `weight` makes each trial count once over all seeds."""
    table = sweep.predictions(with_probabilities=False)
    if table.empty:
        raise NeurozooError(f"The runs in {sweep.folder} decode no classes, so they have no confusions among them.")
    table = select_rows(table, where)
    repeats = table.groupby(["target", "condition", "decoder", "subject", "trial"])["trial"].transform("size")
    return table.assign(weight=1 / np.asarray(repeats))
