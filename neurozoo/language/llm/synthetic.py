"""Made-up search results to train on, as the paper makes them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language.mandarin.corpus import words_of
from neurozoo.language.mandarin.syllables import NUMBER, SYLLABLES

# Each candidate falls in one band, and the share of its syllables that are edited is drawn from that band.
ERROR_BANDS = ((0.0, 0.3), (0.3, 0.6), (0.6, 0.9))
BAND_WEIGHTS = (2, 2, 1)
ERROR_FREE_SHARE = 0.1  # of the candidates in the lowest band


def _word_spans(sentence: str) -> list[tuple[int, int]]:
    return list(pairwise(accumulate(map(len, words_of(sentence)), initial=0)))


def _word_with_gap(syllables: Sequence[str], position: int, span: tuple[int, int]) -> tuple[str | None, ...]:
    start, stop = span
    return (*syllables[start:position], None, *syllables[position + 1 : stop])


class CandidateGenerator:
    """Makes up candidates for a sentence by changing some of its syllables at random. Call it on a sentence.

    Args:
        corpus: Sentences in Chinese characters. Where it can, the generator changes a syllable so that its word
            becomes another word of this corpus.
    """

    def __init__(self, corpus: Iterable[str]) -> None:
        fillers: dict[tuple[str | None, ...], set[str]] = defaultdict(set)
        for sentence in corpus:
            syllables = syllables_of(sentence)
            for start, stop in _word_spans(sentence):
                if stop - start > 1:
                    for position in range(start, stop):
                        fillers[_word_with_gap(syllables, position, (start, stop))].add(syllables[position])
        self._fillers = {word: sorted(syllables) for word, syllables in fillers.items()}

    def __call__(self, sentence: str, rng: np.random.Generator, count: int = 20) -> list[list[str]]:
        """Make up candidates for one sentence.

        Args:
            sentence: The true sentence, in Chinese characters.
            rng: The NumPy random generator to draw from.
            count: How many candidates to make.

        Returns:
            The candidates, each with a toneless syllable for each character.
        """
        truth = syllables_of(sentence)
        span_at = [span for span in _word_spans(sentence) for _ in range(*span)]
        candidates = []
        for band in rng.choice(len(ERROR_BANDS), count, p=rng.dirichlet(BAND_WEIGHTS)):
            if band == 0 and rng.random() < ERROR_FREE_SHARE:
                n_edits = 0
            else:
                n_edits = max(int(len(truth) * rng.uniform(*ERROR_BANDS[band])), 1)
            candidate = list(truth)
            for position in rng.integers(len(truth), size=n_edits).tolist():
                candidate[position] = self._wrong_syllable(truth, position, span_at[position], rng)
            candidates.append(candidate)
        return candidates

    def _wrong_syllable(
        self, truth: Sequence[str], position: int, span: tuple[int, int], rng: np.random.Generator
    ) -> str:
        fillers = self._fillers.get(_word_with_gap(truth, position, span), ())
        if alternatives := [syllable for syllable in fillers if syllable != truth[position]]:
            return alternatives[rng.integers(len(alternatives))]
        return SYLLABLES[(NUMBER[truth[position]] + rng.integers(1, len(SYLLABLES))) % len(SYLLABLES)]
