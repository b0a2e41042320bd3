"""Reading the checkpoints that a `Trainer` writes for a decoder."""

import os
import pickle
from typing import Any

import torch

from neurozoo.errors import NeurozooError

VERSION = 1


def stamp(saved: dict[str, Any]) -> None:
    saved["neurozoo_version"] = VERSION


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        saved = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise NeurozooError(f"{path} is damaged, or holds pickled objects, which are never loaded.") from None
    except (OSError, RuntimeError, EOFError, KeyError, IndexError) as error:
        raise NeurozooError(f"{path} cannot be read as a checkpoint: {error}") from None
    if not isinstance(saved, dict) or "neurozoo_version" not in saved:
        raise NeurozooError(f"{path} is not the checkpoint of a neurozoo decoder.")
    if saved["neurozoo_version"] > VERSION:
        raise NeurozooError(f"{path} was written by a later release. Upgrade neurozoo.")
    return saved
