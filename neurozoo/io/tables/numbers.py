"""Numbers as people type them."""

import re
import unicodedata
from collections.abc import Iterable

_GROUPED = r"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+"
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?")
_ABSENT = {"na", "nan", "null", "none", "-", "--", "?", "#n/a"}


def _normalize_number(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").removeprefix("'")
    return re.sub(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))", "", text)


def is_absent(text: str | None) -> bool:
    """Whether a cell in a column of numbers stands for no value."""
    return text is None or text.lower() in _ABSENT


def parse_number(text: str, decimal: str) -> float | None:
    """The value of `1.5`, `1,234.5`, `1.5e3` or `0:01:02.5` under one decimal mark; None if it is no such thing."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    thousands, point = (",", r"\.") if decimal == "." else (r"\.", ",")
    text = _normalize_number(text[:60])
    if re.fullmatch(rf"(?:[0-9]+:)?[0-9]+:[0-5][0-9](?:{point}[0-9]+)?", text):
        parts = text.replace(",", ".").split(":")
        return sum(float(part) * 60**power for power, part in enumerate(reversed(parts)))
    whole = rf"(?:{_GROUPED.format(mark=thousands)}|[0-9]+)"
    if not re.fullmatch(rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,2}})?", text):
        return None
    return float(text.replace(thousands[-1], "").replace(",", "."))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that at least one cell requires. A cell such as `1,500` can be read with either mark."""
    marks: set[str] = set()
    for cell in cells:
        if "," in cell or "." in cell:
            readable = [mark for mark in ".," if parse_number(cell, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks
