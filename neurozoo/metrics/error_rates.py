"""Error rates of sequences, pooled over sentences as speech benchmarks pool them."""

from collections.abc import Hashable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from neurozoo.errors import NeurozooError

Items = Sequence[Hashable]
"""The words, characters or tokens of one sentence."""

_CHANCE_PAIRINGS = 20


def pooled_error_rate(references: Sequence[Items], decoded: Sequence[Items]) -> float:
    """Give the summed edit distance over the summed length of the references.

    Args:
        references: For each sentence, its true items. Give lists of words for the word error rate, lists of phonemes
            for the phoneme error rate, and strings for the character error rate.
        decoded: For each sentence, the items that were decoded.
    """
    length = sum(map(len, references))
    if len(references) != len(decoded) or not length:
        raise NeurozooError(
            f"An error rate needs one decoded sentence for each reference, and references that are not empty; "
            f"got {len(decoded)} for {len(references)} references with {length} items."
        )
    return sum(map(Levenshtein.distance, references, decoded)) / length


def chance_error_rate(references: Sequence[Items], decoded: Sequence[Items]) -> float:
    """The error rate when each decoded sentence is set against another trial's reference.

    It is at most 1, since a decoder that says nothing gets that.
    """
    if len(references) < 2:
        return 1.0
    shifts = np.unique(np.linspace(1, len(decoded) - 1, _CHANCE_PAIRINGS).astype(int)).tolist()
    rates = [pooled_error_rate(references, [*decoded[shift:], *decoded[:shift]]) for shift in shifts]
    return min(float(np.mean(rates)), 1.0)
