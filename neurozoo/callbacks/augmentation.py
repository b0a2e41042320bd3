"""The base of the training-time augmentations."""

import zlib
from collections.abc import MutableMapping
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from torch import Tensor

from neurozoo.callbacks.base import Seed, SettingsCallback, Share
from neurozoo.errors import NeurozooError

Batch = MutableMapping[str, Any]


class Augmentation(SettingsCallback):
    """Changes a training batch with probability `p`. A subclass writes `augment`.

    A batch is a dict with signals `x` (batch, channels, times) and labels `y`, or a list `[x, y]`.
    Draws depend only on `seed` (by default torch's), the epoch and the process, so a resumed fit
    repeats them, and adding an augmentation leaves all other randomness as it was.
    """

    def __init__(self, p: Share = 0.5, seed: Seed = None) -> None:
        self.p, self.seed = p, seed
        self._reseed(0, 0, 0)

    def augment(self, batch: Batch) -> None:
        """Put new tensors into `batch`. The old ones may be views of stored trials: never write to them."""
        raise NotImplementedError

    def __call__(self, batch: Batch) -> Batch:
        """Augment a dict batch in place with probability `p`, outside any `Trainer`."""
        if self.rng.random() < self.p:
            with torch.no_grad():
                self.augment(batch)
        return batch

    def generator(self, like: Tensor) -> torch.Generator:
        """A seeded generator on the device of `like`."""
        return torch.Generator(like.device).manual_seed(int(self.rng.integers(2**63)))

    def _reseed(self, epoch: int, rank: int, twin: int) -> None:
        seed = torch.initial_seed() if self.seed is None else self.seed
        self.rng = np.random.default_rng([seed, zlib.crc32(type(self).__name__.encode()), epoch, rank, twin])

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        twins = [callback for callback in trainer.callbacks if type(callback) is type(self)]  # type: ignore[attr-defined]
        self._reseed(trainer.current_epoch, trainer.global_rank, twins.index(self))

    def on_train_batch_start(self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int) -> None:
        # Lightning ignores what this hook returns, so the container itself has to change.
        if isinstance(batch, MutableMapping) and "x" in batch:
            self(batch)
        elif isinstance(batch, list) and batch and isinstance(batch[0], Tensor):
            fields = self(dict(zip("xy", batch, strict=False)))
            batch[: min(len(batch), 2)] = [fields[name] for name in "xy" if name in fields]
        else:
            raise NeurozooError(
                f"{type(self).__name__} needs a batch that it can change in place: a dict with 'x' and 'y', "
                f"or a list [x, y]. Got a {type(batch).__name__}."
            )
