"""The streams of an XDF file, through pyxdf.

pyxdf fails on some files that were cut short, replaces text that is not UTF-8, and keeps all samples in memory. So it
is shown only the whole chunks, the texts are taken from the file's bytes, and long signals go to a temporary file.
"""

import gzip
import io
import logging
import re
import struct
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from neurozoo.errors import NeurozooError, warn
from neurozoo.io.text import decode_all

_HEADER, _SAMPLES = 2, 3
_MAX_CHUNK_BYTES = 2**31


@dataclass(frozen=True, eq=False)
class Stream:
    """One stream. `values` is (times, channels), and `stamps` are on the recording computer's clock."""

    name: str
    header: ElementTree.Element
    stamps: np.ndarray
    values: np.ndarray
    synchronised: bool

    def fact(self, tag: str) -> str:
        return (self.header.findtext(tag) or "").strip()

    @property
    def nominal_rate(self) -> float:
        return float(self.fact("nominal_srate"))

    @property
    def holds_text(self) -> bool:
        return self.fact("channel_format") == "string"


class _Beginning(io.RawIOBase):
    """The first `size` bytes of a file."""

    def __init__(self, file: io.BufferedIOBase, size: int) -> None:
        self.file, self.size = file, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self.file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self.file.readinto(memoryview(buffer)[: max(self.size - self.file.tell(), 0)])


def _read_length(file: io.BufferedIOBase) -> int:
    width = int.from_bytes(file.read(1))
    if width not in (1, 4, 8) or len(digits := file.read(width)) < width:
        raise EOFError
    return int.from_bytes(digits, "little")


def _whole_chunks(file: io.BufferedIOBase, path: Path) -> Iterator[tuple[int, bytes]]:
    """The tag and the content of each chunk, up to the first one that is incomplete."""
    try:
        while file.peek(1):  # type: ignore[attr-defined]
            length = _read_length(file)
            if not 2 <= length <= _MAX_CHUNK_BYTES or len(chunk := file.read(length)) < length:
                raise EOFError
            yield int.from_bytes(chunk[:2], "little"), chunk[2:]
    except (EOFError, zlib.error):
        warn(f"{path} is cut short or damaged. Only the part before the damage is read.")


def _texts_in(content: bytes, n_channels: int) -> Iterator[bytes]:
    chunk = io.BytesIO(content)
    for _ in range(_read_length(chunk)):
        chunk.read(8 if chunk.read(1) != b"\0" else 0)  # the time stamp
        for _ in range(n_channels):
            yield chunk.read(_read_length(chunk))


def _survey(
    file: io.BufferedIOBase, path: Path, encoding: str | None
) -> tuple[dict[int, ElementTree.Element], dict[int, list[bytes]], int]:
    """Each stream's header and undecoded texts, and the number of bytes up to the end of the last whole chunk."""
    if file.read(4) != b"XDF:":
        raise ValueError("it does not begin as an XDF file does")
    texts: dict[int, list[bytes]] = defaultdict(list)
    headers, size = {}, 4
    for tag, content in _whole_chunks(file, path):
        number, size = int.from_bytes(content[:4], "little"), file.tell()
        if tag == _HEADER:
            xml = re.sub(rb"^\s*<\?xml.*?\?>", b"", content[4:])
            headers[number] = ElementTree.fromstring(xml.decode() if xml.isascii() else decode_all([xml], encoding)[0])
        elif tag == _SAMPLES and number in headers and headers[number].findtext("channel_format") == "string":
            texts[number] += _texts_in(content[4:], int(headers[number].findtext("channel_count", "1")))
    return headers, texts, size


def read_streams(path: Path, encoding: str | None) -> list[Stream]:
    """All streams, empty ones too. Streams that share a name have their number after it, as in `EEG#2`."""
    try:
        import pyxdf
    except ImportError:
        raise NeurozooError(f"Reading {path} needs `pip install 'neurozoo[xdf]'`.") from None
    with ExitStack() as stack:
        file: io.BufferedIOBase = stack.enter_context(path.open("rb"))
        zipped = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        if zipped:
            file = stack.enter_context(gzip.GzipFile(fileobj=file))
        headers, texts, size = _survey(file, path, encoding)
        file.seek(0)
        spools: dict[int, IO[bytes]] = {
            number: stack.enter_context(tempfile.TemporaryFile()) for number in headers.keys() - texts.keys()
        }

        def spool(values: np.ndarray, stamps: np.ndarray, header: object, number: int) -> tuple[object, ...]:
            if number in spools:
                spools[number].write(values.tobytes())
                values = np.empty((len(values), 0), values.dtype)
            return values, stamps, header

        complaints = _Complaints()
        logger = logging.getLogger("pyxdf.pyxdf")
        logger.addFilter(complaints)
        stack.callback(logger.removeFilter, complaints)
        try:
            # pyxdf's own removal of jitter smears out any dropout of less than a second.
            loaded, _ = pyxdf.load_xdf(
                io.BufferedReader(_Beginning(file, size)), on_chunk=spool, dejitter_timestamps=False
            )
        except struct.error as error:
            raise ValueError("one of its chunks is damaged") from error
        if complaints.errors:
            warn(f"{path}: a part of it could not be read, and is left out. pyxdf says: {complaints.errors[0]}")
        words = iter(decode_all([text for number in headers for text in texts.get(number, [])], encoding))
        names = [(header.findtext("name") or "stream").strip() for header in headers.values()]
        by_number = {stream["info"]["stream_id"]: stream for stream in loaded}
        streams = []
        for name, (number, header) in zip(names, headers.items(), strict=True):
            stream = by_number[number]
            shape = len(stream["time_stamps"]), int(header.findtext("channel_count", "1"))
            if number in texts:
                values = np.array([next(words) for _ in texts[number]], dtype=object).reshape(-1, shape[1])
                if complaints.errors and len(values) != shape[0]:  # pyxdf has skipped some of them
                    values = np.array(stream["time_series"], dtype=object).reshape(shape)
            elif 0 in shape:
                values = np.zeros(shape)
            else:
                spools[number].flush()
                values = np.memmap(spools[number], stream["time_series"].dtype, "r", shape=shape)
            name = name if names.count(name) == 1 else f"{name}#{number}"
            streams.append(Stream(name, header, stream["time_stamps"], values[: shape[0]], bool(stream["clock_times"])))
    return streams


class _Complaints(logging.Filter):
    """Keeps pyxdf's errors, and silences its remarks on clock segments, which are not about the user's data."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and "footer" not in record.getMessage():
            self.errors.append(record.getMessage())
        return False
