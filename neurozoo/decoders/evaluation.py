"""What a decoder says of some trials, ready to be scored for any part of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neurozoo.metrics import chance_levels, score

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
