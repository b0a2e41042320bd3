"""Estimating the n-gram model of characters from Chinese sentences and a word list."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from pydantic import Field

from neurozoo.data.mandarin.sentences import han_only, readings
from neurozoo.errors import NeurozooError
from neurozoo.language.kneser_ney import TokenStream, kneser_ney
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
        sentence_runs = [run for sentence in sentences for run in readable_runs(sentence)]
        if not sentence_runs:
            raise NeurozooError("The text holds no Chinese characters with a known reading.")
        counted_words = [
            (run, count) for word, count in words.items() for run in readable_runs(word) if len(run) == len(word)
        ]
        word_runs = [run for run, _ in counted_words]
        everyday_runs = [run for character in _everyday_characters() for run in readable_runs(character)]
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


def readable_runs(text: str) -> Iterator[_Run]:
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


def estimate(text: Tokenised, config: Smoothing) -> NgramModel:
    """Estimate the model, with its logarithms rounded as they are stored."""
    weights = np.where(text.word_shares == 0, 0, config.word_weight * (1e6 * text.word_shares) ** config.word_power)
    stream = TokenStream(len(text.characters), text.tokens, text.positions, weights)
    nodes = kneser_ney(stream, config.order, config.discount, config.word_discount)
    return NgramModel(
        text.characters,
        text.syllables,
        text.tone_counts,
        tokens=nodes.tokens,
        n_children=nodes.n_children,
        log_probabilities=as_stored(nodes.logs),
        log_backoffs=as_stored(nodes.backoffs),
    )
