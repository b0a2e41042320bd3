"""Estimating the n-gram model: modified Kneser-Ney on sentences, with a word list as extra, weaker evidence."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from neurozoo.data.mandarin.sentences import han_only, readings
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel, as_stored
from neurozoo.language.mandarin.syllables import NUMBER, TONES
from neurozoo.settings import Settings


class Smoothing(Settings):
    """
    Attributes:
        order: the longest n-gram.
        word_weight, word_power: a listed word counts as `word_weight` x (its share of the list x 1e6) ** `word_power`.
        word_discount: about as much of that weight is given up to unseen n-grams.
        discount: scales the usual estimate of Kneser-Ney's discounts.
    """

    order: int = Field(5, ge=1, le=8)
    word_weight: float = Field(0.6, gt=0)
    word_power: float = Field(0.6, ge=0, le=1)
    word_discount: float = Field(0.05, gt=0)
    discount: float = Field(0.93, gt=0)


@dataclass(frozen=True, eq=False)
class Tokenised:
    """Sentences and words as one stream of tokens.

    Attributes:
        tokens, place: each one, and how many of its own sentence or word stand before it.
        share: of its word in the word list; 0 in a sentence.
    """

    characters: np.ndarray
    syllables: np.ndarray
    tone_counts: np.ndarray
    tokens: np.ndarray
    place: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, sentences: Sequence[str], words: Mapping[str, int]) -> "Tokenised":
        read = [own for sentence in sentences for own in _read(sentence)]
        if not read:
            raise NeurozooError("The text holds no Chinese characters with a known reading.")
        listed = [(own, count) for word, count in words.items() for own in _read(word) if len(own) == len(word)]
        everyday = [pair for character in _gb2312() for own in _read(character) for pair in own]
        tones = Counter(pair for own in (*read, *(own for own, _ in listed), everyday) for pair in own)
        # The commonest first: small numbers compress well.
        names = list(dict.fromkeys([("", ""), *((c, reading[:-1]) for (c, reading), _ in tones.most_common())]))
        if len(names) >= 2**16:
            raise NeurozooError("The text holds more than 65,535 different characters and readings.")
        number = {name: token for token, name in enumerate(names)}
        tone_counts = np.array([[tones[c, syllable + tone] for tone in TONES] for c, syllable in names], dtype=np.int32)
        parts = [[BOUNDARY, *(number[c, reading[:-1]] for c, reading in own), BOUNDARY] for own in read]
        parts += [[number[c, reading[:-1]] for c, reading in own] for own, _ in listed]
        lengths, total = np.array(list(map(len, parts))), sum(count for _, count in listed)
        return cls(
            characters=np.array([character for character, _ in names]),
            syllables=np.array([syllable for _, syllable in names]),
            tone_counts=tone_counts,
            tokens=np.concatenate(parts),
            place=np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths),
            share=np.repeat([0.0] * len(read) + [count / total for _, count in listed], lengths),
        )


def _read(text: str) -> Iterator[list[tuple[str, str]]]:
    """The stretches of `text` whose characters can all be read, as pairs of character and tonal syllable."""
    stretch: list[tuple[str, str]] = []
    for character, reading in [*zip(text, readings(text), strict=True), ("", "")]:
        if reading[:-1] in NUMBER:
            stretch.append((character, reading))
        elif stretch:
            yield stretch
            stretch = []


def _gb2312() -> str:
    """The 6,763 everyday characters, so that a model from a small text can still write any syllable."""
    codes = (bytes([row, cell]) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    return "".join(han_only(code.decode("gb2312", "ignore")) for code in codes)


@dataclass(frozen=True, eq=False)
class _Level:
    """The n-grams of one order. `parents` and `suffixes` are places in the order below."""

    parents: np.ndarray
    suffixes: np.ndarray
    tokens: np.ndarray
    counts: np.ndarray  # in the sentences
    openings: np.ndarray  # of those, how many at a sentence's start
    listed: np.ndarray  # the weight of the words that hold it
    endings: np.ndarray  # and of those that end with it


def _levels(text: Tokenised, config: Smoothing) -> Iterator[_Level]:
    width, in_sentence = len(text.characters), text.share == 0
    weight = np.where(in_sentence, 0, config.word_weight * (1e6 * text.share) ** config.word_power)
    last = np.r_[text.place[1:] == 0, True]
    ending_here = np.zeros(len(text.tokens), dtype=np.int64)  # the n-gram that ends at each token
    for order in range(1, config.order + 1):
        at = np.flatnonzero(text.place >= order - 1)
        if order == 1:
            keys, found, first = np.arange(width), text.tokens, np.zeros(width, dtype=int)
        else:
            keys, first, found = np.unique(
                ending_here[at - 1] * width + text.tokens[at], return_index=True, return_inverse=True
            )
        opens = in_sentence[at] & (text.place[at] == order - 1) & (order > 1)
        sums = (np.bincount(found, own, len(keys)) for own in (in_sentence[at], opens, weight[at], (weight * last)[at]))
        yield _Level(keys // width, ending_here[at[first]], keys % width, *sums)
        ending_here[at] = found


def _discounts(counts: np.ndarray, scale: float) -> np.ndarray:
    """What each count gives up, by Chen and Goodman's estimate."""
    n = np.bincount(np.minimum(counts, 5).astype(int), minlength=6)[1:5] + 1
    steps = np.arange(1, 4)
    usual = steps - (steps + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:3]
    return np.r_[0, np.clip(usual * scale, 0.1, steps - 0.05)][np.minimum(counts, 3).astype(int)]


def estimate(text: Tokenised, config: Smoothing) -> NgramModel:
    """A context's mass goes to its n-grams. What is discounted, or follows a word's end, goes to the order below."""
    levels = list(_levels(text, config))
    probabilities, backoffs, n_children = [np.array([1 / len(text.characters)])], [], []
    for order, level in enumerate(levels):
        counts, size = level.counts, len(probabilities[-1])
        if order + 1 < len(levels):  # below the top order, count the different tokens that come before
            longer = levels[order + 1]
            counts = np.bincount(longer.suffixes, longer.counts > 0, len(counts)) + level.openings
        own = counts - _discounts(counts, config.discount) + level.listed**2 / (level.listed + config.word_discount)
        totals = np.bincount(level.parents, counts + level.listed, size) + (levels[order - 1].endings if order else 0)
        shares = own / np.maximum(totals[level.parents], 1e-12)
        rest = 1 - np.bincount(level.parents, shares, size)
        probabilities.append(shares + rest[level.parents] * probabilities[-1][level.suffixes])
        backoffs.append(rest if order else np.ones(1))  # every token is a child of the empty context
        n_children.append(np.bincount(level.parents, minlength=size))
    leaves = np.zeros(len(probabilities[-1]), dtype=int)
    return NgramModel(
        text.characters,
        text.syllables,
        text.tone_counts,
        tokens=np.concatenate([[0], *(level.tokens for level in levels)]),
        n_children=np.concatenate([*n_children, leaves]),
        log_probabilities=as_stored(np.log(np.concatenate(probabilities))),
        log_backoffs=as_stored(np.log(np.concatenate([*backoffs, leaves + 1]))),
    )
