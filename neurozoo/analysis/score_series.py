"""A sweep's scores as the papers show them: several series side by side, for each subject and on average."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from neurozoo.analysis.paired import ALL_SUBJECTS
from neurozoo.analysis.sweep_rows import (
    KEYS,
    Folder,
    Where,
    arrange,
    open_sweep,
    reference_series,
    select_rows,
    sweep_marks,
)
from neurozoo.data.labels import as_list
from neurozoo.metrics.optional_scores import OPTIONAL_METRICS
from neurozoo.metrics.statistics import Test, holm, paired_p
from neurozoo.sweep.results.leaderboard import subject_means

_COLUMNS = ["panel", "series", "subject", "value", "sem", "chance", "n_subjects", "against", "p", "p_holm", *KEYS]


def scores(
    folder: Folder,
    metric: str | Sequence[str] | None = None,
    compare: str | Sequence[str] = "decoder",
    along: Literal["subject", "condition", "decoder"] = "subject",
    against: str | None = None,
    test: Test = "wilcoxon",
    where: Where = None,
) -> pd.DataFrame:
    """Set the scores of a sweep side by side, for each subject and as the mean over subjects.

    A grid appears with its fixed settings.

    Args:
        folder: The folder that the sweep wrote to.
        metric: The metric, or a list of them. By default it is the sweep's. Targets that lack it are left out.
        compare: What makes the series that stand side by side: `decoder`, `condition`, `target` or `metric`, or a
            list of these. The others divide the table into panels.
        along: What the figure has on its horizontal axis. With `condition` or `decoder`, it draws the means as lines.
        against: The series that the others are tested against. By default, a series is tested against its shuffled
            control, or else against the first series of its panel.
        test: The two-sided test over subjects: `wilcoxon`, `t` or `permutation`.
        where: Keep only the rows with these values of `decoder`, `condition`, `target` or `subject`. A `*` stands
            for any text.

    Returns:
        A table with a row for each `panel`, `series` and `subject`. `value` is the mean over folds and seeds, and
        `sem` is the standard error over the seeds. In the row `(all subjects)`, both are over the subjects, and `p`
        tests the series `against` another. `p_holm` is corrected within the panel.
    """
    metrics = as_list(metric)
    sweep = open_sweep(folder, next((name for name in metrics if name in OPTIONAL_METRICS), None))
    results = select_rows(sweep.results, where)
    default = sweep.metric if sweep.metric in set(results["metric"]) else results["metric"].iloc[0]
    results = pd.concat(select_rows(results, {"metric": name}) for name in dict.fromkeys(metrics or [default]))
    by_seed = pd.concat(subject_means(rows) for _, rows in results.groupby("seed"))
    errors = by_seed.groupby([*KEYS, "subject"], as_index=False).agg(sem=("value", "sem"))
    table = arrange(subject_means(results).merge(errors), compare, along).assign(n_subjects=1)
    parts = []
    for _, panel in table.groupby("panel", sort=False):
        positions = [panel] if along == "subject" else [rows for _, rows in panel.groupby(along, sort=False)]
        means = pd.concat(_means_and_tests(rows, against, test) for rows in positions)
        parts += [panel, means.assign(p_holm=holm(means["p"]))]
    table = pd.concat(parts, ignore_index=True).fillna({"against": ""})
    return table[_COLUMNS].assign(along=along, test=test, **sweep_marks(sweep))


def _means_and_tests(rows: pd.DataFrame, against: str | None, test: str) -> pd.DataFrame:
    means = rows.groupby(["panel", "series", *KEYS], sort=False, as_index=False).agg(
        value=("value", "mean"), sem=("value", "sem"), chance=("chance", "mean"), n_subjects=("subject", "size")
    )
    values, references = rows.pivot(index="subject", columns="series", values="value"), reference_series(rows, against)
    p_values = [
        paired_p((values[name] - values[references[name]]).dropna(), test) if name in references else np.nan
        for name in means["series"]
    ]
    return means.assign(
        subject=ALL_SUBJECTS, against=[references.get(name, "") for name in means["series"]], p=p_values
    )
