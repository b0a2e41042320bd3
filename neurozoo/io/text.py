"""Text in whatever encoding it was saved."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from neurozoo.errors import NeurozooError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_UNLIKELY = re.compile("[\u0180-\u019f\u01a2-\u01ae\u01b1-\u01cc\u01dd-\u01f7\u0220-\u024f\u02ea-\u02ff]")


def guess_encoding(data: bytes) -> str:
    """The encoding of some bytes, found by trying each in turn. Statistical detectors misjudge short Chinese text."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8"):
        # One or two GBK characters can pass for UTF-8, as letters that hardly anyone types: 飘 as Ʈ.
        odd = not re.search(rb"[\xe0-\xff]", data) and _UNLIKELY.search(data.decode())
        return "gb18030" if odd and _decodes(data, "gb2312") else "utf-8"
    salvaged = data.decode("utf-8", "ignore").encode()
    n_valid_bytes = len(re.findall(rb"[\x80-\xff]", salvaged))
    if n_valid_bytes >= 3 * (len(data) - len(salvaged)) and not _decodes(data, "gb2312"):
        return "utf-8"  # with a stray byte, which is better reported than read as some other alphabet
    if _decodes(data, "gb18030") and not _looks_western(data[:200_000].decode("gb18030", "ignore")):
        return "cp950" if _decodes(data, "cp950") and _looks_big5(data[:200_000]) else "gb18030"
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _looks_big5(data: bytes) -> bool:
    """Big5's commonest characters fall on kana, Greek, Cyrillic and unassigned places of GBK."""
    as_gbk = data.decode("gb18030", "ignore")
    strange = len(re.findall("[\u0391-\u0451\u3041-\u3129\ue000-\uf8ff]", as_gbk))
    return (
        strange >= 3
        and strange > 0.2 * len(re.findall(r"[^\x00-\x7f]", as_gbk))
        and bool(re.search("[\ue000-\uf8ff]", as_gbk))
    )


def _looks_western(as_chinese: str) -> bool:
    """`µV` and `café` are valid GBK too, but as characters in the middle of a Latin word."""
    votes = []
    for match in re.finditer(r"[^\x00-\x7f]", as_chinese):
        lead, trail = match[0].encode("gb18030")[:2]
        letters = re.findall("[A-Za-z]", as_chinese[max(match.start() - 1, 0) : match.end() + 1])
        inside = bool(letters) if trail < 0x80 else len(letters) == 2 and letters[1].islower()
        unit = lead in b"\xb5\xb0" and trail in b"VvAsSTmC"
        votes.append(unit or (lead >= 0xC0 and inside))
    return sum(votes) > len(votes) / 2


def decode_all(texts: list[bytes], encoding: str | None = None) -> list[str]:
    """Decode short texts from one file, guessing one encoding for all of them together."""
    encoding = encoding or guess_encoding(b"\n".join(texts).replace(b"\0", b" "))
    return [text.decode(encoding, "replace") for text in texts]


def redecoded(texts: list[str], encoding: str | None = None) -> list[str]:
    """Decode texts again that a library may have wrongly decoded as Latin-1."""
    for assumed in ("latin-1", "cp1252"):
        with suppress(UnicodeEncodeError):
            return decode_all([text.encode(assumed) for text in texts], encoding)
    return texts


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
        return data.decode(str(encoding or guess_encoding(data))).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise NeurozooError(
            f"{path}, line {line}: not valid {error.encoding} text. Correct that line, or give the file's 'encoding'."
        ) from None
    except (OSError, UnicodeError, LookupError) as error:
        raise NeurozooError(f"{path} cannot be read as text: {error}") from None
