import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neurozoo.metrics.statistics import bootstrap_interval, cliffs_delta, fewest_subjects, holm, paired_p


@pytest.mark.slow
@given(
    st.lists(st.integers(-5, 5), min_size=2, max_size=7).filter(
        lambda values: np.count_nonzero(values) > 1 and np.ptp(values)
    ),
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
        best = [comparisons * stats.wilcoxon(np.arange(1, count + 1), alternative=side).pvalue for count in (n, n - 1)]
        assert best[0] < 0.05 <= best[1]
