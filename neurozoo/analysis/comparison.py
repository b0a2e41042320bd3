"""A sweep's statistics. The subject is the unit: its folds and seeds are averaged first."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from neurozoo.metrics.statistics import (
    Alternative,
    cohens_dz,
    fewest_subjects,
    holm,
    mean_interval,
    paired_p,
    rank_biserial,
)
from neurozoo.sweep.results.leaderboard import (
    ERROR_RATES,
    SWEEP_METRIC,
    leaderboard,
    ranking_metric,
    subject_means,
    with_chosen_rows,
)


def _by_condition_and_target(
    results: pd.DataFrame, metric: str
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """For each condition and target: its leaderboard, and its values and chance levels as subjects by decoders."""
    results = with_chosen_rows(results[results["metric"] == metric])
    board, means = leaderboard(results, metric), subject_means(results)
    grouped = means.groupby(["condition", "target"])
    for key, ranked in board.groupby(["condition", "target"], sort=False):
        by_subject = grouped.get_group(key).groupby(["subject", "decoder"])[["value", "chance"]].mean().unstack()
        yield ranked, by_subject["value"], by_subject["chance"]


def _too_few_subjects_note(subjects: int, test: str, alternative: Alternative, comparisons: int) -> str:
    needed = fewest_subjects(test, alternative, comparisons)
    family = f"{comparisons} corrected tests" if comparisons > 1 else "the test"
    return f"Too few subjects: {family} cannot reach p < 0.05 with fewer than {needed}." if subjects < needed else ""


def possible_differences(interval: tuple[float, float], metric: str) -> tuple[float, float]:
    """An interval, cut to the differences that two scores can have. Only an error rate can be above 1."""
    limit = np.inf if metric in ERROR_RATES else 1
    low, high = np.clip(interval, -limit, limit).tolist()
    return low, high


def against_chance(results: pd.DataFrame, metric: str = SWEEP_METRIC, test: str = "wilcoxon") -> pd.DataFrame:
    """Test whether each decoder is better than chance, with a one-sided test over subjects.

    The folds and seeds of each subject are averaged first.

    Args:
        results: The results of a sweep, as `nz.benchmark` returns them.
        metric: The metric to compare. If you give none, it is the sweep's.
        test: The test over subjects: `wilcoxon`, `t` or `permutation`.

    Returns:
        The leaderboard with further columns. `low` and `high` are the ends of a 95% t interval, and `dz` is
        Cohen's effect size. `p` is uncorrected, and `p_holm` is corrected over the decoders of one condition and
        target, not counting controls. A grid's fixed settings are corrected apart from the others. `mean_rank` is 1
        for the best, and uses only the subjects that all of those decoders have. `caution` says if there are too few
        subjects for the test.
    """
    tables = []
    metric = ranking_metric(results, metric)
    sign = -1 if metric in ERROR_RATES else 1  # so that higher is always better
    for ranked, values, chance in _by_condition_and_target(results, metric):
        is_decoder = ranked["control"] == ""
        ranks = (sign * values[ranked["decoder"][is_decoder]].dropna().round(6)).rank(axis=1, ascending=False).mean()
        families = ranked.get("optimistic", is_decoder)
        sizes = is_decoder.groupby(families).transform("sum").where(is_decoder, 1)
        rows = []
        for name, family_size in zip(ranked["decoder"], sizes, strict=True):
            gains = sign * (values[name] - chance[name]).dropna()
            low, high = np.clip(mean_interval(values[name].dropna()), 0, np.inf if sign < 0 else 1)
            row = {"low": low, "high": high, "mean_rank": ranks.get(name, np.nan), "dz": cohens_dz(gains)}
            caution = _too_few_subjects_note(len(gains), test, "greater", int(family_size))
            rows.append(row | {"test": test, "p": paired_p(gains, test, "greater"), "caution": caution})
        table = ranked.join(pd.DataFrame(rows, ranked.index))
        table.insert(
            table.columns.get_loc("caution"), "p_holm", table["p"].where(is_decoder).groupby(families).transform(holm)
        )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def pairwise(results: pd.DataFrame, metric: str = SWEEP_METRIC, test: str = "wilcoxon") -> pd.DataFrame:
    """Compare each pair of decoders, with a two-sided test over the subjects that both have.

    The folds and seeds of each subject are averaged first. Controls are left out. To compare with a control, or
    within one subject, use `compare`.

    Args:
        results: The results of a sweep, as `nz.benchmark` returns them.
        metric: The metric to compare. If you give none, it is the sweep's.
        test: The test over subjects: `wilcoxon`, `t` or `permutation`.

    Returns:
        A table with a row for each pair. `difference` is the score of `decoder` minus that of `other`, with a 95%
        t interval from `low` to `high`. Cohen's `dz` and the `rank_biserial` correlation are effect sizes.
        `p` is uncorrected, and `p_holm` is corrected over the pairs of one condition and target.
    """
    tables = []
    metric = ranking_metric(results, metric)
    sign = -1 if metric in ERROR_RATES else 1  # so that higher is always better
    for ranked, values, _ in _by_condition_and_target(results, metric):
        pairs = list(combinations(ranked["decoder"][ranked["control"] == ""], 2))
        rows: list[dict[str, object]] = []
        for name, other in pairs:
            differences = (values[name] - values[other]).dropna().round(6)
            low, high = possible_differences(mean_interval(differences), metric)
            rows.append(
                {
                    "decoder": name,
                    "other": other,
                    "difference": differences.mean(),
                    "low": low,
                    "high": high,
                    "subjects": len(differences),
                    "ahead": int((sign * differences > 0).sum()),
                    "dz": cohens_dz(differences),
                    "rank_biserial": rank_biserial(differences),
                    "test": test,
                    "p": paired_p(differences, test),
                }
            )
        if rows:
            table = pd.DataFrame(rows)
            cautions = [_too_few_subjects_note(count, test, "two-sided", len(pairs)) for count in table["subjects"]]
            shared_columns = ranked.iloc[0][["condition", "target", "metric", "simulated", "runs_done", "runs_planned"]]
            tables.append(table.assign(p_holm=holm(table["p"]), caution=cautions, **shared_columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
