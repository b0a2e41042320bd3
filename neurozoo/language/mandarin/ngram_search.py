"""Searching syllables and characters together, one character at a time."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from pydantic import Field, PositiveInt

from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.decoder import Hypothesis, check_n_best
from neurozoo.language.mandarin.evidence import Evidence, Table
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel
from neurozoo.language.mandarin.syllables import NUMBER
from neurozoo.settings import Settings

_ALWAYS_TRIED = 50


class Search(Settings):
    """
    Attributes:
        width: the extensions that each step keeps.
        top_k, margin: a step tries at most so many characters, and few whose log score is so far behind the best's.
        lm_weight: scales the model's log-probabilities.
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
    """One sentence as it arrives. A later character may change the earlier ones."""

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
        """Add a character's probabilities (or several), and give the best sentence so far."""
        self.extend(Evidence.of(initials, finals, tones))
        return self.best()[0]

    def extend(self, evidence: Evidence) -> None:
        for place, row in enumerate(evidence.syllables):
            logs = np.r_[-np.inf, row[self._syllables]]  # no boundary within the sentence
            if evidence.tones is not None:
                counts = self._model.tone_counts + 0.02 * self._model.tone_counts.sum(axis=1, keepdims=True) + 1e-9
                logs += np.log(counts @ np.exp(evidence.tones[place]) / counts.sum(axis=1))
            self._step(logs)

    def _step(self, logs: np.ndarray) -> None:
        model, search = self._model, self._search
        # Kneser-Ney's unigrams are flatter than real frequencies, so they count for more in the shortlist.
        promise = logs + 1.5 * search.lm_weight * model.log_probabilities[1 : len(logs) + 1]
        close = np.flatnonzero(promise > promise.max() - search.margin)
        tokens = close[_largest(promise[close], search.top_k)]
        if len(close) < _ALWAYS_TRIED:
            tokens = _largest(promise, min(search.top_k, _ALWAYS_TRIED, int(np.isfinite(logs).sum())))
        if not len(tokens):
            raise NeurozooError("The language model has no character for any syllable of these initials and finals.")
        following, reached = model.advance(self._states, tokens)
        # In single precision and in place, for speed, and so counted from the best score so far.
        lead = self._scores[-1].max()
        following *= search.lm_weight
        following += logs[tokens].astype(np.float32)
        following += (self._scores[-1] - lead).astype(np.float32)[:, None]
        kept = _largest(following.ravel(), search.width)
        totals = following.ravel()[kept].astype(float) + lead
        self._states, first, targets = np.unique(
            model.states(reached.ravel()[kept]), return_index=True, return_inverse=True
        )
        self._steps.append(_Step(kept // len(tokens), tokens[kept % len(tokens)], targets, totals))
        self._scores.append(totals[first])

    def best(self, n_best: int = 1, finished: bool = False) -> list[Hypothesis]:
        """The best different sentences. If `finished`, the chance that a sentence ends here counts too."""
        check_n_best(n_best)
        scores = self._scores[-1]
        if finished:
            scores = scores + self._search.lm_weight * self._model.advance(self._states, np.array([BOUNDARY]))[0][:, 0]
        found: dict[str, Hypothesis] = {}
        for score, tokens in islice(self._paths(scores), 20 * n_best):  # a text recurs with each of its readings
            text = "".join(self._model.characters[tokens])
            found.setdefault(text, Hypothesis(text, self._model.syllables[tokens].tolist(), score))
            if len(found) == n_best:
                break
        return list(found.values())

    def finish(self, n_best: int = 1) -> list[Hypothesis]:
        """What `decode` gives for the whole sentence. The next `feed` starts a new one."""
        hypotheses = self.best(n_best, finished=True)
        self.reset()
        return hypotheses

    def _paths(self, scores: np.ndarray) -> Iterator[tuple[float, list[int]]]:
        """Every kept path, the best first: A* from the end, for which the forward scores are an exact guide."""
        tie = count(0, -1)  # of equals the newest, or equal scores would be searched breadth first
        heap: list[tuple[float, int, int, int, list[int]]] = [
            (-score, next(tie), len(self), state, []) for state, score in enumerate(scores.tolist())
        ]
        heapq.heapify(heap)
        while heap:
            cost, _, place, state, tail = heapq.heappop(heap)
            if not place:
                yield -cost, tail
                continue
            step, best = self._steps[place - 1], self._scores[place][state]
            for arc in np.flatnonzero(step.targets == state)[::-1].tolist():
                loss = float(best - step.scores[arc])
                heapq.heappush(heap, (cost + loss, next(tie), place - 1, step.sources[arc], [step.tokens[arc], *tail]))


def _largest(values: np.ndarray, most: int) -> np.ndarray:
    """The places of the largest, in falling order."""
    if not 0 < most < len(values):
        return np.argsort(-values, kind="stable")[:most]
    sample = values[:: max(len(values) // (20 * most), 1)]  # whose `most`-th largest is no larger than the whole's
    places = np.flatnonzero(values >= np.partition(sample, -most)[-most])
    places = places[np.argpartition(values[places], -most)[-most:]]
    return places[np.argsort(-values[places], kind="stable")]


def syllable_numbers(model: NgramModel) -> np.ndarray:
    return np.array([NUMBER[syllable] for syllable in model.syllables[1:]])
