"""Going on with a fit that was stopped."""

import random
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from neurozoo.errors import warn

SHORTEST_INTERVAL = 0.5  # seconds
COST_SHARE = 0.04


def intact(path: Path) -> Path | None:
    """The checkpoint to go on from, if there is one and it is whole."""
    if not path.exists():
        return None
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:
            return path
    warn(f"{path} is damaged, so this fit starts over.")
    return None


def save_progress(trainer: Trainer, path: Path) -> None:
    partial = path.with_suffix(".part")
    try:
        trainer.save_checkpoint(partial, weights_only=False)
        if trainer.is_global_zero:
            partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        warn(f"The fit's progress cannot be saved in {path.parent.parent}: {error.strerror}.")


class Resumable(Checkpoint):
    """Saves the fit after an epoch, with its random state, so that going on gives what an unbroken fit gives.

    Epochs that are over in a moment are saved only so often that saving stays a small share of the time.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._due = path, time.monotonic() + SHORTEST_INTERVAL
        self._random: dict[str, Any] = {}

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        ending = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if trainer.strategy.broadcast((start := time.monotonic()) >= self._due and not ending):
            save_progress(trainer, self.path)
            self._due = (now := time.monotonic()) + max(SHORTEST_INTERVAL, (now - start) / COST_SHARE)

    def state_dict(self) -> dict[str, Any]:
        name, keys, *rest = np.random.get_state()
        cuda = torch.cuda.get_rng_state() if torch.cuda.is_initialized() else None
        return {
            "torch": torch.get_rng_state(),
            "cuda": cuda,
            "python": random.getstate(),
            "numpy": (name, np.asarray(keys).tolist(), *rest),
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._random = state_dict

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if state := self._random if trainer.is_global_zero else None:
            torch.set_rng_state(state["torch"])
            random.setstate(state["python"])
            np.random.set_state(state["numpy"])
            if state["cuda"] is not None:
                torch.cuda.set_rng_state(state["cuda"])
        self._random = {}
