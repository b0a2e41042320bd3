from itertools import permutations, product

import numpy as np
import pytest
from scipy import stats

from neurozoo.metrics.trial_tests import (
    block_inflation,
    difference_interval,
    permutation_p,
    rate_interval,
    share_interval,
    sign_flip_p,
)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_units_agree_with_every_permutation_within_strata(seed):
    rng = np.random.default_rng(seed)
    gains, truth, strata = rng.random((8, 3)), np.array([0, 1, 2, 0, 1, 1, 2, 0]), np.arange(8) % 2
    sums = [
        gains[[0, 2, 4, 6], list(even)].sum() + gains[[1, 3, 5, 7], list(odd)].sum()
        for even, odd in product(permutations(truth[::2]), permutations(truth[1::2]))
    ]
    expected = np.mean(np.array(sums) >= sums[0] - 1e-12)
    assert permutation_p(gains, truth, strata, 0, 1) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("n_classes", "share_right"), [(2, 0.2), (4, 0.1), (30, 0.03)])
def test_many_units_agree_with_random_permutations(n_classes, share_right):
    rng = np.random.default_rng(1)
    truth, strata = rng.integers(n_classes, size=(3, 50)), np.arange(150) // 50
    predicted = np.where(rng.random((3, 50)) < share_right, truth, rng.integers(n_classes, size=(3, 50)))
    hits = (rng.permuted(np.tile(truth, (20_000, 1, 1)), axis=2) == predicted).sum(axis=(1, 2))
    p = permutation_p(np.eye(n_classes)[predicted.ravel()], truth.ravel(), strata, 0, 1)
    assert p == pytest.approx(np.mean(hits >= (truth == predicted).sum()), rel=0.25, abs=5e-4)


def test_naming_each_blocks_commonest_class_is_not_decoding():
    blocks = np.arange(200) // 20
    truth = np.where(np.arange(200) % 20 < 16, blocks % 2, 1 - blocks % 2)
    gains = np.eye(2)[blocks % 2] / 200
    assert permutation_p(gains, truth, blocks, 0.5, 1 / 200) == 1
    assert permutation_p(gains, truth, 0 * blocks, 0.5, 1 / 200) < 0.001
    assert permutation_p(gains, truth, 0 * blocks, 0.85, 1 / 200) > 0.5  # 0.8 is below this chance level


@pytest.mark.parametrize(("ahead", "behind"), [(7, 2), (0, 3), (30, 17), (60, 55)])
def test_sign_flips_of_hits_are_mcnemars_test(ahead, behind):
    differences = np.repeat([1.0, -1.0, 0.0], [ahead, behind, 40])
    expected = stats.binomtest(ahead, ahead + behind, alternative="greater").pvalue
    assert sign_flip_p(differences) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("hits", [0, 31, 50])
def test_the_interval_of_a_share_is_wilsons(hits):
    expected = stats.binomtest(hits, 50).proportion_ci(method="wilson")
    assert share_interval(hits / 50, np.full(50, 0.02)) == pytest.approx(expected)


def test_copies_within_a_block_add_no_certainty():
    blocks, weights = np.arange(200) // 4, np.full(200, 1 / 200)
    hits = np.random.default_rng(0).integers(2, size=50)[blocks]
    assert 1 + block_inflation(hits * weights, weights, blocks) == pytest.approx(4, rel=0.02)
    assert block_inflation(hits * weights, weights, np.arange(200)) == pytest.approx(0)


def test_intervals_of_rates_and_differences():
    rates, weights = np.random.default_rng(0).uniform(0.5, 1.3, 30), np.full(30, 1 / 30)
    assert rate_interval(rates / 30, weights) == pytest.approx(stats.ttest_1samp(rates, 0).confidence_interval())
    low, high = rate_interval(0 * rates, weights)
    assert low == 0 < high
    low, high = difference_interval(0 * rates, weights)
    assert low < 0 < high
