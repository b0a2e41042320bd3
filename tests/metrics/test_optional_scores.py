import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.metrics import f1_score, roc_auc_score

from neurozoo.errors import NeurozooError
from neurozoo.metrics import auroc, macro_f1, score
from neurozoo.metrics.outcomes import class_outcomes
from neurozoo.metrics.trial_tests import permutation_p


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 7), st.integers(2, 30))
def test_both_equal_scikit_learn_with_ties_and_absent_classes(seed, n_classes, n_trials):
    rng = np.random.default_rng(seed)
    truth = np.r_[0, 1, rng.integers(n_classes, size=n_trials - 2)]
    votes = rng.integers(1, 4, (n_trials, n_classes))
    probabilities = votes / votes.sum(axis=1, keepdims=True)
    expected = {
        auroc: np.mean([roc_auc_score(truth == label, probabilities[:, label]) for label in set(truth)]),
        macro_f1: f1_score(truth, probabilities.argmax(axis=1), average="macro"),
    }
    for metric, value in expected.items():
        assert metric(probabilities, truth) == pytest.approx(value, abs=1e-6)
        assert class_outcomes(metric.__name__, probabilities, truth).value == pytest.approx(value)


def test_logits_give_the_area_of_their_probabilities():
    logits, truth = np.random.default_rng(0).normal(size=(60, 3)), np.arange(60) % 3
    expected = roc_auc_score(truth, special.softmax(logits, axis=1), multi_class="ovr")
    assert auroc(logits, truth) == pytest.approx(expected, abs=1e-6)


def test_only_macro_f1_counts_a_class_that_is_never_true():
    probabilities, truth = np.eye(3)[[0, 0, 1, 2]], np.array([0, 0, 1, 1])
    assert score(probabilities, truth)["f1"] == pytest.approx(5 / 6)
    assert macro_f1(probabilities, truth) == pytest.approx(5 / 9)


def test_one_class_has_no_area_and_wrong_shapes_are_refused():
    assert np.isnan(auroc(np.eye(2), [1, 1]))
    for scores, labels in [([0.2, 0.9], [0, 1]), (np.eye(2), [0, 2]), (np.eye(2), [0]), (np.eye(2), ["a", "b"])]:
        with pytest.raises(NeurozooError, match="trials, classes"):
            auroc(scores, labels)


def test_the_area_has_delongs_variance_and_the_p_of_mann_and_whitney():
    truth = (np.arange(200) < 60).astype(int)
    second = special.expit(np.random.default_rng(1).normal(size=200) + 0.3 * truth)
    outcomes = class_outcomes("auroc", np.c_[1 - second, second], truth)
    wins = second[:60, None] > second[60:]
    residuals = (outcomes.observed - outcomes.value * outcomes.weights) / 2
    assert residuals @ residuals == pytest.approx(wins.mean(axis=1).var() / 60 + wins.mean(axis=0).var() / 140)
    expected = stats.mannwhitneyu(second[:60], second[60:], use_continuity=False, alternative="greater").pvalue
    assert permutation_p(outcomes.gains / 2, truth, np.zeros(200), 0.5, 0) == pytest.approx(expected)
