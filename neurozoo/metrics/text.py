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
    """Compute the character error rate (CER), as in the brain-to-text paper.

    Punctuation is left out, and 她 and 它 count as 他, because they sound the same.

    Args:
        references: The true sentence, or a list of them.
        decoded: The decoded sentence, or a list with one for each reference.

    Returns:
        The edit distance divided by the length of the reference, averaged over sentences.
    """
    truths, guesses = ([texts] if isinstance(texts, str) else list(texts) for texts in (references, decoded))
    if not truths or len(truths) != len(guesses):
        raise NeurozooError(
            f"Got {len(truths)} references for {len(guesses)} decoded sentences. "
            "Give at least one reference, and one decoded sentence for each."
        )
    return float(np.mean([character_errors(*pair).mean() for pair in zip(truths, guesses, strict=True)]))


def syllable_error_rate(reference: Sequence[str], candidate: Sequence[str]) -> float:
    """Compute the syllable error rate (SER) of one candidate.

    Args:
        reference: The true syllables of a sentence.
        candidate: The decoded syllables. There must be as many as in `reference`.

    Returns:
        The fraction of positions at which the two differ.
    """
    if not len(reference) or len(reference) != len(candidate):
        raise NeurozooError(
            f"A candidate has {len(candidate)} syllables, and its reference has {len(reference)}. "
            "They must have the same number, and at least one."
        )
    return sum(decoded != true for decoded, true in zip(candidate, reference, strict=True)) / len(reference)


def candidate_error_rates(reference: Sequence[str], candidates: Sequence[Sequence[str]]) -> list[float]:
    """The syllable error rate of each candidate of one sentence. No candidate counts as one that is all wrong."""
    return [syllable_error_rate(reference, candidate) for candidate in candidates] or [1.0]


def candidate_scores(
    references: Sequence[Sequence[str]], candidates: Sequence[Sequence[Sequence[str]]]
) -> dict[str, float]:
    """Score the candidate syllable sequences that a search proposed for each sentence.

    Args:
        references: The true syllables of each sentence.
        candidates: For each sentence, its candidates with the best first. Each candidate is a sequence of syllables.

    Returns:
        A dict of three means over sentences. `ser` is the syllable error rate of the first candidate, `exact_match`
        is whether any candidate is right, and `high_quality` is the fraction of candidates with a rate under 0.3.
    """
    rates_by_sentence = [np.array(candidate_error_rates(*pair)) for pair in zip(references, candidates, strict=True)]
    return {
        "ser": float(np.mean([rates[0] for rates in rates_by_sentence])),
        "exact_match": float(np.mean([rates.min() == 0 for rates in rates_by_sentence])),
        "high_quality": float(np.mean([(rates < HIGH_QUALITY).mean() for rates in rates_by_sentence])),
    }
