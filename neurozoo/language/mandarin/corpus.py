"""Text files as sentences and as word lists."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from neurozoo.data.mandarin.labels import simplified
from neurozoo.data.mandarin.sentences import HAN, han_only, plain_text, syllables_of
from neurozoo.errors import NeurozooError
from neurozoo.io.text import read_text
from neurozoo.language.mandarin.syllables import NUMBER

MAX_BYTES = 200_000_000

Text = str | os.PathLike[str] | Iterable[str]
"""A text file, or its lines."""


def lines_of(source: Text, encoding: str | None = None) -> list[str]:
    """The lines that hold Chinese characters, in simplified script."""
    name = "The text"
    if isinstance(source, str | os.PathLike):
        name, source = str(source), read_text(Path(source).expanduser(), MAX_BYTES, encoding).splitlines()
    lines = [simplified(unicodedata.normalize("NFKC", line)) for line in source]
    if not (lines := [line for line in lines if han_only(line)]):
        raise NeurozooError(f"{name} holds no Chinese characters.")
    return lines


def clauses(lines: Iterable[str]) -> list[str]:
    """The runs of Chinese characters between punctuation, digits and letters. Spaces between words are no break."""
    joined = ("".join(c for c in line if not c.isspace() and unicodedata.category(c) != "Cf") for line in lines)
    return [clause for line in joined for clause in re.findall(f"[{HAN}]+", line)]


def filtered(lines: Iterable[str], longest: int = 30) -> list[str]:
    """The paper's corpus filter: each sentence once that, punctuation aside, is Chinese characters alone."""
    sentences = (plain_text(part) for line in lines for part in re.split("[。!?！？]", line))
    kept = dict.fromkeys(text for text in sentences if 2 <= len(text) <= longest and han_only(text) == text)
    return [text for text in kept if all(syllable in NUMBER for syllable in syllables_of(text))]


def words_of(sentence: str) -> list[str]:
    import rjieba

    return list(rjieba.cut(sentence))


def word_counts(source: Text) -> Counter[str]:
    """A word list: a word per line, then perhaps its count, as in jieba's dictionary. Without one it counts 1."""
    counts: Counter[str] = Counter()
    for line in lines_of(source):
        word, *rest = re.findall(r'[^\s,;"\u200b\ufeff]+', line)
        if han_only(word) == word:
            counts[word] += max(int(rest[0]), 1) if rest and re.fullmatch("[0-9]{1,15}", rest[0]) else 1
    if not counts:
        raise NeurozooError("The word list has no line that starts with a Chinese word.")
    return counts
