"""Estimating a word n-gram model from English text."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from neurozoo.errors import NeurozooError
from neurozoo.io.text import read_text
from neurozoo.language.ctc.arpa import END
from neurozoo.language.ctc.ngrams import Ngrams
from neurozoo.language.english.text import words_of
from neurozoo.language.kneser_ney import TokenStream, kneser_ney

MAX_BYTES = 200_000_000
MAX_ORDER = 8
# A full stop after a title or a single letter, as in `Dr. J. Smith`, does not end a sentence.
_SENTENCE_END = re.compile(r"(?<!\b[a-z])(?<!\b(?:mr|ms|dr|st))(?<!\bmrs)\.\s|[?!]\s", re.IGNORECASE)

Text = str | os.PathLike[str] | Iterable[str]
"""A text file, or its lines."""


def read_sentences(text: Text, encoding: str | None = None) -> list[list[str]]:
    """The words of each sentence. A sentence ends with its line, or with a full stop, `?` or `!`."""
    name = "The text"
    if isinstance(text, str | os.PathLike):
        name, text = str(text), read_text(Path(text).expanduser(), MAX_BYTES, encoding).splitlines()
    sentences = [words for line in text for part in _SENTENCE_END.split(line) if (words := words_of(part))]
    if not any(re.search("[a-z]", word) for words in sentences for word in words):
        raise NeurozooError(f"{name} holds no English words.")
    return sentences


def estimate(sentences: list[list[str]], order: int) -> tuple[list[str], Ngrams]:
    """The words, the commonest first, and their model. One token stands for both ends of a sentence."""
    if not isinstance(order, int) or not 1 <= order <= MAX_ORDER:
        raise NeurozooError(f"The order must be a whole number from 1 to {MAX_ORDER}; got {order!r}.")
    words = [END, *(word for word, _ in Counter(word for sentence in sentences for word in sentence).most_common())]
    numbers = {word: token for token, word in enumerate(words)}
    tokens = np.array([numbers[word] for sentence in sentences for word in (END, *sentence, END)])
    positions = np.array([position for sentence in sentences for position in range(len(sentence) + 2)])
    nodes = kneser_ney(TokenStream(len(words), tokens, positions, np.zeros(len(tokens))), order)
    return words, Ngrams.of(*nodes, start=0, end=0)
