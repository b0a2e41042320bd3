"""Downloading checkpoints from the Hugging Face Hub, and uploading them."""

import re
from pathlib import Path

from neurozoo.checkpoints.folder import CARD, RECORD, Checkpoint
from neurozoo.errors import NeurozooError

HUB_PREFIX = "hf:"


def _repository_and_revision(name: str) -> tuple[str, str | None]:
    if not (match := re.fullmatch(r"(\w[\w.-]*/\w[\w.-]*)(?:@(\S+))?", name.removeprefix(HUB_PREFIX))):
        raise NeurozooError(f"Write a checkpoint on the hub as hf:owner/name or hf:owner/name@revision; got {name!r}.")
    return match[1], match[2]


def download(source: str) -> Path:
    from huggingface_hub import snapshot_download

    repository, revision = _repository_and_revision(source)
    try:
        # The record first, so that a repository of some other kind is not fetched whole.
        folder = Path(snapshot_download(repository, revision=revision, allow_patterns=RECORD))
        return Path(snapshot_download(repository, revision=revision)) if (folder / RECORD).is_file() else folder
    except Exception as error:
        raise NeurozooError(
            f"{source} could not be downloaded ({type(error).__name__}). Check its name and your login. If this "
            f"machine has no network, run `hf download {repository} --local-dir FOLDER` on one that has, copy the "
            "folder here, and load that."
        ) from error


def upload(checkpoint: Checkpoint, repository: str, private: bool, token: str | None) -> str:
    """Upload the files that the record lists, and give the name of the new revision."""
    from huggingface_hub import HfApi

    name, revision = _repository_and_revision(repository)
    files, api = [RECORD, CARD, *checkpoint.record["files"]], HfApi(token=token)
    try:
        api.create_repo(name, private=private, exist_ok=True)
        if revision:
            api.create_branch(name, branch=revision, exist_ok=True)
        commit = api.upload_folder(repo_id=name, folder_path=checkpoint.folder, revision=revision, allow_patterns=files)
    except Exception as error:
        raise NeurozooError(f"{name} could not be uploaded: {type(error).__name__}: {error}") from error
    return f"{HUB_PREFIX}{name}@{commit.oid}"
