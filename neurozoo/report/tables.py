"""Results as cells of text, for the terminal, the page, Markdown and LaTeX."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from neurozoo.analysis.paired import ALL_SUBJECTS
from neurozoo.data.labels import distinct, natural_key
from neurozoo.data.simulation_marks import mark_if_simulated
from neurozoo.decoders.evaluation import MATCHED
from neurozoo.sweep.recipe.shrinking import NOTE as TRIAL_NOTE
from neurozoo.sweep.results.leaderboard import leaderboard, subject_means
from neurozoo.sweep.results.sweep import MATCHING, OPTIMISTIC, Sweep

LEGEND = "Mean over subjects, after averaging folds and seeds; ± is the standard deviation between subjects."
TEST_NAMES = {
    "wilcoxon": "Wilcoxon signed-rank test",
    "t": "paired t-test",
    "permutation": "sign-flip permutation test",
}
UNEQUAL_SUBJECTS = "A mean is over the subjects who have a score, and p is over those who have both scores."
MISSING = "–"
NAME_COLUMNS = ("decoder", "against", "subject", "source", "series")
MAX_OPEN_ROWS = 24  # A longer table of subjects opens with a click.
MAX_ROWS = 200  # of a table of subjects; its CSV file has the rest


@dataclass(frozen=True)
class Board:
    """A table whose cells are text, with an optional last row of chance levels and the notes that go below it.

    `warnings` are those of the notes that must stand out. A `folded` table opens with a click.
    """

    header: list[str]
    rows: list[list[str]]
    chance: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    folded: bool = False


def _number(value: float, form: str = ".3f") -> str:
    return format(value, form) if np.isfinite(value) else MISSING


def _p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else _number(value)


def _decoder_names(table: pd.DataFrame) -> list[str]:
    """The decoder of each row. A fixed setting of a grid is marked."""
    marks = table["optimistic"] & (table["control"] == "") if "optimistic" in table else [False] * len(table)
    return [f"{name} (optimistic)" if marked else name for name, marked in zip(table["decoder"], marks, strict=True)]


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
            decoder,
            f"{row.mean:.3f}" + (f" ± {row.sd:.3f}" if row.subjects > 1 else ""),
            *(
                f"{other['mean'][row.decoder]:.3f}" if row.decoder in other.index else ""
                for other in other_metrics.values()
            ),
            sweep.runs_of(row.decoder, row.condition),
        ]
        for decoder, row in zip(_decoder_names(ranked), ranked.itertuples(), strict=True)
    ]
    chance = [f"{table['chance'].mean():.3f}" for table in (ranked, *other_metrics.values())]
    names = [name.replace("_", " ") for name in (metric, *other_metrics)]
    return Board(["decoder", *names, "runs"], rows, ["chance", *chance, ""], [LEGEND])


def ranking(sweep: Sweep, statistics: pd.DataFrame) -> Board:
    """The leaderboard with intervals and tests, from the table that `against_chance` returns."""
    rows = []
    for decoder, row in zip(_decoder_names(statistics), statistics.itertuples(), strict=True):
        parameters, seconds = sweep.cost_of(row.decoder, row.condition)
        if not row.control:
            p_value = _p_value(row.p_holm)
        else:  # controls are not part of Holm's correction
            p_value = f"{_p_value(row.p)} (raw)" if np.isfinite(row.p) else _p_value(row.p)
        rows.append(
            [
                decoder,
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
    cautions = _cautions(statistics[statistics["control"] == ""])[:1]
    notes = [_ranking_note(statistics), *cautions]
    if cautions:
        notes.append("The next table tests each subject alone, which needs no other subjects.")
    if "optimistic" in statistics and statistics["optimistic"].any():
        notes, cautions = [*notes, OPTIMISTIC], [*cautions, OPTIMISTIC]
    return Board(header, rows, notes=notes, warnings=cautions)


def _cautions(table: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(filter(None, table["caution"])))


def _ranking_note(statistics: pd.DataFrame) -> str:
    fewest, most = statistics["subjects"].min(), statistics["subjects"].max()
    count = str(most) if fewest == most else f"{fewest} to {most}"
    noun = "subjects" if most > 1 else "subject"
    sentences = [
        f"Mean over {count} {noun}, after averaging folds and seeds, with a t interval.",
        f"p is from a one-sided {TEST_NAMES[statistics['test'].iloc[0]]} against chance, with Holm's correction.",
    ]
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
    note = f"Paired over subjects. p is from a two-sided {TEST_NAMES[pairs['test'].iloc[0]]}, with Holm's correction."
    header = ["decoder", "against", "difference", "95% interval", "ahead in", "Cohen's dz", "rank-biserial", "p"]
    return Board(header, rows, notes=[note, *_cautions(pairs)], warnings=_cautions(pairs))


def subjects(table: pd.DataFrame, decoders: list[str]) -> Board:
    """A row for each decoder and subject, from rows of `subjects.csv`, in the order of `decoders`."""
    places = {name: place for place, name in enumerate(decoders)}
    keys = [(places[row.decoder], natural_key(row.subject)) for row in table.itertuples()]
    shown = table.iloc[sorted(range(len(keys)), key=keys.__getitem__)[:MAX_ROWS]]
    rows = [
        [
            decoder,
            row.subject,
            _number(row.value),
            _interval(row.low, row.high),
            _number(row.chance),
            str(row.n_trials),
            _p_value(row.p),
        ]
        for decoder, row in zip(_decoder_names(shown), shown.itertuples(), strict=True)
    ]
    header = ["decoder", "subject", table["metric"].iloc[0].replace("_", " "), "95% interval", "chance", "trials", "p"]
    note = (
        "From each subject's own test trials, which count once whatever the number of seeds. p is from a one-sided "
        "permutation test that respects the blocks. It is not corrected for the number of rows."
    )
    return _long_board(header, rows, note, table, "subjects.csv")


def paired(table: pd.DataFrame, test: str) -> Board:
    """A row for each pair and subject, from rows of `paired.csv`."""
    rows = []
    for row in table.head(MAX_ROWS).itertuples():
        sides = [(row.decoder, row.other), (row.condition, row.other_condition), (row.target, row.other_target)]
        against = ", ".join(other for part, other in sides if other != part)
        interval = _interval(row.low, row.high)
        rows.append(
            [
                row.decoder,
                against,
                row.subject,
                _number(row.difference, "+.3f"),
                interval,
                str(row.n_trials),
                _p_value(row.p),
            ]
        )
    note = "Each decoder against another decoder, its control, or itself in another condition or target. "
    note += "p is from a two-sided sign-flip test of a subject's paired trials"
    note += f", and for all subjects from a {TEST_NAMES[test]}." if ALL_SUBJECTS in set(table["subject"]) else "."
    header = ["decoder", "against", "subject", "difference", "95% interval", "trials", "p"]
    return _long_board(header, rows, f"{note} It is not corrected for the number of rows.", table, "paired.csv")


def _long_board(header: list[str], rows: list[list[str]], note: str, table: pd.DataFrame, file_name: str) -> Board:
    notes = [note, *_cautions(table)]
    if len(rows) < len(table):
        notes.append(f"These are the first {len(rows)} of {len(table)} rows. {file_name} has them all.")
    return Board(header, rows, notes=notes, warnings=_cautions(table), folded=len(rows) > MAX_OPEN_ROWS)


def by_subject(results: pd.DataFrame, metric: str, decoders: list[str]) -> Board:
    """A row for each subject, with a column for each of `decoders` and one for chance."""
    means = subject_means(results[results["metric"] == metric])
    values = means.pivot_table("value", "subject", "decoder")[decoders]
    chance = means.groupby("subject")["chance"].mean()
    rows = [
        [subject, *map(_number, values.loc[subject]), _number(chance[subject])] for subject in distinct(values.index)
    ]
    return Board(["subject", *decoders, "chance"], rows, folded=True)


def score_boards(table: pd.DataFrame) -> Iterator[tuple[Board, str]]:
    """Each panel of `nz.analysis.scores` with its caption, as papers print it: a column per subject, in per cent."""
    along, test, done, planned = table.iloc[0][["along", "test", "runs_done", "runs_planned"]]
    if along != "subject":
        table = table.assign(series=table["series"] + ", " + table[along])
    for panel, rows in table.groupby("panel", sort=False):
        subjects = distinct(set(rows["subject"]) - {ALL_SUBJECTS})
        values = rows.pivot(index="series", columns="subject", values="value")
        cells = [
            [
                row.series,
                *(_number(100 * value, ".2f") for value in (*values.loc[row.series, subjects], row.value, row.chance)),
                row.against or MISSING,
                _p_value(row.p),
            ]
            for row in rows[rows["subject"] == ALL_SUBJECTS].itertuples()
        ]
        metrics = " and ".join(rows["metric"].unique()).replace("_", " ")
        notes = [
            f"Scores are {metrics} in per cent, averaged over folds and seeds, from {done} of {planned} runs.",
            f"p is from a two-sided {TEST_NAMES[test]} over subjects. It is not corrected for the number of rows.",
        ]
        notes += [UNEQUAL_SUBJECTS] if values[subjects].isna().any(axis=None) else []
        notes += [MATCHING] if rows["target"].str.endswith(MATCHED).any() else []
        notes += [TRIAL_NOTE] if rows["trial_run"].any() else []
        header = ["series", *subjects, "mean", "chance", "against", "p"]
        yield Board(header, cells, notes=notes), mark_if_simulated(panel, rows["simulated"].any())
