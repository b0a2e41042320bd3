"""The phonemes of English, and the words of a text."""

import re
import unicodedata

PHONEMES = tuple(
    "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH".split()
)
"""The 39 phonemes of ARPAbet without stress, in the order of the Brain-to-Text benchmarks."""

# Unicode does not split these into a plain letter and an accent.
_PLAIN = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ı": "i", "\xad": ""} | dict.fromkeys("’‘ʼ`´′", "'")
)
_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)*")


def words_of(text: str) -> list[str]:
    """Split a text into lower-case words, without accents or punctuation.

    An apostrophe inside a word is kept, and a hyphen separates two words. Digits are kept as they are written.
    """
    decomposed = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN))
    return _WORD.findall("".join(letter for letter in decomposed if not unicodedata.combining(letter)).lower())
