"""Classification scores, and what a decoder that ignores the signal would get."""

import numpy as np
import torch
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_f1_score, multiclass_recall

METRICS = ("accuracy", "top5", "balanced_accuracy", "f1")


def score(scores: torch.Tensor | np.ndarray, labels: torch.Tensor | np.ndarray) -> dict[str, float]:
    """Compute every classification metric.

    Args:
        scores: The logits or probabilities, (trials, classes).
        labels: The index of each trial's true class, (trials,).

    Returns:
        A dict of `accuracy`, `top5`, `balanced_accuracy` and `f1`. The last two are means over the classes that
        occur in `labels`. `top5` is left out if there are five classes or fewer, because it would always be 1.
    """
    scores, labels = torch.as_tensor(scores).float(), torch.as_tensor(labels).long()
    n_classes = scores.shape[1]
    present = labels.unique()
    values = {"accuracy": multiclass_accuracy(scores, labels, n_classes, average="micro")}
    if n_classes > 5:
        values["top5"] = multiclass_accuracy(scores, labels, n_classes, average="micro", top_k=5)
    values["balanced_accuracy"] = multiclass_recall(scores, labels, n_classes, average=None)[present].mean()
    values["f1"] = multiclass_f1_score(scores, labels, n_classes, average=None)[present].mean()
    return {name: round(float(value), 7) for name, value in values.items()}


def chance_levels(train_labels: np.ndarray, test_labels: np.ndarray, n_classes: int) -> dict[str, float]:
    """Compute the scores that are expected from guessing, knowing only how common each class is in training.

    For accuracy and top-5, chance is the better of two strategies: guessing uniformly, and always naming the
    commonest classes. So unbalanced classes are not mistaken for decoding. For F1, each class is guessed as often as
    it occurs in training.

    Args:
        train_labels: The class index of each training trial.
        test_labels: The class index of each test trial.
        n_classes: The number of classes.

    Returns:
        The chance level of each metric, under the same names as `score` uses.
    """
    counts = np.bincount(train_labels, minlength=n_classes)
    train_shares, test_shares = counts / counts.sum(), np.bincount(test_labels, minlength=n_classes) / len(test_labels)
    present = test_shares > 0

    def top_k_chance(k: int) -> float:
        kth_count = np.sort(counts)[-k]
        sure, tied = counts > kth_count, counts == kth_count
        return max(test_shares[sure].sum() + (k - sure.sum()) * test_shares[tied].mean(), k / n_classes)

    values = {"accuracy": top_k_chance(1)}
    if n_classes > 5:
        values["top5"] = top_k_chance(5)
    values["balanced_accuracy"] = 1 / present.sum()
    values["f1"] = np.mean(2 * train_shares[present] * test_shares[present] / (train_shares + test_shares)[present])
    return {name: round(float(value), 7) for name, value in values.items()}


def subject_chance_levels(
    train_labels: np.ndarray, is_subject: np.ndarray, test_labels: np.ndarray, n_classes: int
) -> dict[str, float]:
    """The chance levels of one subject. `is_subject` marks the training trials that are this subject's.

    A decoder can tell subjects apart without decoding anything, and then name each one's commonest classes. It can do
    so even for a new subject, who may resemble a training subject. There, the test trials give the class shares.
    """
    shared = chance_levels(train_labels, test_labels, n_classes)
    personal = chance_levels(train_labels[is_subject] if is_subject.any() else test_labels, test_labels, n_classes)
    return {metric: max(level, personal[metric]) for metric, level in shared.items()}
