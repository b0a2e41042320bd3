"""Results as cells of text, for the terminal, the page, Markdown and LaTeX."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.sweep.results.leaderboard import leaderboard, subject_means
from neurozoo.sweep.results.sweep import Sweep

LEGEND = "Mean over subjects, after averaging folds and seeds; ± is the standard deviation between subjects."
_TESTS = {"wilcoxon": "Wilcoxon signed-rank test", "t": "paired t-test", "permutation": "sign-flip permutation test"}
MISSING = "–"


@dataclass(frozen=True)
class Board:
    """A table whose cells are text, with an optional last row of chance levels and the notes that go below it."""

    header: list[str]
    rows: list[list[str]]
    chance: list[str] | None = None
    notes: list[str] = field(default_factory=list)


def _number(value: float, form: str = ".3f") -> str:
    return format(value, form) if np.isfinite(value) else MISSING


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else _number(value)


def _interval(low: float, high: float) -> str:
    return f"{low:.3f} to {high:.3f}" if np.isfinite(low) else MISSING


def board(sweep: Sweep, results: pd.DataFrame, metric: str) -> Board:
    """One condition and target, ranked by `metric`, with every other metric beside it."""
    ranked = leaderboard(results, metric)
    other_metrics = {
        name: leaderboard(results, name).set_index("decoder") for name in results["metric"].unique() if name != metric
    }
    rows = [
        [
            row.decoder,
            f"{row.mean:.3f}" + (f" ± {row.sd:.3f}" if row.subjects > 1 else ""),
            *(
                f"{other['mean'][row.decoder]:.3f}" if row.decoder in other.index else ""
                for other in other_metrics.values()
            ),
            sweep.runs_of(row.decoder, row.condition),
        ]
        for row in ranked.itertuples()
    ]
    chance = [f"{table['chance'].mean():.3f}" for table in (ranked, *other_metrics.values())]
    names = [name.replace("_", " ") for name in (metric, *other_metrics)]
    return Board(["decoder", *names, "runs"], rows, ["chance", *chance, ""], [LEGEND])


def ranking(sweep: Sweep, statistics: pd.DataFrame) -> Board:
    """The leaderboard with intervals and tests, from the table that `against_chance` returns."""
    rows = []
    for row in statistics.itertuples():
        parameters, seconds = sweep.cost_of(row.decoder, row.condition)
        if not row.control:
            p_value = _p_value(row.p_holm)
        else:  # controls are not part of Holm's correction
            p_value = f"{_p_value(row.p)} (raw)" if np.isfinite(row.p) else _p_value(row.p)
        rows.append(
            [
                row.decoder,
                _number(row.mean),
                _interval(row.low, row.high),
                _number(row.chance),
                p_value,
                _number(row.mean_rank, ".1f"),
                f"{parameters:,.0f}",
                f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s",
                sweep.runs_of(row.decoder, row.condition),
            ]
        )
    metric = statistics["metric"].iloc[0].replace("_", " ")
    header = ["decoder", metric, "95% interval", "chance", "p", "mean rank", "parameters", "time a fit", "runs"]
    cautions = dict.fromkeys(filter(None, statistics["caution"][statistics["control"] == ""]))
    return Board(header, rows, notes=[_ranking_note(statistics), *cautions])


def _ranking_note(statistics: pd.DataFrame) -> str:
    fewest, most = statistics["subjects"].min(), statistics["subjects"].max()
    count = str(most) if fewest == most else f"{fewest} to {most}"
    noun = "subjects" if most > 1 else "subject"
    sentences = [
        f"Mean over {count} {noun}, after averaging folds and seeds, with a bootstrap interval.",
        f"p is from a one-sided {_TESTS[statistics['test'].iloc[0]]} against chance, with Holm's correction.",
    ]
    if 1 < fewest < 6:
        sentences.append("An interval from so few subjects is too narrow.")
    if fewest != most:
        sentences.append("The decoders were not all scored on the same subjects, so compare them in pairs.")
    return " ".join(sentences)


def comparison(pairs: pd.DataFrame) -> Board:
    """A row for each pair of decoders, from the table that `pairwise` returns."""
    rows = [
        [
            row.decoder,
            row.other,
            _number(row.difference, "+.3f"),
            _interval(row.low, row.high),
            f"{row.ahead} of {row.subjects}",
            _number(row.dz, ".2f"),
            _number(row.rank_biserial, ".2f"),
            _p_value(row.p_holm),
        ]
        for row in pairs.itertuples()
    ]
    note = f"Paired over subjects. p is from a two-sided {_TESTS[pairs['test'].iloc[0]]}, with Holm's correction."
    header = ["decoder", "against", "difference", "95% interval", "ahead in", "Cohen's dz", "rank-biserial", "p"]
    return Board(header, rows, notes=[note, *dict.fromkeys(filter(None, pairs["caution"]))])


def by_subject(results: pd.DataFrame, metric: str, decoders: list[str]) -> Board:
    """A row for each subject, with a column for each of `decoders` and one for chance."""
    means = subject_means(results[results["metric"] == metric])
    values = means.pivot_table("value", "subject", "decoder")[decoders]
    chance = means.groupby("subject")["chance"].mean()
    rows = [
        [subject, *map(_number, values.loc[subject]), _number(chance[subject])] for subject in distinct(values.index)
    ]
    return Board(["subject", *decoders, "chance"], rows)
