"""Fetching one large file, so that an interrupted transfer goes on from where it stopped."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from neurozoo.errors import NeurozooError

# The seconds to wait before each new attempt. An attempt that brought some bytes starts the list again.
WAITS = (1, 3, 10)
_BLOCK = 2**20


@dataclass(frozen=True)
class RemoteFile:
    """`path` is its place in the data set's folder. An archive that is marked `unzip` is replaced by its content."""

    url: str
    path: str
    size: int | None = None
    sha256: str | None = None
    unzip: bool = False


def fetch(file: RemoteFile, target: Path, report: Callable[[int], object]) -> None:
    """Write the file to `target` once it is whole. `report` is told how many of its bytes are there."""
    if file.unzip and target.is_file():  # its unpacking was interrupted
        return
    part = target.with_name(f"{target.name}.part")
    target.parent.mkdir(parents=True, exist_ok=True)
    part.touch()
    waits = list(WAITS)
    while (before := part.stat().st_size) != file.size:
        try:
            _append_rest(file.url, part, report)
            break
        except (URLError, HTTPException, ConnectionError, TimeoutError) as error:
            is_refusal = isinstance(error, HTTPError) and error.code < 500 and error.code != 429
            waits = list(WAITS) if part.stat().st_size > before else waits
            if is_refusal or not waits:
                raise NeurozooError(
                    f"{file.url} cannot be downloaded ({error}). What has arrived is kept, so the same command goes "
                    "on from there."
                ) from None
            time.sleep(waits.pop(0))
    if file.size not in (None, part.stat().st_size) or (file.sha256 and file.sha256 != _sha256(part)):
        part.unlink()
        raise NeurozooError(f"{file.url} arrived damaged: its size or checksum is wrong. Run the download again.")
    part.replace(target)


def _append_rest(url: str, part: Path, report: Callable[[int], object]) -> None:
    start = part.stat().st_size
    try:
        response = urlopen(Request(url, headers={"Range": f"bytes={start}-"} if start else {}), timeout=60)
    except HTTPError as error:
        if error.code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE or not start:
            raise
        if error.headers.get("Content-Range") != f"bytes */{start}":  # the server's file is shorter than ours
            part.write_bytes(b"")
            _append_rest(url, part, report)
        return
    # A server that cannot send a part sends the whole.
    with response, part.open("ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb") as output:
        while block := response.read1(_BLOCK):
            output.write(block)
            report(output.tell())
        if response.length:
            raise IncompleteRead(b"", response.length)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
