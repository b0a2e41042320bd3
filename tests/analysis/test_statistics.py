import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import neurozoo as nz
from neurozoo.metrics.statistics import bootstrap_interval, cliffs_delta, fewest_subjects, holm, paired_p


@given(
    st.lists(st.integers(-5, 5), min_size=2, max_size=7).filter(lambda own: np.count_nonzero(own) > 1 and np.ptp(own)),
    st.sampled_from(["two-sided", "greater"]),
)
def test_paired_tests_agree_with_scipy_and_enumeration(values, side):
    values = np.array(values) / 7
    assert paired_p(values, "wilcoxon", side) == pytest.approx(stats.wilcoxon(values, alternative=side).pvalue)
    assert paired_p(values, "t", side) == pytest.approx(
        stats.ttest_rel(values, 0 * values, alternative=side).pvalue, abs=1e-4
    )
    sums = (2 * (np.arange(2 ** len(values))[:, None] >> np.arange(len(values)) & 1) - 1) @ values
    extreme = sums > values.sum() - 1e-9 if side == "greater" else abs(sums) > abs(values.sum()) - 1e-9
    exact = np.round(values * 7)  # sevenths do not round evenly, so equal sums are tested on whole numbers
    assert paired_p(exact, "permutation", side) == pytest.approx(extreme.mean())


def test_worked_examples():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, np.nan, 0.005]), [0.03, 0.06, 0.06, np.nan, 0.02])
    a, b = [1, 3, 3, 7, 9], [2, 3, 4]
    assert cliffs_delta(a, b) == pytest.approx(2 * stats.mannwhitneyu(a, b).statistic / 15 - 1)
    values = np.random.default_rng(0).standard_normal(200)
    assert bootstrap_interval(values) == pytest.approx(
        stats.t.interval(0.95, 199, values.mean(), stats.sem(values)), abs=0.01
    )
    assert paired_p(values[:30]) == pytest.approx(stats.wilcoxon(values[:30]).pvalue)
    for side, comparisons in [("two-sided", 1), ("greater", 1), ("two-sided", 6)]:
        n = fewest_subjects("wilcoxon", side, comparisons)
        best = [comparisons * stats.wilcoxon(np.arange(1, own + 1), alternative=side).pvalue for own in (n, n - 1)]
        assert best[0] < 0.05 <= best[1]


def results_of(scores, metric="accuracy"):
    """Each subject's score as two folds and two seeds around it."""
    fixed = {"metric": metric, "chance": 0.5, "target": "label", "condition": "", "control": "", "simulated": False}
    rows = [
        {"decoder": name, "subject": str(subject), "fold": n // 2, "seed": n % 2, "value": value + offset}
        for name, own in scores.items()
        for subject, value in enumerate(own)
        for n, offset in enumerate([-0.2, 0.2, -0.1, 0.1])
    ]
    return pd.DataFrame(rows).assign(**fixed, runs_done=1, runs_planned=1)


def test_the_subject_is_the_unit():
    rng = np.random.default_rng(0)
    scores = {name: mean + 0.05 * rng.standard_normal(9) for name, mean in [("a", 0.75), ("b", 0.7), ("c", 0.5)]}
    board, pairs = nz.analysis.against_chance(results_of(scores)), nz.analysis.pairwise(results_of(scores), test="t")
    assert board["p"].tolist() == pytest.approx(
        [stats.wilcoxon(own - 0.5, alternative="greater").pvalue for own in scores.values()]
    )
    assert board["mean_rank"].tolist() == pytest.approx(
        stats.rankdata(-np.array([*scores.values()]), axis=0).mean(axis=1)
    )
    expected = [stats.ttest_rel(scores[row.decoder], scores[row.other]) for row in pairs.itertuples()]
    assert pairs["p_holm"].tolist() == pytest.approx(holm([own.pvalue for own in expected]), rel=1e-3)
    assert pairs["dz"].tolist() == pytest.approx([own.statistic / 3 for own in expected], rel=1e-3)
    assert set(pairs["subjects"]) == {9} and not any([*board["caution"], *pairs["caution"]])
    errors = nz.analysis.against_chance(results_of({name: 1 - own for name, own in scores.items()}, "cer"), "cer")
    pd.testing.assert_frame_equal(errors[["decoder", "p", "mean_rank"]], board[["decoder", "p", "mean_rank"]])


def test_too_few_subjects_are_said_to_be():
    results = results_of({"a": [0.9, 0.8, 0.85, 0.7], "b": [0.6, 0.6, 0.7]})
    (pair,) = nz.analysis.pairwise(results).itertuples()
    assert pair.subjects == 3 and "fewer than 6" in pair.caution
    assert nz.analysis.against_chance(results)["caution"].str.startswith("Too few subjects").all()
