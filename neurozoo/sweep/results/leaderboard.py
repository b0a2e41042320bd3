"""From a table of results to means over subjects, and to the ranking of the decoders."""

import pandas as pd

from neurozoo.settings import check_names

ERROR_RATES = ("cer", "cer_seen", "cer_unseen", "ser", "wer", "per", "ler")
"""The metrics for which a lower value is better."""

_RUN_COLUMNS = ["control", "simulated", "runs_done", "runs_planned"]


def subject_means(results: pd.DataFrame) -> pd.DataFrame:
    """The results averaged over folds and seeds, because the subject is the unit of every comparison.

    An error rate with a `length` is weighted by it, which pools the errors over all of a subject's sentences.
    """
    keys = ["condition", "target", "metric", "decoder", *_RUN_COLUMNS, "subject"]
    if "length" not in results:
        return results.groupby(keys, sort=False, as_index=False)[["value", "chance"]].mean()
    weight = results["length"].fillna(1)
    weighted = results.assign(value=results["value"] * weight, chance=results["chance"] * weight, weight=weight)
    sums = weighted.groupby(keys, sort=False, as_index=False)[["value", "chance", "weight"]].sum()
    return sums[keys].assign(value=sums["value"] / sums["weight"], chance=sums["chance"] / sums["weight"])


def ranking_metric(results: pd.DataFrame, metric: str) -> str:
    """`metric`, after checking it. Sentences have no accuracy, so their first error rate stands in for it."""
    metrics = list(results["metric"].unique())
    if metric == "accuracy" and metrics and set(metrics) <= set(ERROR_RATES):
        return str(metrics[0])
    check_names("metric", [metric], metrics)
    return metric


def leaderboard(results: pd.DataFrame, metric: str = "accuracy") -> pd.DataFrame:
    """Rank the decoders by their mean score over subjects.

    Args:
        results: The table that `benchmark`, `run_recipe` or `read_results` gives.
        metric: The metric to rank by. Sentences have no accuracy, and by default are ranked by their first error rate.

    Returns:
        A row per condition, target and decoder, with the `mean` and standard deviation (`sd`) over subjects, the
        `chance` level and the number of `subjects`. The best decoder comes first, and the controls come last.
    """
    metric = ranking_metric(results, metric)
    means = subject_means(results[results["metric"] == metric])
    keys = ["condition", "target", "decoder", "metric", *_RUN_COLUMNS]
    board = means.groupby(keys, sort=False, as_index=False).agg(
        mean=("value", "mean"), sd=("value", "std"), chance=("chance", "mean"), subjects=("subject", "size")
    )
    ascending = [True, True, True, metric in ERROR_RATES]
    board = board.sort_values(["condition", "target", "control", "mean"], ascending=ascending, ignore_index=True)
    return board[["decoder", "target", "metric", "mean", "sd", "chance", "subjects", "condition", *_RUN_COLUMNS]]
