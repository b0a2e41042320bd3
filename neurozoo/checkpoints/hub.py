"""Where a checkpoint is: in the catalogue, in a folder, or on the Hugging Face Hub."""

import os
import re
from pathlib import Path

from neurozoo.checkpoints.folder import CARD, RECORD, read_bundle
from neurozoo.errors import NeurozooError, unknown

CATALOGUE = Path(__file__).parents[1] / "catalogue"
_PREFIX = "hf:"


def list_checkpoints() -> list[str]:
    """The names of the checkpoints that come with neurozoo."""
    return sorted(record.parent.name for record in CATALOGUE.glob(f"*/{RECORD}"))


def describe_checkpoints() -> list[tuple[str, str, str]]:
    rows = []
    for name in list_checkpoints():
        card = read_bundle(CATALOGUE / name).get("card", {"description": "Sentences from initials and finals."})
        size = sum(file.stat().st_size for file in (CATALOGUE / name).iterdir())
        rows.append((name, f"{size / 1e6:.2f} MB", card["description"]))
    return rows


def names_checkpoint(name: str) -> bool:
    return name.startswith(_PREFIX) or name in list_checkpoints() or os.path.isdir(os.path.expanduser(name))  # noqa: PTH111, PTH112


def _repository(name: str) -> tuple[str, str | None]:
    if not (match := re.fullmatch(r"(\w[\w.-]*/\w[\w.-]*)(?:@(\S+))?", name.removeprefix(_PREFIX))):
        raise NeurozooError(f"Write a checkpoint on the hub as hf:owner/name or hf:owner/name@revision; got {name!r}.")
    return match[1], match[2]


def find_checkpoint(source: str | os.PathLike[str]) -> Path:
    """Its folder. Only `hf:` uses the network, and without one it takes what was downloaded before."""
    if isinstance(source, str) and source.startswith(_PREFIX):
        return _downloaded(source)
    if isinstance(source, str) and source in list_checkpoints():
        return CATALOGUE / source
    if (path := Path(source).expanduser()).is_dir():
        return path
    if path.is_file():
        hint = " Open a Trainer's .ckpt with Decoder.load_from_checkpoint." if path.suffix == ".ckpt" else ""
        raise NeurozooError(f"{path} is a file, and a checkpoint is a folder from save_pretrained.{hint}")
    if not isinstance(source, str) or len(path.parts) > 1 or source.startswith("."):
        raise NeurozooError(f"The checkpoint folder {source} does not exist. For one on the hub, write hf:owner/name.")
    raise unknown("checkpoint", source, list_checkpoints())


def _downloaded(source: str) -> Path:
    from huggingface_hub import snapshot_download

    repository, revision = _repository(source)
    try:
        # The record first, so that a repository of some other kind is not fetched whole.
        folder = Path(snapshot_download(repository, revision=revision, allow_patterns=RECORD))
        return Path(snapshot_download(repository, revision=revision)) if (folder / RECORD).is_file() else folder
    except Exception as error:
        raise NeurozooError(
            f"{source} could not be downloaded ({type(error).__name__}). Check its name and your login; or where there "
            f"is a network run `hf download {repository} --local-dir FOLDER`, copy the folder here, and load that."
        ) from error


def push_to_hub(folder: str | os.PathLike[str], repository: str, private: bool = True, token: str | None = None) -> str:
    """Upload a saved checkpoint, and nothing else in its folder. It gives the name that loads exactly this revision."""
    from huggingface_hub import HfApi

    path, (name, revision) = find_checkpoint(folder), _repository(repository)
    files, api = [RECORD, CARD, *read_bundle(path)["files"]], HfApi(token=token)
    try:
        api.create_repo(name, private=private, exist_ok=True)
        if revision:
            api.create_branch(name, branch=revision, exist_ok=True)
        commit = api.upload_folder(repo_id=name, folder_path=path, revision=revision, allow_patterns=files)
    except Exception as error:
        raise NeurozooError(f"{name} could not be uploaded: {type(error).__name__}: {error}") from error
    return f"{_PREFIX}{name}@{commit.oid}"
