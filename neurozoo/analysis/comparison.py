"""A sweep's statistics. The subject is the unit: its folds and seeds are averaged first."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.metrics.statistics import (
    Alternative,
    bootstrap_interval,
    cohens_dz,
    fewest_subjects,
    holm,
    paired_p,
    rank_biserial,
)
from neurozoo.sweep.results.leaderboard import ERROR_RATES, leaderboard, subject_means


def _families(results: pd.DataFrame, metric: str) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """For each condition and target: its leaderboard, and its values and chance levels as subjects by decoders."""
    board, means = leaderboard(results, metric), subject_means(results[results["metric"] == metric])
    grouped = means.groupby(["condition", "target"])
    for key, ranked in board.groupby(["condition", "target"], sort=False):
        own = grouped.get_group(key).groupby(["subject", "decoder"])[["value", "chance"]].mean().unstack()
        yield ranked, own["value"], own["chance"]


def _caution(subjects: int, test: str, alternative: Alternative, comparisons: int) -> str:
    needed = fewest_subjects(test, alternative, comparisons)
    family = f"{comparisons} corrected tests" if comparisons > 1 else "the test"
    return f"Too few subjects: {family} cannot reach p < 0.05 with fewer than {needed}." if subjects < needed else ""


def against_chance(results: pd.DataFrame, metric: str = "accuracy", test: str = "wilcoxon") -> pd.DataFrame:
    """The leaderboard with a 95% bootstrap interval (`low`, `high`), `mean_rank`, and a one-sided test against chance.

    `p_holm` is corrected over a condition and target's decoders, controls aside. Ranks count from 1, the best, over
    the subjects that all of those decoders have. `caution` says where there are too few subjects.
    """
    tables, sign = [], -1 if metric in ERROR_RATES else 1
    for ranked, values, chance in _families(results, metric):
        real = ranked["control"] == ""
        ranks = (sign * values[ranked["decoder"][real]].dropna().round(6)).rank(axis=1, ascending=False).mean()
        rows = []
        for name, corrected in zip(ranked["decoder"], real, strict=True):
            gains = sign * (values[name] - chance[name]).dropna()
            low, high = bootstrap_interval(values[name].dropna())
            row = {"low": low, "high": high, "mean_rank": ranks.get(name, np.nan), "dz": cohens_dz(gains)}
            caution = _caution(len(gains), test, "greater", int(real.sum()) if corrected else 1)
            rows.append(row | {"test": test, "p": paired_p(gains, test, "greater"), "caution": caution})
        table = ranked.join(pd.DataFrame(rows, ranked.index))
        table.insert(table.columns.get_loc("caution"), "p_holm", holm(table["p"].where(real)))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def pairwise(results: pd.DataFrame, metric: str = "accuracy", test: str = "wilcoxon") -> pd.DataFrame:
    """A row per pair of decoders: `difference` (`decoder` less `other`) over the subjects that both have.

    With its interval, Cohen's `dz`, the `rank_biserial` correlation, and a two-sided `wilcoxon`, `t` or `permutation`
    test, which `p_holm` corrects over a condition and target's pairs. Controls are left out.
    """
    tables, sign = [], -1 if metric in ERROR_RATES else 1
    for ranked, values, _ in _families(results, metric):
        pairs = list(combinations(ranked["decoder"][ranked["control"] == ""], 2))
        rows: list[dict[str, Any]] = []
        for name, other in pairs:
            gaps = (values[name] - values[other]).dropna().round(6)
            low, high = bootstrap_interval(gaps)
            rows.append(
                {"decoder": name, "other": other, "difference": gaps.mean(), "low": low, "high": high}
                | {"subjects": len(gaps), "ahead": int((sign * gaps > 0).sum()), "dz": cohens_dz(gaps)}
                | {"rank_biserial": rank_biserial(gaps), "test": test, "p": paired_p(gaps, test)}
            )
        if rows:
            table = pd.DataFrame(rows)
            cautions = [_caution(count, test, "two-sided", len(pairs)) for count in table["subjects"]]
            about = ranked.iloc[0][["condition", "target", "metric", "simulated", "runs_done", "runs_planned"]]
            tables.append(table.assign(p_holm=holm(table["p"]), caution=cautions, **about))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
