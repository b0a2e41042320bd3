"""The brain-to-text paper's way to a sentence: search for syllable sequences, then turn them into characters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from neurozoo.language.hypothesis import Hypothesis
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.syllable_search import BeamSearch, Candidate
from neurozoo.language.mandarin.syllables import without_tone

Options = Sequence[Sequence[str]]
"""One sentence's candidates, each a sequence of toneless syllables, the likeliest first."""


class Converter(Protocol):
    """Turns candidates into characters."""

    def convert(self, sentences: Sequence[Options]) -> list[tuple[str, int]]:
        """For each sentence, return its characters and the index of the candidate that they are mostly based on."""


@dataclass(frozen=True)
class CandidateDecoder(SentenceDecoder):
    """Searches for likely sequences of syllables (the candidates), and then turns them into characters.

    It returns one hypothesis for each sentence, whatever `n_best` is. That hypothesis has the syllables and the score
    of the candidate that it is mostly based on. If the search finds no candidate, there is no hypothesis.

    Args:
        converter: What turns the candidates into characters, such as an `InputMethod` or a `TwoStage`.
        search: The search that finds the candidates.
    """

    converter: Converter
    search: BeamSearch = field(default_factory=BeamSearch)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        candidate_lists = [self.search.search(evidence) for evidence in sentences]
        options = [_toneless_options(candidates) for candidates in candidate_lists if candidates]
        converted = iter(self.converter.convert(options))
        results: list[list[Hypothesis]] = []
        for candidates in candidate_lists:
            if candidates:
                text, index = next(converted)
                results.append([Hypothesis(text, candidates[index].syllables, candidates[index].score)])
            else:
                results.append([])
        return results


def _toneless_options(candidates: Sequence[Candidate]) -> Options:
    return [[without_tone(syllable) for syllable in candidate.syllables] for candidate in candidates]
