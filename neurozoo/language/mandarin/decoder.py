"""What every way from probabilities to a sentence has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.evidence import Evidence, Table

MAX_BEST = 1_000


@dataclass(frozen=True)
class Hypothesis:
    """A sentence, the syllables that it was read from, and its log score: higher is better."""

    text: str
    syllables: list[str]
    score: float


def check_n_best(n_best: int) -> None:
    if isinstance(n_best, float) or not 1 <= n_best <= MAX_BEST:
        raise NeurozooError(f"n_best is a whole number from 1 to {MAX_BEST:,}; got {n_best!r}.")


class SentenceDecoder(ABC):
    def decode(self, initials: Table, finals: Table, n_best: int = 1, tones: Table | None = None) -> list[Hypothesis]:
        """Up to `n_best` different sentences, the best first.

        Each table has a row per character and a column of probabilities per class, as `predict` gives them.
        A class that has no column cannot occur.
        """
        check_n_best(n_best)
        return self.decode_all([Evidence.of(initials, finals, tones)], n_best)[0]

    @abstractmethod
    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        """`decode` for many sentences, in batches where that is faster."""
