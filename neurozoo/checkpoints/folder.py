"""A checkpoint's folder: some files, and `checkpoint.json`, which says what they are and holds their hashes."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from neurozoo.errors import NeurozooError
from neurozoo.file_systems import check_path, contents
from neurozoo.settings import Json
from neurozoo.storage import (
    check_replaceable,
    digest,
    file_digest,
    new_folder,
    read_record,
    stable_digest,
    write_record,
)
from neurozoo.version import __version__

VERSION = 1
RECORD = "checkpoint.json"
CARD = "README.md"  # for people, who may edit it, so it is not hashed


@dataclass(frozen=True, eq=False)
class Checkpoint(os.PathLike[str]):
    """A folder whose files were found unchanged, with its record. It can stand wherever its path can."""

    folder: Path
    record: Json

    @property
    def kind(self) -> str:
        return str(self.record["kind"])

    def __fspath__(self) -> str:
        return str(self.folder)


@contextmanager
def new_checkpoint(path: str | os.PathLike[str], kind: str, content: Json) -> Iterator[Path]:
    """Yield a scratch folder to write the files in. It takes the place of `path`, whole or not at all."""
    with new_folder(check_destination(path)) as folder:
        yield folder
        files = {file.name: file_digest(file) for file in contents(folder) if file.name != CARD}
        body = json.loads(json.dumps({"kind": kind, "neurozoo": __version__, **content, "files": files}))
        write_record(folder / RECORD, "checkpoint", VERSION, {**body, "sha256": digest(body)}, indent=1)
        for name in files:  # safetensors writes files that their owner alone can read
            shutil.copymode(folder / RECORD, folder / name)


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse to save over anything but an empty folder, or a checkpoint to which nothing was added."""
    check_path(Path(path))  # first, since Windows drops a dot at the end of a name as it resolves the path
    path = Path(path).expanduser().resolve()
    check_replaceable(path, RECORD)
    nearest = next(parent for parent in path.parents if parent.exists()) if path.parents else path
    if path == Path.cwd() or not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise NeurozooError(f"A checkpoint cannot be saved as {path}. Choose a new folder where you may write.")
    if (path / RECORD).exists():
        saved_files = {RECORD, CARD, *read_record(path / RECORD, "checkpoint", VERSION).get("files", ())}
        for file in contents(path):
            if file.name not in saved_files:
                raise NeurozooError(
                    f"Saving over the checkpoint in {path} would lose {file.name}. Choose another folder."
                )
    return path


def read_checkpoint(folder: str | os.PathLike[str], kind: str | None = None) -> Checkpoint:
    """Check the record and every file that it lists against their hashes. A `Checkpoint` is not read again."""
    checkpoint = folder if isinstance(folder, Checkpoint) else _verified(Path(folder))
    if kind not in (None, checkpoint.kind):
        raise NeurozooError(
            f"{checkpoint.folder} holds a checkpoint of the kind {checkpoint.kind!r}, where {kind!r} is needed."
        )
    return checkpoint


def _verified(folder: Path) -> Checkpoint:
    record = read_record(folder / RECORD, "checkpoint", VERSION)
    body = {key: value for key, value in record.items() if key not in ("format", "version", "sha256")}
    if digest(body) != record.get("sha256") or not isinstance(body.get("files"), dict) or "kind" not in body:
        raise NeurozooError(
            f"{folder / RECORD} was altered after it was saved: it does not match its own hash. Copy it again."
        )
    for name, expected in body["files"].items():
        if Path(name).name != name or not (folder / name).is_file():
            raise NeurozooError(f"The checkpoint in {folder} is incomplete: {name} is missing. Copy it again.")
        if stable_digest(folder / name) != expected:
            raise NeurozooError(f"{folder / name} is truncated or altered: it does not match its hash. Copy it again.")
    return Checkpoint(folder, record)
