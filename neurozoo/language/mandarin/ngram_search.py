"""Searching syllables and characters together, one character at a time."""

from itertools import islice

import numpy as np
from pydantic import Field, PositiveInt

from neurozoo.errors import NeurozooError
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.mandarin.character_network import CharacterNetwork
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.lattice import Paths, Step, best_paths, best_paths_with_network
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel
from neurozoo.language.mandarin.syllables import NUMBER
from neurozoo.language.probabilities import Table
from neurozoo.settings import Settings

_ALWAYS_TRIED = 50
# The network goes through the whole sentence for each result, so it would fall behind in a long live one.
_LONGEST_LIVE_SENTENCE = 100


class Search(Settings):
    """The settings of the n-gram search.

    Attributes:
        width: How many extended sentences are kept after each character.
        top_k: The most characters that are tried at each position.
        margin: A character whose log score is this far behind the best is not tried, unless it is among the best 50.
        lm_weight: The factor on the language model's log-probabilities.
        network_share: The share that the character network has in those log-probabilities, if the model has a
            network. The n-gram model has the rest. With 0, the network is not run.
        network_width: How many of the kept sentences the network follows at a time. It follows at least twice as many
            as are asked for.
    """

    _later_fields = ("network_share", "network_width")

    width: PositiveInt = Field(128, le=20_000)
    top_k: PositiveInt = 700
    margin: float = Field(8, gt=0)
    lm_weight: float = Field(0.95, ge=0)
    network_share: float = Field(0.5, ge=0, le=1)
    network_width: PositiveInt = Field(8, le=2_000)


class IncrementalSearch:
    """Decodes one sentence while its characters arrive. A later character may change the earlier ones."""

    def __init__(
        self, model: NgramModel, search: Search, syllable_numbers: np.ndarray, network: CharacterNetwork | None = None
    ) -> None:
        self._model, self._search, self._syllables, self._network = model, search, syllable_numbers, network
        self.reset()

    def reset(self) -> None:
        """Start a new sentence."""
        self._steps: list[Step] = []
        self._states, self._scores = np.array([1 + BOUNDARY]), np.zeros(1)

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
        best_so_far = self._scores.max()
        logs = logs.astype(np.float32)
        arc_scores *= search.lm_weight
        arc_scores += logs[tokens]
        arc_scores += (self._scores - best_so_far).astype(np.float32)[:, None]
        kept = _indices_of_largest(arc_scores.ravel(), search.width)
        totals = arc_scores.ravel()[kept].astype(float) + best_so_far
        self._states, best_arcs, targets = np.unique(
            model.states(reached.ravel()[kept]), return_index=True, return_inverse=True
        )
        sources, tokens = kept // len(tokens), tokens[kept % len(tokens)]
        gains, self._scores = totals - self._scores[sources], totals[best_arcs]
        self._steps.append(Step(sources, tokens, targets, gains, gains - logs[tokens], self._scores))

    def best(self, n_best: int = 1, finished: bool = False) -> list[Hypothesis]:
        """Look at the best sentences so far, without changing the search.

        Args:
            n_best: The most sentences to return.
            finished: Whether the probability that a sentence ends here is added to its score.

        Returns:
            Up to `n_best` different sentences, the best first.
        """
        check_n_best(n_best)
        by_text: dict[str, Hypothesis] = {}
        for score, tokens in islice(self._paths(n_best, finished), 20 * n_best):  # a text recurs with each reading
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

    def _paths(self, n_best: int, finished: bool) -> Paths:
        search, endings = self._search, None
        if finished:
            endings = search.lm_weight * self._model.advance(self._states, np.array([BOUNDARY]))[0][:, 0]
        if self._network is None or not search.network_share or (not finished and len(self) > _LONGEST_LIVE_SENTENCE):
            return best_paths(self._steps, np.zeros(1) if endings is None else endings)
        width = max(search.network_width, 2 * n_best)
        return best_paths_with_network(
            self._steps, endings, self._network, search.lm_weight, search.network_share, width
        )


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
