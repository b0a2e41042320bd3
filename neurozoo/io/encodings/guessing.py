"""Ranking the encodings that some bytes could be in."""

import codecs
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

from neurozoo.io.encodings import languages
from neurozoo.io.encodings.languages import Language

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# The name for people, a cost that says how seldom our users have the encoding, and its languages.
CODE_PAGES: dict[str, tuple[str, float, Sequence[Language]]] = {
    "gb18030": ("GBK, simplified Chinese", 0, languages.SIMPLIFIED),
    "cp1252": ("Western European", 1, languages.WESTERN),
    "cp950": ("Big5, traditional Chinese", 4, languages.TRADITIONAL),
    "cp932": ("Shift JIS, Japanese", 4, languages.KANA_AND_KANJI),
    "euc_jp": ("Japanese", 6, languages.KANA_AND_KANJI),
    "cp949": ("Korean", 5.5, languages.HANGUL),
    "cp1251": ("Cyrillic", 5, languages.CYRILLIC),
    "koi8-r": ("Cyrillic", 7, languages.CYRILLIC[:1]),
    "cp866": ("Cyrillic", 9, languages.CYRILLIC[:1]),
    "cp1250": ("Central European", 4, languages.CENTRAL_EUROPEAN),
    "cp1254": ("Turkish", 5, languages.TURKISH),
    "cp1257": ("Baltic", 7, languages.BALTIC),
    "cp1253": ("Greek", 6, languages.GREEK),
    "cp1255": ("Hebrew", 6, languages.HEBREW),
    "cp1256": ("Arabic", 7, languages.ARABIC),
    "cp874": ("Thai", 8, languages.THAI),
    "mac-roman": ("Western European on a Mac", 7, languages.WESTERN),
}
_ALL_LANGUAGES: set[Language] = {
    languages.PHONETIC,
    *(language for *_, spoken in CODE_PAGES.values() for language in spoken),
}

_MAX_WORDS = 60
_MAX_COST_OF_A_WORD = 20  # above its best reading, so that one damaged word cannot outweigh the others
_DOUBT = 3.0  # a reading whose cost is this close to the lowest may be the right one
_DOUBT_OF_USUAL = 2.0  # the same, where the lowest is GBK or Western
_DOUBT_OF_UNUSUAL = 14.0  # the same, where even the best reading is not made of usual words
_UNUSUAL = 4.6  # the cost of a byte from which that is so
_JUNK = 5.5  # the cost of a byte from which a word is no text in any encoding, and says little

# A few GBK characters are valid UTF-8 too, as letters that hardly anyone types: 飘 is Ʈ and 水 is ˮ.
_UNLIKELY = re.compile(
    "[\u0180-\u019f\u01a2-\u01ae\u01b1-\u01cc\u01dd-\u01f7\u0220-\u024f\u02ea-\u02ff\u0363-\u037f\u03d8-\u03ff"
    "\u0460-\u048f\u04b4-\u04bf\u04ec-\u052f\u05eb-\u05ff]"
    r"|(?<!\w)[\u0300-\u0362\u0591-\u05c7]|(?<!\w)[\u0531-\u058f](?!\w)"
)


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark states."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def is_surely_utf8(data: bytes) -> bool:
    """Whether the bytes are UTF-8, with too much outside ASCII for that to be chance."""
    if data.isascii() or not decodes(data, "utf-8") or decodes(data, "gb2312"):
        return False
    return len(list(islice(re.finditer(rb"[\x80-\xff]", data), 6))) == 6


def words_outside_ascii(data: bytes) -> tuple[bytes, ...]:
    """The first different words that tell encodings apart. Labels repeat, and a repeat is no more evidence."""
    words: dict[bytes, None] = {}
    for match in islice(re.finditer(rb"[\x80-\xff][0-9@-~\x80-\xff]*", data), 20_000):
        before = data[max(match.start() - 12, 0) : match.start()]
        letters = before[len(before.rstrip(bytes(range(65, 91)) + bytes(range(97, 123)))) :]
        words[letters + match[0][:60]] = None
        if len(words) == _MAX_WORDS:
            break
    return tuple(words)


def likely_encodings(data: bytes) -> list[str]:
    """The likeliest encoding, and then any that give another text which is almost as likely."""
    if marked := marked_encoding(data):
        return [marked]
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if data.isascii():
        return ["utf-8"]
    if decodes(data, "utf-8"):
        return _utf8_or_gbk(data)
    salvaged = data.decode("utf-8", "ignore")
    n_valid_bytes = len(salvaged.encode()) - len(salvaged.encode("ascii", "ignore"))
    if n_valid_bytes >= max(8, 4 * (len(data) - len(salvaged.encode()))) and not decodes(data, "gb2312"):
        return ["utf-8"]  # with a stray byte, which is better reported than read as some other alphabet
    return list(_likely_code_pages(words_outside_ascii(data)))


def _utf8_or_gbk(data: bytes) -> list[str]:
    """Valid UTF-8 is UTF-8, unless it holds only a stray letter or two that are common characters in GBK."""
    if not decodes(data, "gb2312") or re.search(rb"[\xe0-\xff]", data):
        return ["utf-8"]
    if _UNLIKELY.search(data.decode()):
        return ["gb18030"]
    words = words_outside_ascii(data)
    as_utf8 = [word.decode("utf-8", "replace") for word in words]
    letters = set("".join(as_utf8))
    if len(letters) > 2 or any(letter.isascii() or not letter.isalpha() or "α" <= letter <= "ω" for letter in letters):
        return ["utf-8"]
    utf8_cost = min(sum(map(language, as_utf8)) for language in _ALL_LANGUAGES) - 3
    gbk_cost = sum(languages.SIMPLIFIED[0](word.decode("gb18030", "replace")) for word in words)
    if gbk_cost < utf8_cost:
        return ["gb18030", "utf-8"]
    return ["utf-8", "gb18030"] if gbk_cost < utf8_cost + 1 else ["utf-8"]


@lru_cache(maxsize=32)
def _likely_code_pages(words: tuple[bytes, ...]) -> tuple[str, ...]:
    pages = CODE_PAGES | {"utf-8": ("damaged", 3, list(_ALL_LANGUAGES))}
    texts = {encoding: tuple(word.decode(encoding, "replace") for word in words) for encoding in pages}
    word_costs = {
        (encoding, language): [language(text) for text in texts[encoding]]
        for encoding, (_, _, spoken) in pages.items()
        for language in spoken
    }
    lowest = [min(costs) for costs in zip(*word_costs.values(), strict=True)]
    is_junk = [cost > _JUNK * len(word) for cost, word in zip(lowest, words, strict=True)]
    ceilings = [
        cost + (_DOUBT if junk and not all(is_junk) else _MAX_COST_OF_A_WORD)
        for cost, junk in zip(lowest, is_junk, strict=True)
    ]
    costs = {
        encoding: rarity + min(sum(map(min, word_costs[encoding, language], ceilings)) for language in spoken)
        for encoding, (_, rarity, spoken) in pages.items()
    }
    best, *others = sorted(costs, key=costs.__getitem__)
    limit = costs[best] + (_DOUBT_OF_USUAL if best in ("gb18030", "cp1252") else _DOUBT)
    n_bytes = sum(map(len, words))
    if n_bytes >= 8 and costs[best] - pages[best][1] > _UNUSUAL * n_bytes:
        limit = costs[best] + _DOUBT_OF_UNUSUAL
    by_text = {texts[best]: best}
    for encoding in others:
        if costs[encoding] < limit and "\ufffd" not in "".join(texts[encoding]):
            by_text.setdefault(texts[encoding], encoding)
    return tuple(by_text.values())
