"""What a decoder says of some trials, ready to be scored for any part of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

from neurozoo.language.tokens import Units
from neurozoo.metrics import chance_levels, score
from neurozoo.metrics.error_rates import Items, chance_error_rate, pooled_error_rate
from neurozoo.metrics.matching import match_outcomes

Measured = dict[str, tuple[float, float]]
"""Each metric's value and chance level."""

CLOSED_VOCABULARY = " [closed vocabulary]"
"""Ends the name of a target whose words were searched among those of the test sentences."""


def token_metric(units: Units) -> str:
    """The name of the error rate of the network's own tokens, before any language model."""
    return "ler" if units == "letters" else "per"


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One way to score a decoder's output for some trials.

    Attributes:
        classes, truth, probabilities: The names of the classes, each trial's true one, and (trials, classes).
            A decoder of sentences has no classes.
        measure: Scores the trials that a mask picks.
        sentences: The true and the decoded text of each trial, for a decoder of sentences.
        lengths: For each metric that is pooled over trials, the length of each trial's reference.
    """

    target: str
    classes: list[str]
    truth: np.ndarray
    probabilities: np.ndarray
    measure: Callable[[np.ndarray], Measured]
    sentences: list[tuple[str, str]] = field(default_factory=list)
    lengths: dict[str, np.ndarray] = field(default_factory=dict)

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

    @classmethod
    def of_sentences(
        cls,
        target: str,
        units: Units,
        texts: tuple[list[str], list[str]],
        tokens: tuple[Sequence[Items], Sequence[Items]],
    ) -> "Evaluation":
        """`texts` and `tokens` each hold the true ones and then the decoded ones. Mandarin has no word error rate."""
        compared: dict[str, Sequence[Sequence[Items]]] = {"cer": texts, token_metric(units): tokens}
        if units != "mandarin":
            compared = {"wer": [[text.split() for text in side] for side in texts]} | compared

        def measure(mask: np.ndarray) -> Measured:
            measured = {}
            for metric, sides in compared.items():
                true, decoded = ([side[trial] for trial in np.flatnonzero(mask).tolist()] for side in sides)
                measured[metric] = (
                    round(pooled_error_rate(true, decoded), 7),
                    round(chance_error_rate(true, decoded), 7),
                )
            return measured

        lengths = {metric: np.array(list(map(len, true))) for metric, (true, _) in compared.items()}
        truth, probabilities = np.zeros(len(texts[0]), dtype=np.int64), np.zeros((len(texts[0]), 0), dtype=np.float32)
        return cls(target, [], truth, probabilities, measure, list(zip(*texts, strict=True)), lengths)
