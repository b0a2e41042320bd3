"""Classification scores, and what a decoder that ignores the signal would get."""

import numpy as np
import torch
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_f1_score, multiclass_recall

METRICS = ("accuracy", "top5", "balanced_accuracy", "f1")


def score(scores: torch.Tensor | np.ndarray, labels: torch.Tensor | np.ndarray) -> dict[str, float]:
    """Every metric, from scores (trials, classes) and class indices (trials,).

    Balanced accuracy and F1 are means over the classes among `labels`. `top5` is left out
    where five classes or fewer would make it 1.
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
    """The expected score of guessing, knowing only how common each class is in training.

    For accuracy and top-5 it is the better of a uniform guess and naming the commonest classes,
    so that unbalanced classes do not pass for decoding. For F1, guesses follow the training shares.
    """
    counts = np.bincount(train_labels, minlength=n_classes)
    train, test = counts / counts.sum(), np.bincount(test_labels, minlength=n_classes) / len(test_labels)
    present = test > 0

    def top(k: int) -> float:
        last = np.sort(counts)[-k]
        sure, tied = counts > last, counts == last
        return max(test[sure].sum() + (k - sure.sum()) * test[tied].mean(), k / n_classes)

    values = {"accuracy": top(1)}
    if n_classes > 5:
        values["top5"] = top(5)
    values["balanced_accuracy"] = 1 / present.sum()
    values["f1"] = np.mean(2 * train[present] * test[present] / (train + test)[present])
    return {name: round(float(value), 7) for name, value in values.items()}
