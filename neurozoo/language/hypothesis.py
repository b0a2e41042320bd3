"""What a sentence decoder returns, in any language."""

from dataclasses import dataclass

from neurozoo.errors import NeurozooError

MAX_BEST = 1_000


@dataclass(frozen=True)
class Hypothesis:
    """One possible sentence, as a sentence decoder returns it.

    Attributes:
        text: The sentence as it is written.
        syllables: The syllables that the sentence was read from.
        score: The log score of the sentence. Higher is better.
    """

    text: str
    syllables: list[str]
    score: float


def check_n_best(n_best: int) -> None:
    """Raise an error unless a decoder may be asked for this many sentences."""
    if isinstance(n_best, float) or not 1 <= n_best <= MAX_BEST:
        raise NeurozooError(f"n_best must be a whole number from 1 to {MAX_BEST:,}; got {n_best!r}.")
