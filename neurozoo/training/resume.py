"""Going on with a fit that was stopped."""

import random
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from neurozoo.errors import warn
from neurozoo.file_systems import move
from neurozoo.settings import Json

SHORTEST_INTERVAL = 0.5  # seconds
COST_SHARE = 0.04


def intact_progress(path: Path) -> Path | None:
    """The checkpoint to go on from, if there is one and it is whole."""
    if not path.exists():
        return None
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:
            return path
    warn(f"{path} is damaged, so this fit starts over.")
    return None


def _save_progress(trainer: Trainer, path: Path) -> None:
    partial = path.with_suffix(".part")
    try:
        trainer.save_checkpoint(partial, weights_only=False)
        if trainer.is_global_zero:
            move(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        warn(f"The fit's progress cannot be saved in {path.parent.parent}: {error.strerror or 'its file is in use'}.")


class ProgressSaver(Checkpoint):
    """A callback that saves a fit in the file `path`, from which the same fit goes on."""

    def __init__(self, path: Path) -> None:
        self.path = path


class SaveBySteps(ProgressSaver):
    """Saves every so many optimiser steps, as a batch begins, when the counts of what is done are all up to date."""

    def __init__(self, path: Path, steps: int) -> None:
        super().__init__(path)
        self.steps = steps

    def on_train_batch_start(self, trainer: Trainer, pl_module: LightningModule, batch: object, batch_idx: int) -> None:
        if batch_idx and batch_idx % (self.steps * trainer.accumulate_grad_batches) == 0:
            _save_progress(trainer, self.path)


class Resumable(ProgressSaver):
    """Saves the fit after an epoch, with its random state, so that going on gives what an unbroken fit gives.

    Epochs that are over in a moment are saved only so often that saving stays a small share of the time.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._due = time.monotonic() + SHORTEST_INTERVAL
        self._random: Json = {}

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        ending = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        start = time.monotonic()
        if trainer.strategy.broadcast(start >= self._due and not ending):
            _save_progress(trainer, self.path)
            now = time.monotonic()
            self._due = now + max(SHORTEST_INTERVAL, (now - start) / COST_SHARE)

    def state_dict(self) -> Json:
        name, keys, *rest = np.random.get_state()
        cuda = torch.cuda.get_rng_state() if torch.cuda.is_initialized() else None
        return {
            "torch": torch.get_rng_state(),
            "cuda": cuda,
            "python": random.getstate(),
            "numpy": (name, np.asarray(keys).tolist(), *rest),
        }

    def load_state_dict(self, state_dict: Json) -> None:
        self._random = state_dict

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if (state := self._random) and trainer.is_global_zero:
            torch.set_rng_state(state["torch"])
            random.setstate(state["python"])
            np.random.set_state(state["numpy"])
            if state["cuda"] is not None:
                torch.cuda.set_rng_state(state["cuda"])
        self._random = {}
