"""The leaderboard as cells of text, for the terminal and the page."""

from dataclasses import dataclass

import pandas as pd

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
