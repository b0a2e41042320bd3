"""Tests and effect sizes for a handful of subjects."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from neurozoo.settings import check_names

Test = Literal["wilcoxon", "t", "permutation"]
Alternative = Literal["two-sided", "greater"]
RESAMPLES = 10_000


def bootstrap_interval(values: ArrayLike, confidence: float = 0.95) -> tuple[float, float]:
    """The percentile interval of the mean, seeded. NaN for a single value."""
    sample = np.sort(np.asarray(values, dtype=float))
    if len(sample) < 2:
        return np.nan, np.nan
    options = {"n_resamples": RESAMPLES, "method": "percentile", "random_state": np.random.default_rng(0)}
    low, high = stats.bootstrap((sample,), np.mean, confidence_level=confidence, **options).confidence_interval
    return float(low), float(high)


def _rounded(differences: ArrayLike) -> np.ndarray:
    """Equal scores often differ in their last stored digit, which would break ties."""
    return np.sort(np.round(np.asarray(differences, dtype=float), 6))


def paired_p(differences: ArrayLike, test: str = "wilcoxon", alternative: Alternative = "two-sided") -> float:
    """That the differences are centred on 0. Wilcoxon's and the permutation test are exact up to 13 that are not 0."""
    check_names("test", [test], get_args(Test))
    values = _rounded(differences)
    if len(values) < 2:
        return np.nan
    if test == "t":
        return float(stats.ttest_1samp(values, 0, alternative=alternative).pvalue) if np.ptp(values) else np.nan
    if len(values := values[values != 0]) < 2:
        return 0.5 if alternative == "greater" and values.sum() > 0 else 1.0
    if test == "wilcoxon":
        if len(values) > 13:
            return float(stats.wilcoxon(values, alternative=alternative).pvalue)
        values = np.sign(values) * stats.rankdata(np.abs(values))  # the same test, and much faster where ranks tie
    options = {"n_resamples": RESAMPLES, "alternative": alternative, "random_state": np.random.default_rng(0)}
    return float(stats.permutation_test((values,), np.mean, permutation_type="samples", **options).pvalue)


def fewest_subjects(test: str, alternative: Alternative, comparisons: int, alpha: float = 0.05) -> int:
    """With fewer, p cannot fall below `alpha` after Holm's correction, even if every subject agrees."""
    sides = 2 if alternative == "two-sided" else 1
    return 2 if test == "t" else int(np.log2(sides * max(comparisons, 1) / alpha)) + 1


def holm(p_values: ArrayLike) -> np.ndarray:
    """Adjusted p-values. A NaN stays, and counts as no test."""
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return p


def cohens_dz(differences: ArrayLike) -> float:
    values = _rounded(differences)
    return float(values.mean() / values.std(ddof=1)) if len(values) > 1 and np.ptp(values) else np.nan


def rank_biserial(differences: ArrayLike) -> float:
    """From -1 to 1: the share of the ranks that favour the first, less the share that favour the second."""
    values = _rounded(differences)
    ranks = stats.rankdata(np.abs(values := values[values != 0]))
    return float(np.sign(values) @ ranks / ranks.sum()) if len(values) else 0.0


def cliffs_delta(first: ArrayLike, second: ArrayLike) -> float:
    """From -1 to 1: how much more often a value of `first` is above one of `second` than below it."""
    signs = np.sign(np.subtract.outer(np.asarray(first, dtype=float), np.asarray(second, dtype=float)))
    return float(signs.mean()) if signs.size else np.nan
