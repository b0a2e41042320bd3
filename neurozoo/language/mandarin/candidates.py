"""The paper's way to a sentence: search for syllable sequences, then turn them into characters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from neurozoo.language.mandarin.decoder import Hypothesis, SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.syllable_search import BeamSearch

Options = Sequence[Sequence[str]]
"""One sentence's candidates, each a sequence of toneless syllables, the likeliest first."""


class Converter(Protocol):
    def convert(self, sentences: Sequence[Options]) -> list[tuple[str, int]]:
        """For each sentence, its characters, and the number of the candidate that they rest on most."""


@dataclass(frozen=True)
class CandidateDecoder(SentenceDecoder):
    """Gives one sentence whatever `n_best` is, with the syllables and score of the candidate that it rests on most."""

    converter: Converter
    search: BeamSearch = field(default_factory=BeamSearch)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        found = [self.search.search(evidence) for evidence in sentences]
        options = [[[unit.rstrip("12345") for unit in c.syllables] for c in own] for own in found if own]
        converted = iter(self.converter.convert(options))
        results = []
        for own in found:
            text, number = next(converted) if own else ("", 0)
            results.append([Hypothesis(text, own[number].syllables, own[number].score)] if own else [])
        return results
