"""The `.ckpt` file that a Lightning `Trainer` writes for a decoder."""

import os
import pickle

import torch

from neurozoo.errors import NeurozooError
from neurozoo.settings import Json

VERSION = 1


def stamp_version(saved: Json) -> None:
    saved["neurozoo_version"] = VERSION


def read_trainer_file(path: str | os.PathLike[str]) -> Json:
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
