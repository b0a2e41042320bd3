"""The leaderboard as cells of text, for the terminal and the page; and results as CSV."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from neurozoo.storage import write_text
from neurozoo.sweep.results import Sweep, leaderboard

LEGEND = "Mean over subjects, after averaging folds and seeds; ± is the standard deviation between subjects."


@dataclass(frozen=True)
class Board:
    header: list[str]
    rows: list[list[str]]
    chance: list[str]


def board(sweep: Sweep, results: pd.DataFrame, metric: str) -> Board:
    """One condition and target, ranked by `metric`."""
    ranked = leaderboard(results, metric)
    others = {
        name: leaderboard(results, name).set_index("decoder") for name in results["metric"].unique() if name != metric
    }
    rows = [
        [
            row.decoder,
            f"{row.mean:.3f}" + (f" ± {row.sd:.3f}" if row.subjects > 1 else ""),
            *(f"{other['mean'][row.decoder]:.3f}" if row.decoder in other.index else "" for other in others.values()),
            sweep.runs_of(row.decoder, row.condition),
        ]
        for row in ranked.itertuples()
    ]
    chance = [f"{table['chance'].mean():.3f}" for table in (ranked, *others.values())]
    names = [name.replace("_", " ") for name in (metric, *others)]
    return Board(["decoder", *names, "runs"], rows, ["chance", *chance, ""])


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text such as `=1+1`; a leading apostrophe keeps it text."""
    runs = isinstance(cell, str) and len(cell) > 1 and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if runs else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = table.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")
