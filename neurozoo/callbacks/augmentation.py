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
    """The base class of callbacks that change training batches. A subclass defines `augment`.

    A batch is a dict with the signals `x` (batch, channels, times) and the labels `y`, or a list `[x, y]`.
    The random draws depend only on `seed`, the epoch and the process. So a resumed fit repeats them, and adding an
    augmentation does not change any other random draw.

    Args:
        p: The probability that a training batch is changed.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 0.5, seed: Seed = None) -> None:
        self.p, self.seed = p, seed
        self._reseed(0, 0, 0)

    def augment(self, batch: Batch) -> None:
        """Change a batch by putting new tensors into it.

        Never write to the old tensors, because they may be views of the stored trials.

        Args:
            batch: A dict with the signals `x` (batch, channels, times), and usually the labels `y`.
        """
        raise NotImplementedError

    def __call__(self, batch: Batch) -> Batch:
        """Augment a batch with probability `p`. This also works without a `Trainer`.

        Args:
            batch: A dict with the signals `x` (batch, channels, times), and usually the labels `y`.

        Returns:
            The same dict, changed in place.
        """
        if self.rng.random() < self.p:
            with torch.no_grad():
                self.augment(batch)
        return batch

    def generator(self, like: Tensor) -> torch.Generator:
        """Make a torch generator whose seed is this callback's next random draw.

        Args:
            like: A tensor on the device where the generator will be used.

        Returns:
            The generator.
        """
        return torch.Generator(like.device).manual_seed(int(self.rng.integers(2**63)))

    def _reseed(self, epoch: int, rank: int, occurrence: int) -> None:
        seed = torch.initial_seed() if self.seed is None else self.seed
        self.rng = np.random.default_rng([seed, zlib.crc32(type(self).__name__.encode()), epoch, rank, occurrence])

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Seed the random draws of this epoch."""
        # Two callbacks of one kind must not make the same draws.
        same_kind = [callback for callback in trainer.callbacks if type(callback) is type(self)]  # type: ignore[attr-defined]
        self._reseed(trainer.current_epoch, trainer.global_rank, same_kind.index(self))

    def on_train_batch_start(self, trainer: Trainer, pl_module: LightningModule, batch: object, batch_idx: int) -> None:
        """Augment the training batch in place."""
        # Lightning ignores what this hook returns, so the container itself has to change.
        if isinstance(batch, MutableMapping) and "x" in batch:
            self(batch)
        elif isinstance(batch, list) and batch and isinstance(batch[0], Tensor):
            fields = self(dict(zip("xy", batch, strict=False)))
            batch[: min(len(batch), 2)] = [fields[name] for name in "xy" if name in fields]
        else:
            raise NeurozooError(
                f"{type(self).__name__} needs a batch that it can change in place: a dict with 'x' and 'y', "
                f"or a list [x, y]. Got a {type(batch).__name__}. Make your DataLoader return one of these."
            )
