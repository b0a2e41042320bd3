import numpy as np
import pytest
from sklearn import metrics

from neurozoo.metrics import chance_levels, score


@pytest.mark.filterwarnings("ignore:y_pred contains")
@pytest.mark.parametrize("n_present", [8, 5])
def test_scores_agree_with_scikit_learn_when_a_class_is_absent(n_present):
    rng = np.random.default_rng(0)
    labels = rng.integers(n_present, size=200)
    scores = rng.normal(size=(200, 8)) + np.eye(8)[labels]
    guesses = scores.argmax(axis=1)
    assert score(scores, labels) == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(labels, guesses),
            "top5": metrics.top_k_accuracy_score(labels, scores, k=5, labels=range(8)),
            "balanced_accuracy": metrics.balanced_accuracy_score(labels, guesses),
            "f1": metrics.f1_score(labels, guesses, average="macro", labels=range(n_present)),
        },
        abs=1e-6,
    )


def test_chance_for_48_balanced_words():
    labels = np.arange(96) % 48
    expected = {"accuracy": 1 / 48, "top5": 5 / 48, "balanced_accuracy": 1 / 48, "f1": 1 / 48}
    assert chance_levels(labels, labels, 48) == pytest.approx(expected, abs=1e-6)


def test_chance_is_what_blind_guessing_scores_on_unbalanced_classes():
    rng = np.random.default_rng(0)
    train, test = rng.choice(3, 5000, p=[0.7, 0.2, 0.1]), rng.choice(3, 50_000, p=[0.5, 0.3, 0.2])
    chance = chance_levels(train, test, 3)
    assert chance["accuracy"] == pytest.approx(np.mean(test == 0))
    assert chance["f1"] == pytest.approx(metrics.f1_score(test, rng.choice(train, 50_000), average="macro"), abs=0.01)
    assert "top5" not in chance
