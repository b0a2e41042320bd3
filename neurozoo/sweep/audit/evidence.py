"""How well a clue predicted the test labels, and how surprising that is."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Evidence:
    """The score of one clue on the test trials of all folds.

    Attributes:
        accuracy: The share of the predictions that are right.
        chance: The share that would be right if the predictions were dealt to the trials at random.
        coverage: The share of the test trials for which there is a prediction.
        p: A cautious estimate of the probability of so high an accuracy, if the clue says nothing about the labels.
    """

    accuracy: float
    chance: float
    coverage: float
    p: float

    @property
    def gain(self) -> float:
        """How far the clue lifts the accuracy over all test trials."""
        return (self.accuracy - self.chance) * self.coverage


def weigh(predicted: np.ndarray, truth: np.ndarray, folds: np.ndarray) -> Evidence | None:
    """Score the predictions for test trials that are in time order. The result is None if chance cannot be beaten.

    The p-value is a binomial tail, for fewer trials than there are. First, consecutive trials of one class and fold
    count together, since a block of one class is right or wrong as a whole. That allowance is not made if nearly all
    predictions are right, which spoils a result however it came about. Second, the number is halved, because two
    trials in different folds predict each other, and so one coincidence is counted twice.
    """
    answered = predicted >= 0
    predicted, truth, folds = predicted[answered], truth[answered], folds[answered]
    if not (count := len(truth)):
        return None
    n_classes = max(predicted.max(), truth.max()) + 1
    chance = float(np.bincount(predicted, minlength=n_classes) @ np.bincount(truth, minlength=n_classes)) / count**2
    if np.ptp(predicted) == 0 or np.ptp(truth) == 0:
        return None
    accuracy = float(np.mean(predicted == truth))
    stretch_sizes = np.bincount(np.cumsum(np.r_[False, (np.diff(truth) != 0) | (np.diff(folds) != 0)]))
    independent = (count if accuracy >= NEARLY_ALL else count**2 / np.sum(stretch_sizes**2)) / 2
    hits = accuracy * independent
    p = float(betainc(hits, independent - hits + 1, chance)) if accuracy > chance else 1.0
    return Evidence(accuracy, chance, float(answered.mean()), p)
