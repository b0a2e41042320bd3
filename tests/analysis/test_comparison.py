import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neurozoo as nz
from neurozoo.metrics.statistics import holm


def results_of(scores, metric="accuracy"):
    """Each subject's score as two folds and two seeds around it."""
    fixed = {"metric": metric, "chance": 0.5, "target": "label", "condition": "", "control": "", "simulated": False}
    rows = [
        {"decoder": name, "subject": str(subject), "fold": n // 2, "seed": n % 2, "value": value + offset}
        for name, subject_scores in scores.items()
        for subject, value in enumerate(subject_scores)
        for n, offset in enumerate([-0.2, 0.2, -0.1, 0.1])
    ]
    return pd.DataFrame(rows).assign(**fixed, runs_done=1, runs_planned=1)


def test_the_subject_is_the_unit():
    rng = np.random.default_rng(0)
    scores = {name: mean + 0.05 * rng.standard_normal(9) for name, mean in [("a", 0.75), ("b", 0.7), ("c", 0.5)]}
    board, pairs = nz.analysis.against_chance(results_of(scores)), nz.analysis.pairwise(results_of(scores), test="t")
    assert board["p"].tolist() == pytest.approx(
        [stats.wilcoxon(values - 0.5, alternative="greater").pvalue for values in scores.values()]
    )
    assert board["mean_rank"].tolist() == pytest.approx(
        stats.rankdata(-np.array([*scores.values()]), axis=0).mean(axis=1)
    )
    expected = [stats.ttest_rel(scores[row.decoder], scores[row.other]) for row in pairs.itertuples()]
    assert pairs["p_holm"].tolist() == pytest.approx(holm([test.pvalue for test in expected]), rel=1e-3)
    assert pairs["dz"].tolist() == pytest.approx([test.statistic / 3 for test in expected], rel=1e-3)
    assert set(pairs["subjects"]) == {9} and not any([*board["caution"], *pairs["caution"]])
    errors = nz.analysis.against_chance(results_of({name: 1 - values for name, values in scores.items()}, "cer"), "cer")
    pd.testing.assert_frame_equal(errors[["decoder", "p", "mean_rank"]], board[["decoder", "p", "mean_rank"]])


def test_too_few_subjects_are_said_to_be():
    results = results_of({"a": [0.9, 0.8, 0.85, 0.7], "b": [0.6, 0.6, 0.7]})
    (pair,) = nz.analysis.pairwise(results).itertuples()
    assert pair.subjects == 3 and "fewer than 6" in pair.caution
    assert nz.analysis.against_chance(results)["caution"].str.startswith("Too few subjects").all()


def test_intervals_over_subjects_are_students():
    scores = {"a": np.array([0.61, 0.72, 0.55, 0.68, 0.8, 0.59]), "b": np.array([0.6, 0.61, 0.57, 0.6, 0.7, 0.5])}
    board, pairs = nz.analysis.against_chance(results_of(scores)), nz.analysis.pairwise(results_of(scores))
    assert list(board.loc[0, ["low", "high"]]) == pytest.approx(stats.ttest_1samp(scores["a"], 0).confidence_interval())
    assert list(pairs.loc[0, ["low", "high"]]) == pytest.approx(stats.ttest_rel(*scores.values()).confidence_interval())
