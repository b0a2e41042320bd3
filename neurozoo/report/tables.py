"""Results as cells of text, for the terminal, the page, Markdown and LaTeX."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.sweep.results.leaderboard import leaderboard, subject_means
from neurozoo.sweep.results.sweep import Sweep

LEGEND = "Mean over subjects, after averaging folds and seeds; ± is the standard deviation between subjects."
_TESTS = {"wilcoxon": "Wilcoxon signed-rank test", "t": "paired t-test", "permutation": "sign-flip permutation test"}
NONE = "–"


@dataclass(frozen=True)
class Board:
    header: list[str]
    rows: list[list[str]]
    chance: list[str] | None = None
    notes: list[str] = field(default_factory=list)


def _number(value: float, form: str = ".3f") -> str:
    return format(value, form) if np.isfinite(value) else NONE


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else _number(value)


def _interval(low: float, high: float) -> str:
    return f"{low:.3f} to {high:.3f}" if np.isfinite(low) else NONE


def board(sweep: Sweep, results: pd.DataFrame, metric: str) -> Board:
    """One condition and target, ranked by `metric`, with every other metric beside it."""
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
    return Board(["decoder", *names, "runs"], rows, ["chance", *chance, ""], [LEGEND])


def ranking(sweep: Sweep, statistics: pd.DataFrame) -> Board:
    """From `against_chance`."""
    rows = []
    for row in statistics.itertuples():
        parameters, seconds = sweep.cost_of(row.decoder, row.condition)
        tested = _p(row.p) + " (raw)" * bool(np.isfinite(row.p)) if row.control else _p(row.p_holm)
        rows.append(
            [
                *(row.decoder, _number(row.mean), _interval(row.low, row.high), _number(row.chance), tested),
                *(_number(row.mean_rank, ".1f"), f"{parameters:,.0f}", f"{seconds:.{int(seconds < 10)}f} s"),
                sweep.runs_of(row.decoder, row.condition),
            ]
        )
    first, counts = statistics.iloc[0], sorted(set(statistics["subjects"]))
    subjects = " to ".join(map(str, dict.fromkeys([counts[0], counts[-1]]))) + " subject" + "s" * (counts[-1] > 1)
    notes = [
        f"Mean over {subjects}, after averaging folds and seeds, with a bootstrap interval. "
        f"p is from a one-sided {_TESTS[first['test']]} against chance, with Holm's correction."
        + " An interval from so few subjects is too narrow." * (1 < counts[0] < 6)
        + " The decoders were not all scored on the same subjects, so compare them in pairs." * (len(counts) > 1),
        *dict.fromkeys(filter(None, statistics["caution"][statistics["control"] == ""])),
    ]
    header = ["decoder", first["metric"].replace("_", " "), "95% interval", "chance", "p", "mean rank", "parameters"]
    return Board([*header, "time a fit", "runs"], rows, notes=notes)


def comparison(pairs: pd.DataFrame) -> Board:
    """From `pairwise`."""
    rows = [
        [
            *(row.decoder, row.other, _number(row.difference, "+.3f"), _interval(row.low, row.high)),
            *(
                f"{row.ahead} of {row.subjects}",
                _number(row.dz, ".2f"),
                _number(row.rank_biserial, ".2f"),
                _p(row.p_holm),
            ),
        ]
        for row in pairs.itertuples()
    ]
    note = f"Paired over subjects. p is from a two-sided {_TESTS[pairs['test'].iloc[0]]}, with Holm's correction."
    header = ["decoder", "against", "difference", "95% interval", "ahead in", "Cohen's dz", "rank-biserial", "p"]
    return Board(header, rows, notes=[note, *dict.fromkeys(filter(None, pairs["caution"]))])


def by_subject(results: pd.DataFrame, metric: str, decoders: list[str]) -> Board:
    means = subject_means(results[results["metric"] == metric])
    values, chance = (
        means.pivot_table("value", "subject", "decoder")[decoders],
        means.groupby("subject")["chance"].mean(),
    )
    rows = [[own, *map(_number, values.loc[own]), _number(chance[own])] for own in distinct(values.index)]
    return Board(["subject", *decoders, "chance"], rows)
