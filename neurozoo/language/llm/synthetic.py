"""Made-up search results to train on, as the paper makes them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language.mandarin.corpus import words_of
from neurozoo.language.mandarin.syllables import NUMBER, SYLLABLES

BANDS = ((0.0, 0.3), (0.3, 0.6), (0.6, 0.9))
BAND_WEIGHTS = (2, 2, 1)
CLEAN = 0.1


def _spans(sentence: str) -> list[tuple[int, int]]:
    return list(pairwise(accumulate(map(len, words_of(sentence)), initial=0)))


class CandidateGenerator:
    """Spoils a sentence's syllables at random. In a word, it prefers a change that spells another of `corpus`."""

    def __init__(self, corpus: Iterable[str]) -> None:
        fillers: dict[tuple[str | None, ...], set[str]] = defaultdict(set)
        for sentence in corpus:
            syllables = syllables_of(sentence)
            for start, stop in _spans(sentence):
                for place in range(start, stop) if stop - start > 1 else ():
                    fillers[*syllables[start:place], None, *syllables[place + 1 : stop]].add(syllables[place])
        self._fillers = {gapped: sorted(own) for gapped, own in fillers.items()}

    def __call__(self, sentence: str, rng: np.random.Generator, count: int = 20) -> list[list[str]]:
        truth = syllables_of(sentence)
        spans = [span for span in _spans(sentence) for _ in range(*span)]
        candidates = []
        for band in rng.choice(len(BANDS), count, p=rng.dirichlet(BAND_WEIGHTS)):
            edits = 0 if band == 0 and rng.random() < CLEAN else max(int(len(truth) * rng.uniform(*BANDS[band])), 1)
            candidate = list(truth)
            for place in rng.integers(len(truth), size=edits).tolist():
                candidate[place] = self._other(truth, place, spans[place], rng)
            candidates.append(candidate)
        return candidates

    def _other(self, truth: Sequence[str], place: int, word: tuple[int, int], rng: np.random.Generator) -> str:
        gapped = (*truth[word[0] : place], None, *truth[place + 1 : word[1]])
        if others := [syllable for syllable in self._fillers.get(gapped, ()) if syllable != truth[place]]:
            return others[rng.integers(len(others))]
        return SYLLABLES[(NUMBER[truth[place]] + rng.integers(1, len(SYLLABLES))) % len(SYLLABLES)]
