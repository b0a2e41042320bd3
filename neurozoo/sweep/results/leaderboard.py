"""From a table of results to means over subjects, and to the ranking of the decoders."""

import pandas as pd

from neurozoo.settings import check_names

ERROR_RATES = ("cer", "cer_seen", "cer_unseen", "ser", "wer", "per", "ler")
"""The metrics for which a lower value is better."""

_RUN_COLUMNS = ["control", "simulated", "runs_done", "runs_planned"]
_TUNING_COLUMNS = ["tuned_decoder", "tuned_condition", "chosen"]


class _DefaultMetric(str):
    """Tells a default from the same name when the caller gives it."""


SWEEP_METRIC = _DefaultMetric("accuracy")
"""Accuracy, unless the results say in the column `ranked_by` that their sweep has another metric."""


def with_chosen_rows(results: pd.DataFrame) -> pd.DataFrame:
    """Repeat the rows that validation chose from a grid, under the names of that choice, and put them first.

    The column `optimistic` then marks the fixed settings. There is no choice if rows that it needs were filtered out.
    """
    for column in ("condition", "control", "tuned_decoder", "tuned_condition"):
        if column in results and results[column].hasnans:  # as `pandas.read_csv` gives empty text
            results = results.assign(**{column: ["" if pd.isna(text) else text for text in results[column]]})
    if not set(_TUNING_COLUMNS) <= set(results):
        return results
    is_tuned, chosen = results["tuned_decoder"] != "", []
    for _, rows in results[is_tuned].groupby(["tuned_decoder", "tuned_condition", "target", "metric"], sort=False):
        picked = rows[rows["chosen"].astype(bool)]
        n_folds, n_picked = (len(table.drop_duplicates(["subject", "fold"])) for table in (rows, picked))
        if n_picked == n_folds and len(rows.drop_duplicates(["decoder", "condition"])) > 1:
            chosen.append(picked.assign(decoder=picked["tuned_decoder"], condition=picked["tuned_condition"]))
    tables = [*(table.assign(optimistic=False) for table in chosen), results.assign(optimistic=is_tuned)]
    return pd.concat(tables, ignore_index=True).drop(columns=_TUNING_COLUMNS)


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
    """`metric`, or the sweep's, after checking it. Sentences have no accuracy, and take their first error rate."""
    metrics = list(results["metric"].unique())
    if metric is SWEEP_METRIC:
        named = results["ranked_by"].dropna().unique() if "ranked_by" in results else []
        metric = next((name for name in [*named, "accuracy"] if name in metrics), "accuracy")
        if len(metrics) == 1:
            return str(metrics[0])
    if metric == "accuracy" and metrics and set(metrics) <= set(ERROR_RATES):
        return str(metrics[0])
    check_names("metric", [metric], metrics)
    return metric


def leaderboard(results: pd.DataFrame, metric: str = SWEEP_METRIC) -> pd.DataFrame:
    """Rank the decoders by their mean score over subjects.

    Args:
        results: The table that `benchmark`, `run_recipe` or `read_results` gives.
        metric: The metric to rank by. If you give none, it is the sweep's `metric`, which is accuracy unless you set
            it. Sentences have no accuracy, and by default are ranked by their first error rate.

    Returns:
        A row per condition, target and decoder, with the `mean` and standard deviation (`sd`) over subjects, the
        `chance` level and the number of `subjects`. The best decoder comes first, and the controls come last.
        With a grid, a row such as `eegnet [chosen on validation]` takes from each fold the setting with the best
        validation score. The fixed settings follow it, and are marked in the column `optimistic`.
    """
    metric = ranking_metric(results, metric)
    results = with_chosen_rows(results[results["metric"] == metric])
    means = subject_means(results)
    keys = ["condition", "target", "decoder", "metric", *_RUN_COLUMNS]
    board = means.groupby(keys, sort=False, as_index=False).agg(
        mean=("value", "mean"), sd=("value", "std"), chance=("chance", "mean"), subjects=("subject", "size")
    )
    columns = ["decoder", "target", "metric", "mean", "sd", "chance", "subjects", "condition", *_RUN_COLUMNS]
    order = ["condition", "target", "control"]
    if "optimistic" in results:
        board = board.merge(results[["decoder", "condition", "optimistic"]].drop_duplicates(["decoder", "condition"]))
        board["only_optimistic"] = board.groupby("condition")["optimistic"].transform("all")
        columns, order = [*columns, "optimistic"], ["only_optimistic", *order, "optimistic"]
    ascending = [True] * len(order) + [metric in ERROR_RATES]
    return board.sort_values([*order, "mean"], ascending=ascending, ignore_index=True)[columns]
