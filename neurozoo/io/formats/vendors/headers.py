"""Text headers as bytes, so that a line that is not needed cannot spoil the decoding of those that are."""

import codecs
import re
from collections import defaultdict
from pathlib import Path

from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import check_file, read_text


def read_header(path: Path, encoding: str | None) -> tuple[bytes, str | None]:
    """The file with plain line ends, and its encoding if that is known."""
    check_file(path, MAX_BYTES)
    data = path.read_bytes()
    if data.startswith(codecs.BOM_UTF8) or b"\0" in data[:8]:
        data, encoding = read_text(path, MAX_BYTES).encode(), "utf-8"
    return re.sub(rb"\r\n?", b"\n", data), encoding


def sections_of(header: bytes) -> dict[str, list[bytes]]:
    """The lines under each `[Title]`, by the title in lower case. A section that is missing is empty."""
    sections, title = defaultdict(list), ""
    for line in filter(None, map(bytes.strip, header.split(b"\n"))):
        if heading := re.fullmatch(rb"\[([\w ]+)\]", line):
            title = heading[1].decode().strip().lower()
        elif not line.startswith(b";"):
            sections[title].append(line)
    return sections
