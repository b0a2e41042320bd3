"""Two-stage inference: pick three candidates, then write the sentence."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Protocol

from neurozoo.errors import NeurozooError
from neurozoo.language.llm.prompts import LETTERS, PICKS
from neurozoo.language.mandarin.candidates import Options


class Answerer(Protocol):
    """A language model that can rank candidates and correct them."""

    @property
    def top(self) -> int | None:
        """How many candidates it was trained to correct directly, or None if it ranks them first."""

    def rank(self, sentences: Sequence[Options]) -> list[list[int]]:
        """For each sentence, return the indices of three different candidates, the best first."""

    def correct(self, sentences: Sequence[Options]) -> list[str]:
        """For each sentence, return its characters."""


def _pad_options(options: Options) -> Options:
    """Repeat the options until there are at least three, because the model has never seen fewer."""
    return list(islice(cycle(options), max(PICKS, len(options))))


@dataclass(frozen=True)
class TwoStage:
    """Turns candidates into characters with a language model, which first picks three and then writes the sentence.

    Args:
        model: The language model, as a `LocalModel` or a `RemoteModel`.
        top: If it is given, the ranking is skipped, and this many of the search's first candidates are corrected.
    """

    model: Answerer
    top: int | None = None

    def __post_init__(self) -> None:
        if self.top is not None and self.top < 1:
            raise NeurozooError(f"'top' is how many candidates to correct, such as 1, 3 or 20; got {self.top}.")

    def convert(self, sentences: Sequence[Options]) -> list[tuple[str, int]]:
        """Write each sentence from its candidates.

        Args:
            sentences: For each sentence, its candidates. A candidate is a sequence of toneless syllables.

        Returns:
            For each sentence, its characters and the index of the candidate that was picked first.
        """
        picks = self._pick(sentences)
        picked_options = [
            _pad_options([options[index] for index in indices])
            for options, indices in zip(sentences, picks, strict=True)
        ]
        texts = self.model.correct(picked_options)
        return [(text, indices[0]) for text, indices in zip(texts, picks, strict=True)]

    def _pick(self, sentences: Sequence[Options]) -> list[list[int]]:
        if top := self.top or self.model.top:
            return [list(range(min(top, len(options)))) for options in sentences]
        rankings = self.model.rank([_pad_options(options[: len(LETTERS)]) for options in sentences])
        # The model may pick a repeat that the padding added, which the remainder maps back to its original.
        return [
            [index % len(options) for index in ranking] for options, ranking in zip(sentences, rankings, strict=True)
        ]
