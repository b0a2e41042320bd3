"""Statistics within each subject, from that subject's own test trials."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurozoo.metrics import trial_tests
from neurozoo.metrics.optional_scores import AUROC_VARIANCE
from neurozoo.metrics.outcomes import Outcomes
from neurozoo.metrics.trial_tests import sums_by
from neurozoo.settings import check_names
from neurozoo.sweep.results.leaderboard import ERROR_RATES
from neurozoo.sweep.results.subject_trials import SubjectTrials, read_subject_trials
from neurozoo.sweep.results.sweep import Sweep

COLUMNS = ["decoder", "subject", "metric", "value", "chance", "n_trials", "low", "high", "p"]
COLUMNS += ["condition", "target", "control", "simulated", "optimistic", "runs_done", "runs_planned", "caution"]

NO_OUTCOMES = "An earlier version of neurozoo did not store the result of each trial. Run the sweep in a new folder."
NO_BLOCKS = (
    "An earlier version of neurozoo did not store the blocks, so each trial counts as independent. "
    "If each block holds one class, run the sweep in a new folder."
)
FIXED_LABELS = (
    "No labels can be exchanged, so p is 1. This happens if each block holds one class and is also trained on. "
    "Set 'group' to the column of those blocks."
)


class Scored(NamedTuple):
    """Something that has a score for each subject."""

    decoder: str
    condition: str
    target: str


TrialsByScore = dict[tuple[Scored, str], dict[str, SubjectTrials]]
"""The trials by what was scored and by metric, and then by subject."""


def subject_scores(folder: str | os.PathLike[str], metric: str | None = None) -> pd.DataFrame:
    """Test each subject's score against chance, from that subject's own test trials.

    Each trial counts once, however many seeds were run. The test permutes the labels within blocks. If each block
    holds one class, it permutes whole blocks. A sweep writes this table as `subjects.csv`.

    Args:
        folder: The folder that the sweep wrote to.
        metric: The metric to test. By default, every metric is tested.

    Returns:
        A row per decoder, subject and metric, for each condition and target. It has the subject's `value`, the
        `chance` level, `n_trials`, a 95% interval from `low` to `high`, and a one-sided `p` that is not corrected
        for the number of rows. `caution` says if something limits the test.
    """
    sweep = Sweep(Path(folder).expanduser(), metric)
    if metric is not None:
        check_names("metric", [metric], sweep.results["metric"].unique())
    table, _ = subject_statistics(sweep)
    return table if metric is None else table[table["metric"] == metric].reset_index(drop=True)


def subject_statistics(sweep: Sweep, ranking_metric: str | None = None) -> tuple[pd.DataFrame, TrialsByScore]:
    """The table of `subject_scores`, and what is needed to compare in pairs by the metrics that rank."""
    ranking_metrics = {metric for _, metric, _ in sweep.boards(ranking_metric)}
    rows = []
    kept: TrialsByScore = {}
    for first in sweep.headline_results.drop_duplicates(["decoder", "condition"]).to_dict("records"):
        for target, metric, subject, trials in read_subject_trials(sweep, first["decoder"], first["condition"]):
            row = {"target": target, "metric": metric, "subject": subject, "n_trials": trials.n_trials}
            row |= {"value": round(trials.value, 7), "chance": round(trials.chance, 7)}
            row |= interval_and_p(trials, metric in ERROR_RATES, is_area=metric == "auroc")
            rows.append({"optimistic": False} | first | row)
            if metric in ranking_metrics:
                scored = Scored(first["decoder"], first["condition"], target)
                kept.setdefault((scored, metric), {})[subject] = _observed_only(trials)
    # A choice on validation that leaves out some folds is not shown anywhere.
    keys = ["decoder", "condition", "target", "metric"]
    return pd.DataFrame(rows, columns=COLUMNS).merge(sweep.headline_results[keys].drop_duplicates()), kept


def inflation_of(trials: SubjectTrials) -> float:
    return trial_tests.CROSS_VALIDATION_VARIANCE if trials.n_folds > 1 else 1.0


def _observed_only(trials: SubjectTrials) -> SubjectTrials:
    """Without the gains of the other labels, which take most of the memory."""
    if (outcomes := trials.outcomes) is None:
        return trials
    return replace(trials, outcomes=Outcomes(outcomes.observed[:, None], 0 * outcomes.truth, outcomes.weights))


def _numbered(*columns: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination of values."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        numbers = pd.factorize(numbers * len(column) + pd.factorize(column)[0])[0]
    return numbers


def interval_and_p(trials: SubjectTrials, is_error_rate: bool, is_area: bool = False) -> dict[str, float | str]:
    """Test one score of one subject against chance."""
    if trials.outcomes is None:
        return {"low": np.nan, "high": np.nan, "p": np.nan, "caution": NO_OUTCOMES}
    scored = np.flatnonzero(trials.outcomes.weights)
    outcomes, inflation = trials.outcomes.of_trials(scored), inflation_of(trials)
    sign, caution = -1 if is_error_rate else 1, NO_BLOCKS if trials.identities is None else ""
    # Sentences that are put together from classes do not share the blocks of their syllables.
    units = np.arange(len(scored)) if outcomes.paired else _numbered(trials.units[scored])
    observed, weights = sums_by(units, outcomes.observed), sums_by(units, outcomes.weights)
    blocks = trials.strata[scored][np.unique(units, return_index=True)[1]]
    widening = inflation + trial_tests.block_inflation(observed, weights, blocks)
    if is_error_rate:
        low, high = trial_tests.rate_interval(observed, weights, widening)
    else:
        widening *= AUROC_VARIANCE if is_area else 1
        low, high = trial_tests.share_interval(round(trials.value, 7), weights, widening)
    if outcomes.paired:
        p = trial_tests.sign_flip_p(sign * (outcomes.gains[:, 0] - outcomes.gains[:, 1]), inflation)
        return {"low": low, "high": high, "p": p, "caution": caution}
    strata = _numbered(trials.strata[scored], *([] if outcomes.pools is None else [outcomes.pools]))
    units = _numbered(units, strata, outcomes.truth)
    firsts = np.unique(units, return_index=True)[1]
    if _numbered(strata, outcomes.truth).max() == strata.max():
        caution = FIXED_LABELS
    # A hit is worth a whole unit, and an error is worth about one of a sentence's items.
    gains = sums_by(units, outcomes.gains)
    step = gains.min(where=gains > 0, initial=1 / len(firsts)) if is_error_rate else 1 / len(firsts)
    if is_area:  # it moves by pairs of trials
        step = step**2
    p = trial_tests.permutation_p(
        sign * gains, outcomes.truth[firsts], strata[firsts], sign * trials.chance, step, inflation
    )
    return {"low": low, "high": high, "p": p, "caution": caution}
