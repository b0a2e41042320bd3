"""Tests and effect sizes for a handful of subjects."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from neurozoo.settings import check_names

Test = Literal["wilcoxon", "t", "permutation"]
Alternative = Literal["two-sided", "greater"]
RESAMPLES = 10_000


def bootstrap_interval(values: ArrayLike, confidence: float = 0.95) -> tuple[float, float]:
    """Compute a percentile bootstrap interval of the mean, from 10,000 resamples with a fixed seed.

    It is too narrow for a small sample, such as ten subjects. Use `mean_interval` there.

    Args:
        values: The sample, such as one score for each subject.
        confidence: The confidence level, between 0 and 1.

    Returns:
        The lower and upper end. Both are NaN if there are fewer than two values.
    """
    sample = np.sort(np.asarray(values, dtype=float))
    if len(sample) < 2:
        return np.nan, np.nan
    options = {"n_resamples": RESAMPLES, "method": "percentile", "random_state": np.random.default_rng(0)}
    low, high = stats.bootstrap((sample,), np.mean, confidence_level=confidence, **options).confidence_interval
    return float(low), float(high)


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> tuple[float, float]:
    """Compute Student's t interval of the mean. Unlike a bootstrap interval, it is wide enough for a few subjects.

    Args:
        values: The sample, such as one score for each subject.
        confidence: The confidence level, between 0 and 1.

    Returns:
        The lower and upper end. Both are NaN if there are fewer than two values.
    """
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return np.nan, np.nan
    margin = special.stdtrit(len(sample) - 1, (1 + confidence) / 2) * sample.std(ddof=1) / np.sqrt(len(sample))
    return float(sample.mean() - margin), float(sample.mean() + margin)


def _round_and_sort(differences: ArrayLike) -> np.ndarray:
    """Equal scores often differ in their last stored digit. Rounding lets them count as ties."""
    return np.sort(np.round(np.asarray(differences, dtype=float), 6))


def paired_p(differences: ArrayLike, test: str = "wilcoxon", alternative: Alternative = "two-sided") -> float:
    """Test whether paired differences are centred on 0.

    The Wilcoxon test and the permutation test are exact for up to 13 differences that are not 0.

    Args:
        differences: One difference for each subject, such as its score minus the chance level.
        test: `wilcoxon` for the signed-rank test, `t` for the paired t-test, or `permutation` for a sign-flip test.
        alternative: `two-sided`, or `greater` to test whether the differences are above 0.

    Returns:
        The p-value. It is NaN for fewer than two differences, and for a t-test of differences that are all equal.
    """
    check_names("test", [test], get_args(Test))
    values = _round_and_sort(differences)
    if len(values) < 2:
        return np.nan
    if test == "t":
        return float(stats.ttest_1samp(values, 0, alternative=alternative).pvalue) if np.ptp(values) else np.nan
    values = values[values != 0]
    if len(values) < 2:
        return 0.5 if alternative == "greater" and values.sum() > 0 else 1.0
    if test == "wilcoxon":
        if len(values) > 13:
            return float(stats.wilcoxon(values, alternative=alternative).pvalue)
        values = np.sign(values) * stats.rankdata(np.abs(values))  # the same test, and much faster where ranks tie
    options = {"n_resamples": RESAMPLES, "alternative": alternative, "random_state": np.random.default_rng(0)}
    return float(stats.permutation_test((values,), np.mean, permutation_type="samples", **options).pvalue)


def fewest_subjects(test: str, alternative: Alternative, comparisons: int, alpha: float = 0.05) -> int:
    """The smallest number of subjects with which p can fall below `alpha` after Holm's correction."""
    sides = 2 if alternative == "two-sided" else 1
    return 2 if test == "t" else int(np.log2(sides * max(comparisons, 1) / alpha)) + 1


def holm(p_values: ArrayLike) -> np.ndarray:
    """Correct p-values for multiple comparisons by Holm's method.

    Args:
        p_values: The p-value of each test. A NaN is not counted as a test.

    Returns:
        The corrected p-values, in the same order. A NaN stays NaN.
    """
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return p


def cohens_dz(differences: ArrayLike) -> float:
    """The mean of paired differences divided by their standard deviation, or NaN if they do not vary."""
    values = _round_and_sort(differences)
    return float(values.mean() / values.std(ddof=1)) if len(values) > 1 and np.ptp(values) else np.nan


def rank_biserial(differences: ArrayLike) -> float:
    """The share of the ranks that belongs to positive differences, minus that of negative ones. From -1 to 1."""
    values = _round_and_sort(differences)
    values = values[values != 0]
    ranks = stats.rankdata(np.abs(values))
    return float(np.sign(values) @ ranks / ranks.sum()) if len(values) else 0.0


def cliffs_delta(first: ArrayLike, second: ArrayLike) -> float:
    """Compute Cliff's delta, an effect size for two independent samples.

    Args:
        first: The values of one sample.
        second: The values of the other sample.

    Returns:
        The share of pairs in which the value from `first` is higher, minus the share in which it is lower. It lies
        between -1 and 1, and is NaN if a sample is empty.
    """
    signs = np.sign(np.subtract.outer(np.asarray(first, dtype=float), np.asarray(second, dtype=float)))
    return float(signs.mean()) if signs.size else np.nan
