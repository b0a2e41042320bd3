"""A sentence as the tokens that a CTC network learns: English phonemes or letters, or Mandarin initials and finals."""

import string
from collections.abc import Iterable, Mapping
from typing import Literal

from neurozoo.data.mandarin.sentences import han_only, plain_text, syllables_of
from neurozoo.errors import NeurozooError, listing
from neurozoo.language.ctc.frames import BLANK, GAP
from neurozoo.language.english import pronunciations
from neurozoo.language.english.text import PHONEMES, words_of
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, PARTS

Units = Literal["phonemes", "letters", "mandarin"]


TOKENS: dict[Units, list[str]] = {
    "phonemes": [BLANK, *PHONEMES, GAP],  # the order of the Brain-to-Text benchmarks
    "letters": [BLANK, *string.ascii_lowercase, "'", GAP],
    "mandarin": [BLANK, *INITIALS, *FINALS],
}
LANGUAGE_MODELS: dict[Units, str] = {
    "phonemes": "sentence.english",
    "letters": "sentence.english",
    "mandarin": "sentence.mandarin",
}


def detect_units(texts: Iterable[str]) -> Units:
    """`mandarin` if most of the texts hold Chinese characters, and else English `phonemes`."""
    is_chinese = [bool(han_only(text)) for text in texts]
    return "mandarin" if 2 * sum(is_chinese) > len(is_chinese) else "phonemes"


def comparable_text(text: str, units: Units) -> str:
    """The text as it is scored: without punctuation, in lower case or in simplified characters."""
    return plain_text(text) if units == "mandarin" else " ".join(words_of(text))


class Tokenizer:
    """Spells sentences in `units`. `known_words` maps words to phonemes, and comes before the dictionary.

    Attributes:
        guessed: The words met so far that the dictionary lacks, each with the phonemes that were guessed for it.
    """

    def __init__(self, units: Units, known_words: Mapping[str, str]) -> None:
        self.units, self._known_words = units, known_words
        self._numbers = {token: number for number, token in enumerate(TOKENS[units]) if token != BLANK}
        self.guessed: dict[str, str] = {}

    def encode(self, text: str) -> list[int]:
        """The numbers of a sentence's tokens. In English, the gap follows every word, the last one too."""
        if self.units == "mandarin":
            return self.numbers_of(self._initials_and_finals(text))
        spell = self._phonemes if self.units == "phonemes" else list
        return self.numbers_of([token for word in words_of(text) for token in [*spell(word), GAP]])

    def numbers_of(self, tokens: list[str]) -> list[int]:
        if not tokens:
            raise NeurozooError("It holds no word.")
        if strangers := [token for token in dict.fromkeys(tokens) if token not in self._numbers]:
            raise NeurozooError(f"It holds {listing(map(repr, strangers))}, which is not among the {self.units}.")
        return [self._numbers[token] for token in tokens]

    def _phonemes(self, word: str) -> list[str]:
        if word in self._known_words:
            return self._known_words[word].split()
        if variants := pronunciations.dictionary().get(word):
            return list(variants[0])
        if not word.replace("'", "").isalpha() or not word.isascii():
            raise NeurozooError(
                f"It holds {word!r}, which cannot be pronounced as English. Write it out in letters, "
                "or give it in 'pronunciations'."
            )
        if word not in self.guessed:
            self.guessed[word] = " ".join(pronunciations.guess(word))
        return self.guessed[word].split()

    def _initials_and_finals(self, text: str) -> list[str]:
        characters = plain_text(text)
        syllables = syllables_of(characters)
        if unread := [
            character for character, syllable in zip(characters, syllables, strict=True) if syllable not in PARTS
        ]:
            raise NeurozooError(f"It holds {listing(unread)}, which has no Mandarin reading. Write it in characters.")
        return [part for syllable in syllables for part in PARTS[syllable]]
