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
        name = str(source)
        source = read_text(Path(source).expanduser(), MAX_BYTES, encoding).splitlines()
    normalised = (simplified(unicodedata.normalize("NFKC", line)) for line in source)
    lines = [line for line in normalised if han_only(line)]
    if not lines:
        raise NeurozooError(f"{name} holds no Chinese characters.")
    return lines


def clauses(lines: Iterable[str]) -> list[str]:
    """The runs of Chinese characters between punctuation, digits and letters. A space does not end a clause."""
    return [clause for line in lines for clause in re.findall(f"[{HAN}]+", _visible_characters(line))]


def _visible_characters(line: str) -> str:
    return "".join(
        character for character in line if not character.isspace() and unicodedata.category(character) != "Cf"
    )


def filtered(lines: Iterable[str], longest: int = 30) -> list[str]:
    """The paper's corpus filter: keep one copy of each sentence that has only Chinese characters and punctuation."""
    sentences = (plain_text(part) for line in lines for part in re.split("[。!?！？]", line))
    kept = dict.fromkeys(text for text in sentences if 2 <= len(text) <= longest and han_only(text) == text)
    return [text for text in kept if all(syllable in NUMBER for syllable in syllables_of(text))]


def words_of(sentence: str) -> list[str]:
    """Cut a sentence into words."""
    import rjieba

    return list(rjieba.cut(sentence))


def word_counts(source: Text) -> Counter[str]:
    """Read a word list like jieba's dictionary: each line has a word, and then its count if that is not 1."""
    counts: Counter[str] = Counter()
    for line in lines_of(source):
        word, *fields = re.findall(r'[^\s,;"\u200b\ufeff]+', line)
        if han_only(word) == word:
            has_count = fields and re.fullmatch("[0-9]{1,15}", fields[0])
            counts[word] += max(int(fields[0]), 1) if has_count else 1
    if not counts:
        raise NeurozooError("The word list has no line that starts with a Chinese word. Write one word per line.")
    return counts
