"""What each trial adds to a score, and what it would have added with another label."""

from dataclasses import dataclass

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from neurozoo.metrics.error_rates import Items
from neurozoo.metrics.optional_scores import count_below, evidence_for_classes, rank_gains

POOL_SIZE = 64  # The sentences that are set against each other. More would cost space, and add no power.


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A score taken apart into trials. The score is the sum of the trials' gains over the sum of their weights.

    Attributes:
        gains: (trials, options). What each trial gains if that option is its true label: a hit, or a number of errors.
        truth: The option that is each trial's true label.
        weights: The weight of each trial. A trial with the weight 0 is not scored.
        pools: A number for each trial. Only trials with the same number have the same options, and so can exchange
            their labels. Without pools, the options are the classes, which are the same in every fold.
        paired: If true, there are two options: the trial's own signal, and then the signal of a random trial.
    """

    gains: np.ndarray
    truth: np.ndarray
    weights: np.ndarray
    pools: np.ndarray | None = None
    paired: bool = False

    @property
    def observed(self) -> np.ndarray:
        """The gain of each trial with its true label."""
        return np.asarray(self.gains[np.arange(len(self.truth)), self.truth])

    @property
    def value(self) -> float:
        return float(self.observed.sum(dtype=float) / self.weights.sum())

    def of_trials(self, rows: np.ndarray) -> "Outcomes":
        pools = None if self.pools is None else self.pools[rows]
        return Outcomes(self.gains[rows], self.truth[rows], self.weights[rows], pools, self.paired)


def class_outcomes(metric: str, probabilities: np.ndarray, truth: np.ndarray) -> Outcomes:
    """The outcomes of one subject's trials in one fold, for a metric of classes."""
    if metric == "auroc":
        return _auroc_outcomes(probabilities, truth)
    n_trials, n_classes = probabilities.shape
    hits, weights = np.zeros((n_trials, n_classes)), np.ones(n_trials)
    if metric == "top5":  # torch breaks ties as it does in `score`
        np.put_along_axis(hits, torch.from_numpy(probabilities).topk(5).indices.numpy(), 1, axis=1)
    else:
        hits[np.arange(len(truth)), probabilities.argmax(axis=1)] = 1
    if metric in ("accuracy", "top5"):
        return Outcomes(hits, truth, weights)
    counts = np.bincount(truth, minlength=n_classes).astype(float)
    counts[counts == 0] = counts[counts > 0].mean()  # a permutation may bring in a class from another fold
    divisors = counts if metric == "balanced_accuracy" else (counts + hits.sum(axis=0)) / 2
    if metric == "macro_f1":  # the classes that are only predicted count too
        divisors = divisors * len(np.union1d(truth, probabilities.argmax(axis=1))) / len(np.unique(truth))
    return Outcomes(hits / divisors, truth, weights / counts[truth])


def _auroc_outcomes(probabilities: np.ndarray, truth: np.ndarray) -> Outcomes:
    """An area is a sum of ranks, which gives the permutation test. But it is made of pairs, and not of single trials.

    So each row is shifted, which changes no permutation test, until the gain of its true label holds the trial's whole
    influence on the area. The spread of those gains is then the variance of DeLong et al. (1988).
    """
    evidence, influence, areas = evidence_for_classes(probabilities), np.zeros(len(truth)), []
    for label in np.unique(truth):
        inside, outside = evidence[truth == label, label], evidence[truth != label, label]
        wins, losses = count_below(inside, outside) / len(outside), 1 - count_below(outside, inside) / len(inside)
        areas.append(wins.mean())
        influence[truth == label] += (wins - areas[-1]) / len(inside)
        influence[truth != label] += (losses - areas[-1]) / len(outside)
    gains, weights = rank_gains(probabilities, truth), 1 / np.bincount(truth)[truth]
    shifts = weights * np.mean(areas) + influence - gains[np.arange(len(truth)), truth]
    return Outcomes(gains + shifts[:, None], truth, weights)


def error_outcomes(references: list[Items], decoded: list[Items]) -> Outcomes:
    """The edit distance of each decoded sentence from its own reference, and from the references near it."""
    numbers: dict[Items, int] = {}
    places = np.array([numbers.setdefault(tuple(reference), len(numbers)) for reference in references])
    pools, truth = np.divmod(places, POOL_SIZE)
    distinct_references = list(numbers)
    gains = np.zeros((len(references), min(len(numbers), POOL_SIZE)), dtype=np.int32)
    for pool in range(pools.max() + 1):
        rows, options = np.flatnonzero(pools == pool), distinct_references[pool * POOL_SIZE :][:POOL_SIZE]
        guesses = [tuple(decoded[row]) for row in rows.tolist()]
        gains[rows, : len(options)] = cdist(guesses, options, scorer=Levenshtein.distance)
    return Outcomes(gains, truth, np.array(list(map(len, references))), pools)
