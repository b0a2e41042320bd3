"""Two-stage inference: pick three candidates, then write the sentence."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Protocol

from neurozoo.errors import NeurozooError
from neurozoo.language.llm.prompts import LETTERS, PICKS
from neurozoo.language.mandarin.candidates import Options


class Answerer(Protocol):
    @property
    def top(self) -> int | None:
        """How many candidates it was trained to correct directly; None if it ranks them first."""

    def rank(self, sentences: Sequence[Options]) -> list[list[int]]:
        """Three different numbers for each sentence's options, the best first."""

    def correct(self, sentences: Sequence[Options]) -> list[str]: ...


def filled(options: Options, count: int) -> Options:
    """At least `count` options, by repeating them: the model has never seen fewer."""
    return list(islice(cycle(options), max(count, len(options))))


@dataclass(frozen=True)
class TwoStage:
    """With `top`, the ranking is skipped and that many of the search's first candidates are corrected."""

    model: Answerer
    top: int | None = None

    def __post_init__(self) -> None:
        if self.top is not None and self.top < 1:
            raise NeurozooError(f"'top' is how many candidates to correct, such as 1, 3 or 20; got {self.top}.")

    def convert(self, sentences: Sequence[Options]) -> list[tuple[str, int]]:
        if top := self.top or self.model.top:
            picks = [list(range(min(top, len(options)))) for options in sentences]
        else:
            ranked = self.model.rank([filled(options[: len(LETTERS)], PICKS) for options in sentences])
            picks = [[number % len(options) for number in own] for options, own in zip(sentences, ranked, strict=True)]
        chosen = [filled([options[n] for n in own], PICKS) for options, own in zip(sentences, picks, strict=True)]
        return [(text, own[0]) for text, own in zip(self.model.correct(chosen), picks, strict=True)]
