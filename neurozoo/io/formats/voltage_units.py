"""The many ways in which recorders spell a unit of voltage."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("m", "milli", "м", "毫"), 1e-3),
    # `?` is what is left of µ when it is written as ASCII.
    **dict.fromkeys(("u", "μ", "mu", "mc", "micro", "mikro", "мк", "微", "?", "\ufffd"), 1e-6),
    **dict.fromkeys(("n", "nano"), 1e-9),
}
_CODE_PAGES = ("utf-8", "latin-1", "gbk", "cp932", "cp949", "cp950", "cp1251", "cp437")


def volts_per_unit(unit: str | bytes) -> float | None:
    """The size in volts of a unit such as `uV`, `[µV]` or `microvolts`. None if it is no voltage."""
    if isinstance(unit, bytes):
        return next(filter(None, (volts_per_unit(text) for text in _readings(unit))), None)
    text = re.sub(r"[\s\0_.()\[\]-]", "", unicodedata.normalize("NFKC", unit)).casefold()
    match = re.fullmatch(r"(.*?)(?:volts?|v|в|伏)", text)
    return _PREFIXES.get(match[1]) if match else None


def _readings(unit: bytes) -> Iterator[str]:
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            yield unit.decode(code_page)
