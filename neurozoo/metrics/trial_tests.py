"""Tests and intervals within one subject, from the outcomes of its test trials.

A unit is a trial, or a block of trials that all have the same label. The gains and weights that these functions take
are sums over each unit, and are scaled so that the weights add up to 1.
"""

from functools import lru_cache

import numpy as np
from scipy import special

N_PERMUTATIONS = 9_999
SMALLEST_P = 1 / (N_PERMUTATIONS + 1)
MOST_UNITS_PERMUTED = 40  # With more, the permutation distribution is computed from its moments.
MOST_SIGNS_FLIPPED = 12  # the same for the test of paired differences
FEWEST_BLOCKS = 5  # from which the variance between blocks is estimated

CROSS_VALIDATION_VARIANCE = 2.0
"""The factor on the variance of a score that is pooled over folds.

Two trials that resemble each other by luck count twice, since each trains the decoder that tests the other. So the
folds are not independent, and a permutation of fixed predictions varies less than the score of noise does.
"""

_TOLERANCE = 1e-9


def sums_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the rows of `values` in each group. `groups` must hold every number from 0 to its largest."""
    order = np.argsort(groups, kind="stable")
    if len(groups) == groups.max() + 1:  # each row is a group, for which `reduceat` is slow
        return np.asarray(values[order])
    return np.add.reduceat(values[order], np.searchsorted(groups[order], np.arange(groups.max() + 1)))


def permutation_p(
    gains: np.ndarray, truth: np.ndarray, strata: np.ndarray, chance: float, step: float, inflation: float = 1.0
) -> float:
    """Test whether a score is above chance, by permuting the labels of the units within each stratum.

    Args:
        gains: (units, labels). What each unit would add to the score with each label. More is better.
        truth: The label of each unit.
        strata: A number for each unit. Only units with the same number exchange their labels.
        chance: The stated chance level. The score must beat both this and the mean of the permutations.
        step: The usual distance between two possible scores.
        inflation: How many times the score of noise varies more than its permutations do.
    """
    strata = np.unique(strata, return_inverse=True)[1]
    counts = np.zeros((strata.max() + 1, gains.shape[1]))
    np.add.at(counts, (strata, truth), 1)
    sizes, n_labels = counts.sum(axis=1), np.count_nonzero(counts, axis=1)
    unit_means = (gains * counts[strata]).sum(axis=1) / sizes[strata]
    excess = (gains[np.arange(len(truth)), truth].sum() - max(unit_means.sum(), chance)) / np.sqrt(inflation)
    # Without the means of the units and of the labels, every permutation's sum is its distance from the mean of all.
    centred = gains - unit_means[:, None]
    centred -= (sums_by(strata, centred) / sizes[:, None])[strata]
    variance = (sums_by(strata, centred**2) * counts).sum(axis=1) @ (1 / np.maximum(sizes - 1, 1))
    if variance < _TOLERANCE**2:
        return 1.0
    movable = np.flatnonzero(n_labels[strata] > 1)
    if len(movable) <= MOST_UNITS_PERMUTED:
        movable = movable[np.argsort(strata[movable], kind="stable")]
        orders = _permutations(tuple(sizes[n_labels > 1].astype(int).tolist()))
        sums = centred[np.ix_(movable, truth[movable])].ravel()[orders].sum(axis=0)
        return float((1 + np.count_nonzero(sums >= excess - _TOLERANCE)) * SMALLEST_P)
    cubes = (sums_by(strata, centred**2 * centred) * counts).sum(axis=1)
    third_moment = cubes @ np.where(sizes > 2, sizes / np.maximum((sizes - 1) * (sizes - 2), 1), 0)
    # With two labels, an exchange that makes one hit makes two.
    continuity = step if n_labels.max() == 2 else step / 2
    return _upper_tail((excess - continuity) / np.sqrt(variance), third_moment / variance**1.5)


@lru_cache(maxsize=8)
def _permutations(sizes: tuple[int, ...]) -> np.ndarray:
    """(units, permutations) flat indices into a (units, units) matrix, which permute within strata of these sizes."""
    strata = np.repeat(np.arange(len(sizes)), sizes)
    orders = np.argsort(strata + np.random.default_rng(0).random((N_PERMUTATIONS, len(strata))), axis=1)
    return np.ascontiguousarray((orders + len(strata) * np.arange(len(strata))).T)


def _upper_tail(z: float, skew: float) -> float:
    """The tail of Pearson's type III distribution. For a skew to the left, the normal tail is the more cautious."""
    if skew < 0.01:
        return max(float(special.ndtr(-z)), SMALLEST_P)
    shape = 4 / skew**2
    return max(float(special.gammaincc(shape, max(shape + z * np.sqrt(shape), 0))), SMALLEST_P)


def sign_flip_p(differences: np.ndarray, inflation: float = 1.0) -> float:
    """Test whether the units' paired differences add up to more than 0, by flipping their signs. It is one-sided."""
    differences = differences[np.abs(differences) > _TOLERANCE]
    excess = differences.sum() / np.sqrt(inflation)
    if len(differences) > MOST_SIGNS_FLIPPED:
        return _upper_tail((excess - np.abs(differences).mean()) / np.linalg.norm(differences), 0)
    sums = np.zeros(1)
    for difference in differences:
        sums = np.concatenate([sums - difference, sums + difference])
    return float(np.mean(sums >= excess - _TOLERANCE))


def block_inflation(gains: np.ndarray, weights: np.ndarray, blocks: np.ndarray) -> float:
    """How much a score varies between blocks beyond what its units explain, as a multiple of what they explain."""
    residuals = gains - gains.sum() * weights
    by_block = sums_by(np.unique(blocks, return_inverse=True)[1], residuals)
    if len(by_block) < FEWEST_BLOCKS or residuals @ residuals < _TOLERANCE**2:
        return 0.0
    return max(float(len(by_block) * by_block.var(ddof=1) / (len(residuals) * residuals.var(ddof=1))) - 1, 0.0)


def share_interval(value: float, weights: np.ndarray, inflation: float = 1.0) -> tuple[float, float]:
    """Wilson's 95% interval for a score between 0 and 1, such as an accuracy."""
    return _wilson(value, 1 / (inflation * np.sum(weights**2)), special.ndtri(0.975))


def rate_interval(errors: np.ndarray, weights: np.ndarray, inflation: float = 1.0) -> tuple[float, float]:
    """A 95% interval for an error rate. Errors come in bursts, so the spread between the units decides its width."""
    rate = float(errors.sum())
    if len(errors) < 2:
        return np.nan, np.nan
    variance, quantile = _variance_and_quantile(errors - rate * weights, inflation)
    if variance < _TOLERANCE**2 and rate <= 1 + _TOLERANCE:
        return share_interval(rate, weights, inflation)
    if rate < 0.5:  # near 0, the truth can be further above the rate than below it
        return _wilson(rate, rate * (1 - rate) / variance, quantile)
    return max(rate - quantile * variance**0.5, 0), rate + quantile * variance**0.5


def difference_interval(differences: np.ndarray, weights: np.ndarray, inflation: float = 1.0) -> tuple[float, float]:
    """A 95% interval for the sum of the units' paired differences."""
    total = float(differences.sum())
    if len(differences) < 2:
        return np.nan, np.nan
    variance, quantile = _variance_and_quantile(differences - total * weights, inflation)
    # One more unit that differs is assumed, or two decoders that agree in a few trials would be known to be equal.
    margin = quantile * float(np.sqrt(variance + np.mean(weights**2)))
    return total - margin, total + margin


def _variance_and_quantile(residuals: np.ndarray, inflation: float) -> tuple[float, float]:
    freedom = len(residuals) - 1
    return float(inflation * np.sum(residuals**2) * len(residuals) / freedom), float(special.stdtrit(freedom, 0.975))


def _wilson(value: float, n_units: float, quantile: float) -> tuple[float, float]:
    value, prior = min(max(value, 0), 1), quantile**2 / n_units
    centre, margin = value + prior / 2, np.sqrt(prior * value * (1 - value) + prior**2 / 4)
    return float(np.clip((centre - margin) / (1 + prior), 0, value)), float(
        np.clip((centre + margin) / (1 + prior), value, 1)
    )
