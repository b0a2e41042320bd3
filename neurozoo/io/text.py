"""Text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from neurozoo.errors import NeurozooError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def guess_encoding(data: bytes) -> str:
    """By strict trials, since statistical detectors misjudge short Chinese text."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8"):
        return "utf-8"
    # `µV` in Latin-1 is also a valid, rare GBK character. Common characters have two high bytes.
    runs = re.findall(rb"[\x80-\xff]+", data)
    paired = sum(len(run) - len(run) % 2 for run in runs)
    if paired > sum(map(len, runs)) / 2 and _decodes(data, "gb18030"):
        return "gb18030"
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def check_file(path: Path, max_bytes: int | None = None) -> None:
    if not path.is_file():
        raise NeurozooError(f"{path} is a folder, not a file." if path.is_dir() else f"{path} does not exist.")
    if max_bytes is not None and path.stat().st_size > max_bytes:
        raise NeurozooError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB for a file of its kind.")


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    check_file(path, max_bytes)
    try:
        data = path.read_bytes()
        return data.decode(encoding or guess_encoding(data)).lstrip("\ufeff")
    except (OSError, UnicodeError, LookupError) as error:
        raise NeurozooError(f"{path} cannot be read as text: {error}") from None
