"""AUROC and macro F1, which public benchmarks rank by. A sweep shows them only if it is asked to rank by one."""

import numpy as np
from scipy.special import softmax

from neurozoo.errors import NeurozooError

OPTIONAL_METRICS = ("auroc", "macro_f1")
AUROC_CHANCE = 0.5

AUROC_VARIANCE = 4 / 3
"""The factor by which the AUROC of two classes varies more than a balanced accuracy of the same trials, at chance."""


def auroc(scores: np.typing.ArrayLike, labels: np.typing.ArrayLike) -> float:
    """Compute the area under the ROC curve, as scikit-learn's `roc_auc_score` does. Its chance level is 0.5.

    With more than two classes, each class that occurs in `labels` is set against the rest, and the areas are averaged.

    Args:
        scores: The logits or probabilities, (trials, classes).
        labels: The index of each trial's true class, (trials,).

    Returns:
        The area, from 0 to 1. It is NaN if all trials have the same class.
    """
    values, truth = _checked(scores, labels)
    counts = np.bincount(truth)
    if np.count_nonzero(counts) < 2:
        return np.nan
    if (values < 0).any() or not np.allclose(values.sum(axis=1), 1, atol=0.02):  # half precision is not exact
        values = softmax(values, axis=1)
    return round(0.5 + float(rank_gains(values, truth)[np.arange(len(truth)), truth].sum() / np.sum(counts > 0)), 7)


def macro_f1(scores: np.typing.ArrayLike, labels: np.typing.ArrayLike) -> float:
    """Compute the mean F1 of the classes, as scikit-learn's `f1_score` does with `average="macro"`.

    A class that is predicted but does not occur in `labels` counts with an F1 of 0. The `f1` of `score` leaves such a
    class out. That is the only difference.

    Args:
        scores: The logits or probabilities, (trials, classes).
        labels: The index of each trial's true class, (trials,).

    Returns:
        The mean, from 0 to 1.
    """
    values, truth = _checked(scores, labels)
    predicted = values.argmax(axis=1)
    hits = np.bincount(truth[predicted == truth], minlength=values.shape[1])
    mentions = np.bincount(np.concatenate([truth, predicted]), minlength=values.shape[1])
    return round(float(np.mean(2 * hits[mentions > 0] / mentions[mentions > 0])), 7)


def _checked(scores: np.typing.ArrayLike, labels: np.typing.ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values, truth = np.asarray(scores, dtype=float), np.asarray(labels)
    fits = values.ndim == 2 and len(values) > 0 and truth.shape == values.shape[:1]
    if not fits or not np.isin(truth, np.arange(values.shape[1])).all():
        raise NeurozooError(
            f"The scores must be (trials, classes), and the labels the index of each trial's class, counted from 0. "
            f"Their shapes are {values.shape} and {truth.shape}."
        )
    return values, truth.astype(np.int64)


def evidence_for_classes(probabilities: np.ndarray) -> np.ndarray:
    """What ranks the trials for each class. Of two classes the second decides, since rounding may tie only one."""
    if probabilities.shape[1] != 2:
        return probabilities
    return np.stack([-probabilities[:, 1], probabilities[:, 1]], axis=1)


def count_below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How many of `others` lie below each value. A tie counts as a half."""
    ordered = np.sort(others)
    return np.asarray((np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2)


def rank_gains(probabilities: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(trials, classes). The sum of a column over the trials of its class is that class's area, less 0.5."""
    evidence, gains, n_trials = evidence_for_classes(probabilities), np.zeros(probabilities.shape), len(truth)
    for label, count in zip(*np.unique(truth, return_counts=True), strict=True):
        ranks = count_below(evidence[:, label], evidence[:, label])
        gains[:, label] = (ranks - n_trials / 2) / (count * (n_trials - count))
    return gains
