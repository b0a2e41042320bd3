"""Mandarin sentences: their characters, and how each is read."""

import re
import unicodedata
from typing import Any

from neurozoo.data.mandarin.labels import simplified

HAN = "\u3007\u3400-\u4dbf\u4e00-\u9fff"
_NOT_HAN = re.compile(f"[^{HAN}]")
# These interjections have no final, and so no class. Each is replaced by the nearest syllable that has one.
_NEAREST = {"n": "en", "ng": "en", "m": "mu", "hm": "hen", "hng": "heng", "yo": "o"}


def plain_text(text: str) -> str:
    """The text in simplified characters, without punctuation, symbols or spaces."""
    kept = (
        character for character in unicodedata.normalize("NFKC", text) if unicodedata.category(character)[0] in "LN"
    )
    return simplified("".join(kept))


def han_only(text: str) -> str:
    return _NOT_HAN.sub("", text)


def _unknown_readings(text: str) -> Any:  # pypinyin takes a list here, although its annotation says str
    return ["?5"] * len(text)


def readings(text: str) -> list[str]:
    """The tonal syllable of each character, in context: 银行 is `yin2`, `hang2`. `?5` where pypinyin has none."""
    from pypinyin import Style, lazy_pinyin

    spelled = lazy_pinyin(text, Style.TONE3, neutral_tone_with_five=True, errors=_unknown_readings)
    return [_NEAREST.get(reading[:-1], reading[:-1]) + reading[-1] for reading in spelled]


def syllables_of(text: str) -> list[str]:
    """The toneless syllable of each character, in context."""
    return [reading[:-1] for reading in readings(text)]
