"""The checkpoints that come with neurozoo, and finding any checkpoint's folder from its name."""

import os
from pathlib import Path

from neurozoo.checkpoints.folder import RECORD, read_checkpoint
from neurozoo.checkpoints.hub import HUB_PREFIX, download, upload
from neurozoo.errors import NeurozooError, unknown

CATALOGUE = Path(__file__).parents[1] / "catalogue"


def list_checkpoints() -> list[str]:
    """Give the names of the checkpoints that come with neurozoo, for `load_pretrained`."""
    return sorted(record.parent.name for record in CATALOGUE.glob(f"*/{RECORD}"))


def describe_checkpoints() -> list[tuple[str, str, str]]:
    """The name, size and description of each checkpoint in the catalogue."""
    rows = []
    for name in list_checkpoints():
        record = read_checkpoint(CATALOGUE / name).record
        models = "an n-gram model and a small network" if "network" in record.get("about", {}) else "an n-gram model"
        card = record.get("card", {"description": f"Mandarin sentences from initials and finals, with {models}."})
        size = sum(file.stat().st_size for file in (CATALOGUE / name).iterdir())
        rows.append((name, f"{size / 1e6:.2f} MB", card["description"]))
    return rows


def names_checkpoint(name: str) -> bool:
    # `os.path` answers False for a name that is too long or has an unknown user, where `Path` raises.
    return name.startswith(HUB_PREFIX) or name in list_checkpoints() or os.path.isdir(os.path.expanduser(name))  # noqa: PTH111, PTH112


def find_checkpoint(source: str | os.PathLike[str]) -> Path:
    """The checkpoint's folder. Only `hf:` uses the network, and without one it takes what was downloaded before."""
    if isinstance(source, str) and source.startswith(HUB_PREFIX):
        return download(source)
    if isinstance(source, str) and source in list_checkpoints():
        return CATALOGUE / source
    path = Path(source).expanduser()
    if path.is_dir():
        return path
    if path.is_file():
        hint = " Open a Trainer's .ckpt with Decoder.load_from_checkpoint." if path.suffix == ".ckpt" else ""
        raise NeurozooError(f"{path} is a file, and a checkpoint is a folder from save_pretrained.{hint}")
    if not isinstance(source, str) or len(path.parts) > 1 or source.startswith("."):
        raise NeurozooError(f"The checkpoint folder {source} does not exist. For one on the hub, write hf:owner/name.")
    raise unknown("checkpoint", source, list_checkpoints())


def push_to_hub(folder: str | os.PathLike[str], repository: str, private: bool = True, token: str | None = None) -> str:
    """Upload a saved checkpoint to the Hugging Face Hub. Other files in its folder are not uploaded.

    Args:
        folder: The checkpoint's folder, or a name from `list_checkpoints`.
        repository: Where it goes, as `owner/name` or `owner/name@branch`.
        private: Whether a new repository is hidden from other people.
        token: Your access token. Without it, the one from `hf auth login` is used.

    Returns:
        The name with which `load_pretrained` loads exactly this revision.
    """
    return upload(read_checkpoint(find_checkpoint(folder)), repository, private, token)
