"""A checkpoint's folder: some files, and `checkpoint.json`, which says what they are and holds their hashes."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from neurozoo.errors import NeurozooError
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


@contextmanager
def new_bundle(path: str | os.PathLike[str], kind: str, content: dict[str, Any]) -> Iterator[Path]:
    """Yield a scratch folder to write the files in. It takes the place of `path`, whole or not at all."""
    with new_folder(check_destination(path)) as folder:
        yield folder
        files = {file.name: file_digest(file) for file in sorted(folder.iterdir()) if file.name != CARD}
        body = json.loads(json.dumps({"kind": kind, "neurozoo": __version__, **content, "files": files}))
        write_record(folder / RECORD, "checkpoint", VERSION, {**body, "sha256": digest(body)}, indent=1)
        for name in files:  # safetensors writes files that their owner alone can read
            shutil.copymode(folder / RECORD, folder / name)


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse to save over anything but an empty folder, or a checkpoint to which nothing was added."""
    path = Path(path).expanduser().resolve()
    check_replaceable(path, RECORD)
    nearest = next(parent for parent in path.parents if parent.exists()) if path.parents else path
    if path == Path.cwd() or not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise NeurozooError(f"A checkpoint cannot be saved as {path}. Choose a new folder where you may write.")
    if (path / RECORD).exists():
        own = {RECORD, CARD, *read_record(path / RECORD, "checkpoint", VERSION).get("files", ())}
        for file in (file for file in path.iterdir() if file.name not in own):
            raise NeurozooError(f"Saving over the checkpoint in {path} would lose {file.name}. Choose another folder.")
    return path


def read_bundle(folder: Path, kind: str | None = None) -> dict[str, Any]:
    """The record, once it and every file that it lists are found unchanged."""
    record = read_record(folder / RECORD, "checkpoint", VERSION)
    body = {key: value for key, value in record.items() if key not in ("format", "version", "sha256")}
    if digest(body) != record.get("sha256") or not isinstance(body.get("files"), dict) or "kind" not in body:
        raise NeurozooError(f"{folder / RECORD} was altered after it was saved: it does not match its own hash.")
    if kind not in (None, body["kind"]):
        raise NeurozooError(f"{folder} holds a checkpoint of the kind {body['kind']!r}, where {kind!r} is needed.")
    for name, expected in body["files"].items():
        if Path(name).name != name or not (folder / name).is_file():
            raise NeurozooError(f"The checkpoint in {folder} is incomplete: {name} is missing.")
        if stable_digest(folder / name) != expected:
            raise NeurozooError(f"{folder / name} is truncated or altered: it does not match its hash. Copy it again.")
    return record
