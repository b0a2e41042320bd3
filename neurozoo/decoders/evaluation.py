"""What a decoder says of some trials, ready to be scored for any part of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from neurozoo.language.tokens import Units
from neurozoo.metrics import chance_levels, score
from neurozoo.metrics.error_rates import Items, chance_error_rate, pooled_error_rate
from neurozoo.metrics.matching import match_chance, match_hits
from neurozoo.metrics.outcomes import Outcomes, error_outcomes
from neurozoo.metrics.scores import subject_chance_levels

Measured = dict[str, tuple[float, float]]
"""Each metric's value and chance level."""

CLOSED_VOCABULARY = " [closed vocabulary]"
"""Ends the name of a target whose words were searched among those of the test sentences."""

MATCHED = " (matching)"
"""Ends the name of a target whose trials were matched to the test trials' own sounds."""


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
        outcomes: What each trial adds to each metric, unless that follows from `probabilities`.
        trained: The class of each training trial, if the chance levels depend on that.
    """

    target: str
    classes: list[str]
    truth: np.ndarray
    probabilities: np.ndarray
    measure: Callable[[np.ndarray], Measured]
    sentences: list[tuple[str, str]] = field(default_factory=list)
    lengths: dict[str, np.ndarray] = field(default_factory=dict)
    outcomes: dict[str, Outcomes] = field(default_factory=dict)
    trained: np.ndarray | None = None

    @classmethod
    def of_classifier(
        cls, target: str, classes: list[str], truth: np.ndarray, probabilities: np.ndarray, trained: np.ndarray
    ) -> "Evaluation":
        def measure(mask: np.ndarray) -> Measured:
            chance = chance_levels(trained, truth[mask], len(classes))
            return {
                metric: (value, chance[metric]) for metric, value in score(probabilities[mask], truth[mask]).items()
            }

        return cls(target, classes, truth, probabilities, measure, trained=trained)

    def with_subjects(self, subjects: np.ndarray, train_subjects: np.ndarray) -> "Evaluation":
        """This evaluation with each subject's own chance levels. A mask must then pick trials of one subject."""
        if (trained := self.trained) is None:
            return self

        def measure(mask: np.ndarray) -> Measured:
            is_subject = train_subjects == subjects[mask][0]
            chance = subject_chance_levels(trained, is_subject, self.truth[mask], len(self.classes))
            return {metric: (value, chance[metric]) for metric, (value, _) in self.measure(mask).items()}

        return replace(self, measure=measure)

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
        outcomes: dict[str, Outcomes] = {}
        chances: dict[str, np.ndarray] = {}
        best = np.full((len(truth), len(classes)), -np.inf, dtype=np.float32)
        pools = np.zeros(len(truth), dtype=np.int64)
        for pool, (group, similarity) in enumerate(zip(groups, similarities, strict=True)):
            np.maximum.at(best, (group[:, None], truth[group]), similarity)
            pools[group] = pool
            present, labels = np.unique(truth[group], return_inverse=True)
            for metric, hits in match_hits(similarity, labels).items():
                if metric not in outcomes:
                    outcomes[metric] = Outcomes(np.zeros_like(best), truth, np.zeros(len(truth)), pools)
                    chances[metric] = np.zeros(len(truth))
                outcomes[metric].gains[group[:, None], present] = hits
                outcomes[metric].weights[group] = 1
                chances[metric][group] = match_chance(hits, labels)

        def measure(mask: np.ndarray) -> Measured:
            return {
                metric: (round(parts.of_trials(scored).value, 7), round(float(chances[metric][scored].mean()), 7))
                for metric, parts in outcomes.items()
                if (scored := mask & (parts.weights > 0)).any()
            }

        probabilities = torch.from_numpy(best).softmax(dim=1).numpy()
        return cls(target + MATCHED, classes, truth, probabilities, measure, outcomes=outcomes)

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
        outcomes = {metric: error_outcomes(list(true), list(decoded)) for metric, (true, decoded) in compared.items()}
        return cls(target, [], truth, probabilities, measure, list(zip(*texts, strict=True)), lengths, outcomes)
