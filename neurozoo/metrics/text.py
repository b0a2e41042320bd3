"""Scores for decoded sentences and for the syllable sequences on the way to them."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from neurozoo.data.mandarin.sentences import plain_text
from neurozoo.errors import NeurozooError

HIGH_QUALITY = 0.3
_PRONOUNS = str.maketrans("她它", "他他")  # all are `ta`, and nothing in speech tells them apart


def character_errors(reference: str, decoded: str) -> np.ndarray:
    """The edits at each character of the reference. Punctuation is left out, and 她 and 它 count as 他."""
    truth, guess = (plain_text(text).translate(_PRONOUNS) for text in (reference, decoded))
    if not truth:
        raise NeurozooError(f"The reference {reference!r} has no characters to score against.")
    places = [min(edit.src_pos, len(truth) - 1) for edit in Levenshtein.editops(truth, guess)]
    return np.bincount(np.array(places, dtype=int), minlength=len(truth))


def character_error_rate(references: str | Sequence[str], decoded: str | Sequence[str]) -> float:
    """CER as in the brain-to-text paper: the edit distance over the reference's length, averaged over sentences."""
    truths, guesses = ([texts] if isinstance(texts, str) else list(texts) for texts in (references, decoded))
    if not truths or len(truths) != len(guesses):
        raise NeurozooError(f"Got {len(truths)} references for {len(guesses)} decoded sentences.")
    return float(np.mean([character_errors(*pair).mean() for pair in zip(truths, guesses, strict=True)]))


def syllable_error_rate(reference: Sequence[str], candidate: Sequence[str]) -> float:
    """SER: the share of places at which two sequences of equal length differ."""
    if not len(reference) or len(reference) != len(candidate):
        raise NeurozooError(f"A candidate has {len(candidate)} syllables, and its reference {len(reference)}.")
    return sum(own != true for own, true in zip(candidate, reference, strict=True)) / len(reference)


def candidate_scores(
    references: Sequence[Sequence[str]], candidates: Sequence[Sequence[Sequence[str]]]
) -> dict[str, float]:
    """Means over sentences, from each one's true syllables and its candidates, the best first.

    `ser` is the first candidate's, `exact_match` whether any is right, and `high_quality` the share with SER under 0.3.
    """
    rates = [
        np.array([syllable_error_rate(reference, candidate) for candidate in own] or [1.0])
        for reference, own in zip(references, candidates, strict=True)
    ]
    return {
        "ser": float(np.mean([own[0] for own in rates])),
        "exact_match": float(np.mean([own.min() == 0 for own in rates])),
        "high_quality": float(np.mean([(own < HIGH_QUALITY).mean() for own in rates])),
    }
