import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from neurozoo.metrics import METRICS, pooled_error_rate, score
from neurozoo.metrics.outcomes import Outcomes, class_outcomes, error_outcomes


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 30))
def test_the_gains_give_the_score_of_any_permutation(seed, n_trials):
    rng = np.random.default_rng(seed)
    probabilities, truth = rng.integers(3, size=(n_trials, 7)).astype(np.float32), rng.integers(7, size=n_trials)
    shuffled = rng.permutation(truth)
    for metric in METRICS:
        outcomes = class_outcomes(metric, probabilities, truth)
        assert outcomes.value == pytest.approx(score(probabilities, truth)[metric], abs=1e-6)
        permuted = Outcomes(outcomes.gains, shuffled, outcomes.weights)
        assert permuted.value == pytest.approx(score(probabilities, shuffled)[metric], abs=1e-6)


def test_sentences_of_one_pool_can_exchange_their_references():
    rng = np.random.default_rng(0)
    references, decoded = ([list(map(str, rng.integers(6, size=3))) for _ in range(150)] for _ in range(2))
    outcomes = error_outcomes(references, decoded)
    assert outcomes.value == pytest.approx(pooled_error_rate(references, decoded))
    assert outcomes.pools.max() == 1
    for first, second in rng.integers(150, size=(200, 2)):
        if outcomes.pools[first] == outcomes.pools[second]:
            distance = Levenshtein.distance(decoded[first], references[second])
            assert outcomes.gains[first, outcomes.truth[second]] == distance
