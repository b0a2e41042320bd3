"""Searching syllables and characters together, one character at a time."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from pydantic import Field, PositiveInt

from neurozoo.errors import NeurozooError
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel
from neurozoo.language.mandarin.syllables import NUMBER
from neurozoo.language.probabilities import Table
from neurozoo.settings import Settings

_ALWAYS_TRIED = 50


class Search(Settings):
    """The settings of the n-gram search.

    Attributes:
        width: How many extended sentences are kept after each character.
        top_k: The most characters that are tried at each position.
        margin: A character whose log score is this far behind the best is not tried, unless it is among the best 50.
        lm_weight: The factor on the n-gram model's log-probabilities.
    """

    width: PositiveInt = Field(128, le=20_000)
    top_k: PositiveInt = 700
    margin: float = Field(8, gt=0)
    lm_weight: float = Field(0.95, ge=0)


@dataclass(frozen=True, eq=False)
class _Step:
    """Arcs from the states before a character to those after it, with the best score of a path through each."""

    sources: np.ndarray
    tokens: np.ndarray
    targets: np.ndarray
    scores: np.ndarray


class IncrementalSearch:
    """Decodes one sentence while its characters arrive. A later character may change the earlier ones."""

    def __init__(self, model: NgramModel, search: Search, syllable_numbers: np.ndarray) -> None:
        self._model, self._search, self._syllables = model, search, syllable_numbers
        self.reset()

    def reset(self) -> None:
        """Start a new sentence."""
        self._steps: list[_Step] = []
        self._states, self._scores = np.array([1 + BOUNDARY]), [np.zeros(1)]

    def __len__(self) -> int:
        return len(self._steps)

    def feed(self, initials: Table, finals: Table, tones: Table | None = None) -> Hypothesis:
        """Add the probabilities of the next character, or of the next several characters.

        Args:
            initials: The probabilities of the initials, as one row or as a table with a row for each character.
            finals: The probabilities of the finals, in the same form.
            tones: The probabilities of the tones, if they are to be used.

        Returns:
            The best sentence so far.
        """
        self.extend(Evidence.of(initials, finals, tones))
        return self.best()[0]

    def extend(self, evidence: Evidence) -> None:
        """Add characters whose tables are already checked.

        Args:
            evidence: The evidence for the next characters, from `Evidence.of`.
        """
        for position, syllable_logs in enumerate(evidence.syllables):
            logs = np.r_[-np.inf, syllable_logs[self._syllables]]  # the boundary token cannot occur within a sentence
            if evidence.tones is not None:
                logs += self._model.tone_log_likelihoods(evidence.tones[position])
            self._add_character(logs)

    def _shortlist(self, logs: np.ndarray) -> np.ndarray:
        """The tokens that are worth trying for one character, from the log-likelihood of each token."""
        search = self._search
        # Kneser-Ney's unigrams are flatter than real frequencies, so they count for more in the shortlist.
        estimates = logs + 1.5 * search.lm_weight * self._model.log_probabilities[1 : len(logs) + 1]
        within_margin = np.flatnonzero(estimates > estimates.max() - search.margin)
        if len(within_margin) < _ALWAYS_TRIED:
            return _indices_of_largest(estimates, min(search.top_k, _ALWAYS_TRIED, int(np.isfinite(logs).sum())))
        return within_margin[_indices_of_largest(estimates[within_margin], search.top_k)]

    def _add_character(self, logs: np.ndarray) -> None:
        model, search, tokens = self._model, self._search, self._shortlist(logs)
        if not len(tokens):
            raise NeurozooError("The language model has no character for any syllable of these initials and finals.")
        arc_scores, reached = model.advance(self._states, tokens)
        # For speed this is done in place and in single precision, so scores are counted from the best one so far.
        best_so_far = self._scores[-1].max()
        arc_scores *= search.lm_weight
        arc_scores += logs[tokens].astype(np.float32)
        arc_scores += (self._scores[-1] - best_so_far).astype(np.float32)[:, None]
        kept = _indices_of_largest(arc_scores.ravel(), search.width)
        totals = arc_scores.ravel()[kept].astype(float) + best_so_far
        self._states, best_arcs, targets = np.unique(
            model.states(reached.ravel()[kept]), return_index=True, return_inverse=True
        )
        self._steps.append(_Step(kept // len(tokens), tokens[kept % len(tokens)], targets, totals))
        self._scores.append(totals[best_arcs])

    def best(self, n_best: int = 1, finished: bool = False) -> list[Hypothesis]:
        """Look at the best sentences so far, without changing the search.

        Args:
            n_best: The most sentences to return.
            finished: Whether the probability that a sentence ends here is added to its score.

        Returns:
            Up to `n_best` different sentences, the best first.
        """
        check_n_best(n_best)
        scores = self._scores[-1]
        if finished:
            ending_logs, _ = self._model.advance(self._states, np.array([BOUNDARY]))
            scores = scores + self._search.lm_weight * ending_logs[:, 0]
        by_text: dict[str, Hypothesis] = {}
        for score, tokens in islice(self._paths(scores), 20 * n_best):  # a text recurs with each of its readings
            text = "".join(self._model.characters[tokens])
            by_text.setdefault(text, Hypothesis(text, self._model.syllables[tokens].tolist(), score))
            if len(by_text) == n_best:
                break
        return list(by_text.values())

    def finish(self, n_best: int = 1) -> list[Hypothesis]:
        """End the sentence. The next call of `feed` starts a new one.

        Args:
            n_best: The most sentences to return.

        Returns:
            The same hypotheses that `decode` gives for the whole sentence.
        """
        hypotheses = self.best(n_best, finished=True)
        self.reset()
        return hypotheses

    def _paths(self, scores: np.ndarray) -> Iterator[tuple[float, list[int]]]:
        """Every kept path, the best first: A* from the end, for which the forward scores are an exact guide."""
        # Among equal scores the newest path goes first. Otherwise they would be searched breadth first.
        tie = count(0, -1)
        heap: list[tuple[float, int, int, int, list[int]]] = [
            (-score, next(tie), len(self), state, []) for state, score in enumerate(scores.tolist())
        ]
        heapq.heapify(heap)
        while heap:
            cost, _, position, state, tail = heapq.heappop(heap)
            if not position:
                yield -cost, tail
                continue
            step, best_score = self._steps[position - 1], self._scores[position][state]
            for arc in np.flatnonzero(step.targets == state)[::-1].tolist():
                loss = float(best_score - step.scores[arc])
                longer_tail = [step.tokens[arc], *tail]
                heapq.heappush(heap, (cost + loss, next(tie), position - 1, step.sources[arc], longer_tail))


def _indices_of_largest(values: np.ndarray, n_kept: int) -> np.ndarray:
    """The indices of the `n_kept` largest values, the largest first."""
    if not 0 < n_kept < len(values):
        return np.argsort(-values, kind="stable")[:n_kept]
    # The cut-off of a sample is never above that of the whole array, so it safely rules out most values.
    sample = values[:: max(len(values) // (20 * n_kept), 1)]
    indices = np.flatnonzero(values >= np.partition(sample, -n_kept)[-n_kept])
    indices = indices[np.argpartition(values[indices], -n_kept)[-n_kept:]]
    return indices[np.argsort(-values[indices], kind="stable")]


def syllable_numbers(model: NgramModel) -> np.ndarray:
    """For each token but the boundary, the index of its syllable in `SYLLABLES`."""
    return np.array([NUMBER[syllable] for syllable in model.syllables[1:]])
