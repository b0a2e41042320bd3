"""What a decoder says of some trials, ready to be scored for any part of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from neurozoo.metrics import chance_levels, score
from neurozoo.metrics.matching import match_outcomes

Measured = dict[str, tuple[float, float]]
"""Each metric's value and chance level."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`probabilities` is (trials, classes), and `measure` scores the trials that a mask picks."""

    target: str
    classes: list[str]
    truth: np.ndarray
    probabilities: np.ndarray
    measure: Callable[[np.ndarray], Measured]

    @classmethod
    def of_classifier(
        cls, target: str, classes: list[str], truth: np.ndarray, probabilities: np.ndarray, trained: np.ndarray
    ) -> "Evaluation":
        def measure(mask: np.ndarray) -> Measured:
            chance = chance_levels(trained, truth[mask], len(classes))
            return {
                metric: (value, chance[metric]) for metric, value in score(probabilities[mask], truth[mask]).items()
            }

        return cls(target, classes, truth, probabilities, measure)

    @classmethod
    def of_matching(
        cls,
        target: str,
        classes: list[str],
        truth: np.ndarray,
        groups: list[np.ndarray],
        similarities: list[np.ndarray],
    ) -> "Evaluation":
        """Each of `groups` holds trials that are each other's candidates, with its (trials, candidates) similarity."""
        outcomes: dict[str, np.ndarray] = {}
        best = np.full((len(truth), len(classes)), -np.inf, dtype=np.float32)
        for group, similarity in zip(groups, similarities, strict=True):
            np.maximum.at(best, (group[:, None], truth[group]), similarity)
            for metric, values in match_outcomes(similarity, truth[group, None] == truth[group]).items():
                outcomes.setdefault(metric, np.full((len(truth), 2), np.nan))[group] = values

        def measure(mask: np.ndarray) -> Measured:
            means = {
                metric: np.nanmean(by_trial[mask], axis=0).round(7)
                for metric, by_trial in outcomes.items()
                if not np.isnan(by_trial[mask]).all()
            }
            return {metric: (float(value), float(chance)) for metric, (value, chance) in means.items()}

        return cls(f"{target} (matching)", classes, truth, torch.from_numpy(best).softmax(dim=1).numpy(), measure)
