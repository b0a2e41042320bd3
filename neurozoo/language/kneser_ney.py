"""Estimating an n-gram model: modified Kneser-Ney on sentences, with a word list as extra, weaker evidence."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class TokenStream(NamedTuple):
    """Sentences and listed words, one after the other. Token 0 stands before and after each sentence.

    Attributes:
        n_tokens: How many different tokens there are.
        tokens: The stream.
        positions: For each token of the stream, how many tokens of the same sentence or word stand before it.
        word_weights: For each token of the stream, how much its listed word counts. It is 0 in a sentence.
    """

    n_tokens: int
    tokens: np.ndarray
    positions: np.ndarray
    word_weights: np.ndarray


class Estimate(NamedTuple):
    """The last token, log-probability, number of children and log back-off of each node in the tree of n-grams."""

    tokens: np.ndarray
    logs: np.ndarray
    n_children: np.ndarray
    backoffs: np.ndarray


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


def _count_ngrams(text: TokenStream, highest_order: int) -> Iterator[_Level]:
    n_tokens, in_sentence, weights = text.n_tokens, text.word_weights == 0, text.word_weights
    is_last = np.r_[text.positions[1:] == 0, True]
    ending_here = np.zeros(len(text.tokens), dtype=np.int64)  # the n-gram that ends at each token
    for order in range(1, highest_order + 1):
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


def kneser_ney(text: TokenStream, order: int, discount: float = 1.0, word_discount: float = 1.0) -> Estimate:
    """Estimate the model, from the lowest order to the highest.

    The probability after a context is shared among the n-grams that were seen after it. What is discounted from them,
    and what follows the end of a listed word, is passed to the order below.
    """
    levels = list(_count_ngrams(text, order))
    probabilities, backoffs, n_children = [np.array([1 / text.n_tokens])], [], []
    for index, level in enumerate(levels):
        counts, n_contexts = level.counts, len(probabilities[-1])
        if index + 1 < len(levels):  # below the top order, count the different tokens that come before
            longer = levels[index + 1]
            counts = np.bincount(longer.suffixes, longer.counts > 0, len(counts)) + level.opening_counts
        discounted_counts = counts - _discounts(counts, discount)
        discounted_words = level.word_weights**2 / (level.word_weights + word_discount)
        totals = np.bincount(level.parents, counts + level.word_weights, n_contexts)
        if index:
            totals = totals + levels[index - 1].ending_weights
        shares = (discounted_counts + discounted_words) / np.maximum(totals[level.parents], 1e-12)
        passed_down = 1 - np.bincount(level.parents, shares, n_contexts)
        probabilities.append(shares + passed_down[level.parents] * probabilities[-1][level.suffixes])
        backoffs.append(passed_down if index else np.ones(1))  # every token is a child of the empty context
        n_children.append(np.bincount(level.parents, minlength=n_contexts))
    leaves = np.zeros(len(probabilities[-1]), dtype=int)
    return Estimate(
        tokens=np.concatenate([[0], *(level.tokens for level in levels)]),
        logs=np.log(np.concatenate(probabilities)),
        n_children=np.concatenate([*n_children, leaves]),
        backoffs=np.log(np.concatenate([*backoffs, leaves + 1])),
    )
