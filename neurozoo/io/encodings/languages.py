"""How surprising a piece of text is in each language, as a negative natural logarithm of its probability.

The figures are rough. They only have to tell words from what the same bytes give in a wrong encoding.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

from neurozoo.io.encodings.characters import CHINESE, JAPANESE, KOREAN

Language = Callable[[str], float]

_ASCII_COST = 3.0
_FOREIGN_COST = 16.0
_DAMAGE_COST = 13.0
_USUAL_SIGNS = "°±²³×–—‘’“”„«»…€£§·¿¡\xa0№，。、：；？！（）《》「」【】～\u3000"
_UNIT = re.compile("[µμ](?:[VvAsSTmlLg]|Ω)(?![a-z]{2})|°[CF]")
_VOWELS = frozenset("aeiouyıøæœаеиоуыэюяіїєαεηιουω")


def _sign_cost(character: str) -> float:
    if character.isascii():
        return _ASCII_COST
    if character == "\ufffd":
        return _DAMAGE_COST
    return 7.0 if character in _USUAL_SIGNS else _FOREIGN_COST


@dataclass(frozen=True)
class Alphabet:
    """A language that is written with letters.

    Attributes:
        letters: Its small letters outside ASCII, the commonest first.
        latin: Whether they stand among the letters of ASCII.
        has_vowels: Whether its vowels are written as letters, so that they alternate with consonants.
        misspelled: A pattern for what its spelling does not allow.
    """

    letters: str
    latin: bool = False
    has_vowels: bool = True
    misspelled: str = "(?!)"

    @cached_property
    def _letter_costs(self) -> dict[str, float]:
        weights = [math.exp(-4 * rank / len(self.letters)) for rank in range(len(self.letters))]
        if self.latin:
            return {letter: 3.8 + 0.2 * rank for rank, letter in enumerate(self.letters)}
        return {letter: math.log(sum(weights) / weight) for letter, weight in zip(self.letters, weights, strict=True)}

    def __call__(self, text: str) -> float:
        text, n_units = _UNIT.subn(" ", text)
        cost = 3.0 * n_units + sum(self._letter_costs.get(_small(letter)) or _sign_cost(letter) for letter in text)
        for word in re.findall(f"(?i)[a-z{self.letters}]+", text):
            if not word.isascii():
                cost += self._spelling_cost(word)
        return cost + 6 * len(re.findall(self.misspelled, text.lower()))

    def _spelling_cost(self, word: str) -> float:
        n_ascii = sum(letter.isascii() for letter in word)
        if self.latin:
            cost = 1.5 * len(re.findall(r"[^\0-\x7f](?=[^\0-\x7f])", word)) + (0 if n_ascii else 2 * len(word))
        else:
            cost = (9 if n_ascii else 0) + (3 if len(word) < 3 else 1)
        if word.isupper():
            cost += 2
        elif word[1:] != word[1:].lower():
            cost += 7
        elif word[0].isupper():
            cost += 1
        if self.has_vowels:
            kinds = "".join(
                "v" if letter != "й" and unicodedata.normalize("NFD", letter)[0] in _VOWELS else "c"
                for letter in word.lower()
            )
            runs = len(re.findall("(?=vv|ccc)", kinds)) + len(re.findall("(?=vvv|cccc)", kinds))
            cost += 1.5 * runs + 3 * ("v" not in kinds)
            if not self.latin:
                cost -= 0.35 * len(re.findall("(?=vc|cv)", kinds))
        return cost


def _small(letter: str) -> str:
    return letter if letter == "İ" else letter.lower()


def _code(character: str, encoding: str) -> int:
    return int.from_bytes(character.encode(encoding, "ignore"), "big")


def _ranked_cost(character: str, commonest: str) -> float | None:
    rank = commonest.find(character)
    return None if rank < 0 else math.log(rank + 20) + 1.6


@cache
def _to_simplified() -> Callable[[str], str]:
    from opencc import OpenCC

    return OpenCC("t2s").convert


def _wide_sign_cost(character: str) -> float:
    """Full-width letters, Greek letters and numbers in circles are all typed now and then."""
    is_typed = re.match("[！-～α-ω①-⑩Ⅰ-Ⅹ→←↑↓√℃]", character)
    return min(11.0, _sign_cost(character)) if is_typed else _sign_cost(character)


def _simplified_cost(character: str) -> float:
    if character in "āáǎàēéěèīíǐìōóǒòūúǔùǖǘǚǜüê":
        return 4.0
    if not "一" <= character <= "鿿":
        return _wide_sign_cost(character)
    if code := _code(character, "gb2312"):
        return _ranked_cost(character, CHINESE) or (11.0 if code < 0xD800 else 13.0)
    return min(_traditional_cost(character) + 3, 18)


def _traditional_cost(character: str) -> float:
    if not "一" <= character <= "鿿":
        return 9.0 if "ㄅ" <= character <= "ㄩ" else _wide_sign_cost(character)
    if 0xA440 <= _code(character, "big5") <= 0xC67E:
        return _ranked_cost(_to_simplified()(character), CHINESE) or 11.5
    return 15.0


def _japanese_cost(character: str) -> float:
    if "ぁ" <= character <= "ヶ" or character in "ー々":
        return 10.0 if character in "ぁぃぅぇぉゎゐゑヮヰヱヵヂヅぢ" else 4.8
    if "ｦ" <= character <= "ﾟ":
        return 6.0
    if not "一" <= character <= "鿿":
        return _wide_sign_cost(character)
    if 0xB0A1 <= _code(character, "euc_jp") <= 0xCFD3:
        return 7.5 if character in JAPANESE else min(_traditional_cost(character) + 1.5, 11.0)
    return 15.0


def _korean_cost(character: str) -> float:
    if "가" <= character <= "힣":
        cost = _ranked_cost(character, KOREAN)
        return cost - 0.6 if cost else 11.0 if 0xB0A1 <= _code(character, "euc_kr") <= 0xC8FE else 17.0
    return 8.0 if "ㄱ" <= character <= "ㅣ" else _wide_sign_cost(character)


def _by_character(cost_of: Callable[[str], float]) -> Language:
    """A wrong encoding turns the accent of `naïve` into a character in the middle of a Latin word."""
    remembered = cache(cost_of)
    return lambda text: sum(map(remembered, text)) + 2 * len(re.findall(r"[a-z][^\0-\x7f]|[^\0-\x7f][a-z]", text))


SIMPLIFIED = (_by_character(_simplified_cost),)
TRADITIONAL = (_by_character(_traditional_cost),)
KANA_AND_KANJI = (_by_character(_japanese_cost),)
HANGUL = (_by_character(_korean_cost),)
WESTERN = (
    Alphabet("éèàêçôîâûùïëœ", latin=True, misspelled=r"\bè(?!re|ve)|[èê][aiou]|à\w|ù\w|ê\b|[^aeiou\W]ï"),  # French
    Alphabet("üäößé", latin=True),  # German
    Alphabet("áéóíñúü", latin=True, misspelled=r"ñ(?![aeiouáéíóú])"),  # Spanish
    Alphabet("ãçáéíóêõúâôà", latin=True, misspelled=r"ã(?![oes]|\b)|õ(?!e)"),  # Portuguese
    Alphabet("àèùòìé", latin=True, misspelled=r"[àèùòì]\w"),  # Italian
    Alphabet("åøæé", latin=True),  # Danish and Norwegian
    Alphabet("äöåé", latin=True),  # Swedish and Finnish
    Alphabet("ëéïèöü", latin=True),  # Dutch
)
CENTRAL_EUROPEAN = (
    Alphabet("łęążóśćńź", latin=True),  # Polish
    Alphabet("íáěčřžéýšůúňťďľôä", latin=True),  # Czech and Slovak
    Alphabet("éáöóőüíúű", latin=True),  # Hungarian
    Alphabet("čšžćđ", latin=True),  # Croatian and Slovene
    Alphabet("ăşţîâ", latin=True),  # Romanian
)
PHONETIC = Alphabet("ɪæðθɡɹɾɨɲɯɤɣøβχʧʤɫɥɸɬɳɭɻɽ", latin=True)
TURKISH = (Alphabet("ıüşçğöİâ", latin=True),)
BALTIC = (Alphabet("ėšųįžąūčę", latin=True), Alphabet("āēīšūņļžķčģ", latin=True))
CYRILLIC = (
    Alphabet(
        "оаеинтрслвкмдпуяыьбгзчйхжшюцщэфёъ", misspelled=r"\b(\w)\1|\b[ьыъ]|[аеиоуыэюяй][ьыъ]|[бвгджзклмнпрстфхцчшщ]й"
    ),
    Alphabet("оаніивретксдлумпязьбгчхйжцшюїєщфґјљњћђџў", misspelled=r"\b(\w)\1|\bь|[аеиоуюя]ь"),
)
GREEK = (
    Alphabet(
        "αοιετνρσκπμλςάυέίηόγδήωύχθφώβξζψϊϋΐ",
        misspelled=r"ς\w|[βγδζθκλμξπτφχψ]\b|[άέήίόύώ]\w*[άέήίόύώ]|\b[βγδζθκλμνξπρστφχψ]{3}",
    ),
)
HEBREW = (Alphabet("יוהלמארתבשנםדעכחקפןסגטצזךףץ", has_vowels=False, misspelled=r"[ךםןףץ]\w|\w[כמנצ]\b"),)
ARABIC = (Alphabet("اليمونرتبةعدسفهكقأحجشطصىخإزضذثغءئآظؤپچگکژ", has_vowels=False, misspelled=r"[ةى]\w|\b[ةىئؤ]|اا"),)
THAI = (
    Alphabet(
        "านร่อกเง้มยลวัีดทสติบะปคหแพขจไชูุืใโำึ็์ผถซญศธณษภฟฉฝฐฮๆ๊๋ฤฎฏฒฑฆฬ",
        has_vowels=False,
        misspelled="(?<![ก-ฮ])[ัิีึืุู็]|(?<![ก-ฮัิีึืุู])[่้๊๋์]|(?<![ก-๋])[ะาำ]|[เแโใไ](?![ก-ฮ])|[ก-ฮ]{4}",
    ),
)
