"""Estimating the n-gram model: modified Kneser-Ney on sentences, with a word list as extra, weaker evidence."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from pydantic import Field

from neurozoo.data.mandarin.sentences import han_only, readings
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel, as_stored
from neurozoo.language.mandarin.syllables import NUMBER, TONES
from neurozoo.settings import Settings

_Run = list[tuple[str, str]]
"""Consecutive characters, each paired with its syllable and tone, as in `("好", "hao3")`."""


class Smoothing(Settings):
    """The settings with which an n-gram model is estimated.

    Attributes:
        order: The length of the longest n-gram, in characters.
        word_weight: How much the word list counts. A word counts as `word_weight` times its frequency per million
            words of the list, after that frequency is raised to the power `word_power`.
        word_power: The power that a listed word's frequency is raised to. With 0, all listed words count the same.
        word_discount: About this much of a listed word's weight is given up to n-grams that were never seen.
        discount: The factor on the usual estimate of the Kneser-Ney discounts.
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
        characters: The character of each different token.
        syllables: The toneless syllable of each different token.
        tone_counts: How often each different token was read with each tone.
        tokens: The stream.
        positions: For each token of the stream, how many tokens of the same sentence or word stand before it.
        word_shares: For each token of the stream, the share of the word list that its word has. It is 0 in a sentence.
    """

    characters: np.ndarray
    syllables: np.ndarray
    tone_counts: np.ndarray
    tokens: np.ndarray
    positions: np.ndarray
    word_shares: np.ndarray

    @classmethod
    def of(cls, sentences: Sequence[str], words: Mapping[str, int]) -> "Tokenised":
        """From the training sentences, and the count of each word of the word list."""
        sentence_runs = [run for sentence in sentences for run in _readable_runs(sentence)]
        if not sentence_runs:
            raise NeurozooError("The text holds no Chinese characters with a known reading.")
        counted_words = [
            (run, count) for word, count in words.items() for run in _readable_runs(word) if len(run) == len(word)
        ]
        word_runs = [run for run, _ in counted_words]
        everyday_runs = [run for character in _everyday_characters() for run in _readable_runs(character)]
        reading_counts = Counter(chain.from_iterable([*sentence_runs, *word_runs, *everyday_runs]))

        # The commonest tokens come first, because small numbers compress well. The empty one is the boundary.
        toneless = [(character, reading[:-1]) for (character, reading), _ in reading_counts.most_common()]
        vocabulary = list(dict.fromkeys([("", ""), *toneless]))
        if len(vocabulary) >= 2**16:
            raise NeurozooError(
                "The text holds more than 65,535 different characters and readings, which is more than a model can "
                "store. Remove the lines with the rarest characters."
            )
        token_of = {pair: token for token, pair in enumerate(vocabulary)}
        tone_counts = [
            [reading_counts[character, syllable + tone] for tone in TONES] for character, syllable in vocabulary
        ]

        def tokens_of(run: _Run) -> list[int]:
            return [token_of[character, reading[:-1]] for character, reading in run]

        sequences = [[BOUNDARY, *tokens_of(run), BOUNDARY] for run in sentence_runs]
        sequences += [tokens_of(run) for run in word_runs]
        lengths = np.array([len(sequence) for sequence in sequences])
        total_count = sum(count for _, count in counted_words)
        shares = [0.0] * len(sentence_runs) + [count / total_count for _, count in counted_words]
        return cls(
            characters=np.array([character for character, _ in vocabulary]),
            syllables=np.array([syllable for _, syllable in vocabulary]),
            tone_counts=np.array(tone_counts, dtype=np.int32),
            tokens=np.concatenate(sequences),
            positions=np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths),
            word_shares=np.repeat(shares, lengths),
        )


def _readable_runs(text: str) -> Iterator[_Run]:
    """The stretches of `text` in which every character has a known reading."""
    run: _Run = []
    for character, reading in [*zip(text, readings(text), strict=True), ("", "")]:
        if reading[:-1] in NUMBER:
            run.append((character, reading))
        elif run:
            yield run
            run = []


def _everyday_characters() -> str:
    """The 6,763 characters of GB 2312, so that a model from a small text can still write any syllable."""
    codes = (bytes([row, cell]) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    return "".join(han_only(code.decode("gb2312", "ignore")) for code in codes)


@dataclass(frozen=True, eq=False)
class _Level:
    """The n-grams of one order. Each array has an entry for each n-gram.

    Attributes:
        parents: The n-gram without its last token, as an index in the order below.
        suffixes: The n-gram without its first token, as an index in the order below.
        tokens: The last token.
        counts: How often the n-gram occurs in the sentences.
        opening_counts: How often it occurs at the start of a sentence.
        word_weights: The weight of the listed words that contain it.
        ending_weights: The weight of the listed words that end with it.
    """

    parents: np.ndarray
    suffixes: np.ndarray
    tokens: np.ndarray
    counts: np.ndarray
    opening_counts: np.ndarray
    word_weights: np.ndarray
    ending_weights: np.ndarray


def _count_ngrams(text: Tokenised, config: Smoothing) -> Iterator[_Level]:
    n_tokens, in_sentence = len(text.characters), text.word_shares == 0
    weights = np.where(in_sentence, 0, config.word_weight * (1e6 * text.word_shares) ** config.word_power)
    is_last = np.r_[text.positions[1:] == 0, True]
    ending_here = np.zeros(len(text.tokens), dtype=np.int64)  # the n-gram that ends at each token
    for order in range(1, config.order + 1):
        ends = np.flatnonzero(text.positions >= order - 1)
        if order == 1:
            keys, first_seen, ngrams = np.arange(n_tokens), np.zeros(n_tokens, dtype=int), text.tokens
        else:
            keys, first_seen, ngrams = np.unique(
                ending_here[ends - 1] * n_tokens + text.tokens[ends], return_index=True, return_inverse=True
            )
        opens_sentence = in_sentence[ends] & (text.positions[ends] == order - 1) & (order > 1)
        yield _Level(
            parents=keys // n_tokens,
            suffixes=ending_here[ends[first_seen]],
            tokens=keys % n_tokens,
            counts=np.bincount(ngrams, in_sentence[ends], len(keys)),
            opening_counts=np.bincount(ngrams, opens_sentence, len(keys)),
            word_weights=np.bincount(ngrams, weights[ends], len(keys)),
            ending_weights=np.bincount(ngrams, (weights * is_last)[ends], len(keys)),
        )
        ending_here[ends] = ngrams


def _discounts(counts: np.ndarray, scale: float) -> np.ndarray:
    """How much is taken from each count, by Chen and Goodman's estimate."""
    n = np.bincount(np.minimum(counts, 5).astype(int), minlength=6)[1:5] + 1  # the n-grams seen 1, 2, 3 and 4 times
    k = np.arange(1, 4)
    usual = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:3]
    return np.r_[0, np.clip(usual * scale, 0.1, k - 0.05)][np.minimum(counts, 3).astype(int)]


def estimate(text: Tokenised, config: Smoothing) -> NgramModel:
    """Estimate the model, from the lowest order to the highest.

    The probability after a context is shared among the n-grams that were seen after it. What is discounted from them,
    and what follows the end of a listed word, is passed to the order below.
    """
    levels = list(_count_ngrams(text, config))
    probabilities, backoffs, n_children = [np.array([1 / len(text.characters)])], [], []
    for index, level in enumerate(levels):
        counts, n_contexts = level.counts, len(probabilities[-1])
        if index + 1 < len(levels):  # below the top order, count the different tokens that come before
            longer = levels[index + 1]
            counts = np.bincount(longer.suffixes, longer.counts > 0, len(counts)) + level.opening_counts
        discounted_counts = counts - _discounts(counts, config.discount)
        discounted_words = level.word_weights**2 / (level.word_weights + config.word_discount)
        totals = np.bincount(level.parents, counts + level.word_weights, n_contexts)
        if index:
            totals = totals + levels[index - 1].ending_weights
        shares = (discounted_counts + discounted_words) / np.maximum(totals[level.parents], 1e-12)
        passed_down = 1 - np.bincount(level.parents, shares, n_contexts)
        probabilities.append(shares + passed_down[level.parents] * probabilities[-1][level.suffixes])
        backoffs.append(passed_down if index else np.ones(1))  # every token is a child of the empty context
        n_children.append(np.bincount(level.parents, minlength=n_contexts))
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
