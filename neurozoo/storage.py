"""Writing files whole or not at all, and naming things by their content."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from neurozoo.errors import NeurozooError
from neurozoo.file_systems import InUseError, check_path, contents, move

ROOM_FOR_NAMES = 34  # the characters that a saved folder needs for the names of its files


def cache_root() -> Path:
    """The cache folder: `$NEUROZOO_CACHE`, or else `neurozoo` in the user's cache folder."""
    if folder := os.environ.get("NEUROZOO_CACHE"):
        return Path(folder).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "neurozoo"


def digest(value: object) -> str:
    """A short hash of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def file_digest(path: Path) -> str:
    """A short hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def stable_digest(path: Path) -> str:
    """The same as `file_digest`, but a process reads the file again only if it has changed."""
    try:
        status = path.stat()
    except OSError as error:
        raise NeurozooError(f"{path} cannot be read: {error.strerror}.") from None
    return _cached_file_digest(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _cached_file_digest(path: Path, *state: int) -> str:
    """`state` (the size and the times) is there only to make a changed file miss the cache."""
    return file_digest(path)


def slug(text: str) -> str:
    """Text made safe as part of a file name. Two texts can give the same result, so add a digest or a number."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:48] or "x"


def _scratch_path(path: Path, room: int = 0) -> Path:
    """The name is short, because scratch paths lie within each other, and Windows limits the length of a path."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.tmp")
    check_path(path, room)
    check_path(scratch, room)
    path.parent.mkdir(parents=True, exist_ok=True)
    return scratch


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` in one step if the block succeeds, so that nobody sees half a file."""
    partial = _scratch_path(path)
    try:
        yield partial
        _flush(partial)
        move(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _flush(path: Path) -> None:
    # On Windows, a virus scanner that has just opened the file may allow nobody to write to it.
    with suppress(PermissionError), path.open("r+b") as file:
        os.fsync(file.fileno())


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with new_file(path) as partial:
        partial.write_text(text, encoding, newline="")


@contextmanager
def new_folder(path: Path, if_in_use: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """Yield a scratch folder that takes the place of `path` if the block succeeds.

    Windows cannot move a folder while a file in it is open or memory-mapped. Then `if_in_use` is called with the
    scratch folder, to bring its content into `path` in another way. Without it, `InUseError` is raised.
    """
    partial, old = _scratch_path(path, ROOM_FOR_NAMES), _scratch_path(path)
    partial.mkdir()
    try:
        yield partial
        try:
            if path.exists():
                move(path, old, shown=path)
        except InUseError:
            if if_in_use is None:
                raise
            if_in_use(partial)
            return
        try:
            move(partial, path)
        except OSError:
            if old.exists() and not path.exists():
                move(old, path)
            raise
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def remove_others(folder: Path, kept: Collection[str]) -> None:
    """Remove what is not named in `kept` from a folder. What is in use stays until the next save."""
    for path in contents(folder):
        if path.name not in kept:
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                path.unlink()


def check_replaceable(path: Path, marker: str) -> None:
    """Refuse to save over anything but an empty folder or an earlier save, known by its `marker` file."""
    check_path(path, ROOM_FOR_NAMES)
    if path.exists() and (not path.is_dir() or (contents(path) and not (path / marker).exists())):
        raise NeurozooError(f"{path} exists and holds something else. Choose a new or empty folder.")


def write_record(path: Path, kind: str, version: int, content: Mapping[str, object], indent: int | None = None) -> None:
    """Write a JSON file that states its format and version."""
    record = {"format": f"neurozoo.{kind}", "version": version, **content}
    write_text(path, json.dumps(record, ensure_ascii=False, indent=indent))


class NewerFormatError(NeurozooError):
    """The file is not damaged, but a later release wrote it."""


def read_record(path: Path, kind: str, version: int) -> dict[str, Any]:
    """Read what `write_record` wrote, at `version` or an earlier one."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise NeurozooError(f"{path.parent} holds no neurozoo {kind}: {path.name} is missing.") from None
    except (OSError, ValueError) as error:
        raise NeurozooError(f"{path} is damaged or unreadable: {error}") from None
    has_version = isinstance(record, dict) and isinstance(record.get("version"), int)
    if not has_version or record.get("format") != f"neurozoo.{kind}":
        raise NeurozooError(f"{path} is not a neurozoo {kind} file.")
    if record["version"] > version:
        raise NewerFormatError(
            f"{path} has format version {record['version']}, and this release reads up to {version}. Upgrade neurozoo "
            "to open it."
        )
    return record
