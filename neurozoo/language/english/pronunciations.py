"""How English words sound: the CMU dictionary, the user's own entries, and a guess for any other word."""

import gzip
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

from neurozoo.checkpoints.catalogue import CATALOGUE
from neurozoo.errors import NeurozooError
from neurozoo.io.text import read_text
from neurozoo.language.english.letter_rules import apply_rules
from neurozoo.language.english.text import PHONEMES, words_of
from neurozoo.language.english.word_list import Pronunciation

Entries = str | os.PathLike[str] | Mapping[str, str | Sequence[str] | None] | Iterable[str]
"""Words, each with or without a pronunciation: a file, its lines, or a mapping."""

SHIPPED = CATALOGUE / "sentence.english"
DICTIONARY_FILE = "pronunciations.tsv.gz"
RULES_FILE = "letter_rules.tsv.gz"
MAX_BYTES = 100_000_000
MAX_LENGTH = 100  # of a word in letters, and of a pronunciation in phonemes
_DIGITS = "zero one two three four five six seven eight nine".split()
_KNOWN_PHONEMES = frozenset(PHONEMES)


class Dictionary(Mapping[str, Sequence[Pronunciation]]):
    """The pronunciations of each word. They are kept as text, with tabs between them, which loads much faster."""

    def __init__(self, entries: Mapping[str, str]) -> None:
        self.entries = entries

    def __getitem__(self, word: str) -> list[Pronunciation]:
        return [tuple(variant.split()) for variant in self.entries[word].split("\t")]

    def __contains__(self, word: object) -> bool:
        return word in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)


def load_pairs(path: Path) -> dict[str, str]:
    """Read the text before and after the first tab of each line that has one."""
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        return dict(line[:-1].split("\t", 1) for line in lines if "\t" in line)


def save_pairs(path: Path, pairs: Mapping[str, str]) -> None:
    """Write a compressed line for each key and its value. The same pairs always give the same bytes."""
    path.write_bytes(gzip.compress("".join(f"{key}\t{pairs[key]}\n" for key in sorted(pairs)).encode(), mtime=0))


@cache
def dictionary() -> Dictionary:
    """The CMU Pronouncing Dictionary: the pronunciations of each lower-case word, the usual one first."""
    return Dictionary(load_pairs(SHIPPED / DICTIONARY_FILE))


@cache
def _rules() -> dict[str, str]:
    return load_pairs(SHIPPED / RULES_FILE)


def guess(word: str) -> Pronunciation:
    """Guess a pronunciation from the spelling. Digits are read one by one, and the result is never empty."""
    phonemes: list[str] = []
    for part in re.findall(r"[a-z']+|[0-9]", " ".join(words_of(word))):
        phonemes += dictionary()[_DIGITS[int(part)]][0] if part.isdigit() else apply_rules(_rules(), part)
    return tuple(phonemes) or ("AH",)


def read_pronunciations(source: Entries) -> dict[str, Pronunciation]:
    """Read a mapping or a file in the CMU format. Of a word's several pronunciations, the first is kept.

    A word that stands alone gets its pronunciation from the dictionary, or else a guess.
    """
    return {word: (variants or look_up(word))[0] for word, variants in read_entries(source).items()}


def look_up(word: str) -> Sequence[Pronunciation]:
    """The word's pronunciations in the dictionary, or else a guess."""
    return dictionary().get(word) or [guess(word)]


def read_entries(source: Entries) -> dict[str, list[Pronunciation]]:
    """Read words with all the pronunciations that are given for them, which may be none."""
    if isinstance(source, Mapping):
        rows = (("The pronunciations", str(word), _split(sounds)) for word, sounds in source.items())
        return _checked_entries(rows)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return parse_entries(read_text(path, MAX_BYTES).splitlines(), f"{path}, line")
    return parse_entries(map(str, source), "The words, item")


def parse_entries(lines: Iterable[str], place: str) -> dict[str, list[Pronunciation]]:
    """Parse lines such as `READ(2) R IY1 D`. In messages, `place` stands before the number of the line."""
    rows = ((number, _split(re.sub(r"^;;;.*|(^|\s)#.*", "", line))) for number, line in enumerate(lines, 1))
    return _checked_entries((f"{place} {number}", fields[0], fields[1:]) for number, fields in rows if fields)


def _split(sounds: str | Iterable[str] | None) -> list[str]:
    if isinstance(sounds, Iterable) and not isinstance(sounds, str):
        return list(map(str, sounds))
    return [] if sounds is None else re.findall(r'[^\s,;"]+', str(sounds))


def _checked_entries(rows: Iterable[tuple[str, str, list[str]]]) -> dict[str, list[Pronunciation]]:
    entries: dict[str, list[Pronunciation]] = {}
    for place, written, sounds in rows:
        if max(len(written), len(sounds)) > MAX_LENGTH:
            raise NeurozooError(f"{place}: a word may have at most {MAX_LENGTH} letters and {MAX_LENGTH} phonemes.")
        phonemes = tuple(sound.upper().rstrip("012") for sound in sounds)
        for sound, phoneme in zip(sounds, phonemes, strict=True):
            if phoneme not in _KNOWN_PHONEMES:
                raise NeurozooError(
                    f"{place}: {sound!r:.40} in the pronunciation of {written!r} is not an ARPAbet phoneme. "
                    f"Give one word at a time, with phonemes from: {' '.join(PHONEMES)}."
                )
        written = re.sub(r"\(\d+\)$", "", written)
        words = words_of(written)
        if phonemes and words != [written.lower()] and (len(words) != 1 or not written[0].isalpha() or "." in written):
            words = [written.lower()]  # `a.` and `x-ray` do not say how `a` and `ray` sound
        for word in words:
            variants = entries.setdefault(word, [])
            if phonemes and phonemes not in variants:
                variants.append(phonemes)
    return entries
