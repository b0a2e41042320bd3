"""Shifting signals in time."""

import torch
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.layers.host_copies import changed


def shifted(x: Tensor, offset: int) -> Tensor:
    """`x` later in time by `offset` samples (earlier if negative), filled with zeros."""
    return torch.nn.functional.pad(x, (offset, -offset))


class RandomShift(Augmentation):
    """Shifts a whole training batch earlier or later in time by one random offset, and fills the gap with zeros.

    Paired `audio` moves with its signal. Targets without a time axis stay as they are. Sentences are only
    delayed, and grow by the delay, so that none of their speech is cut off.

    Args:
        p: The probability that a training batch is changed.
        max_shift: The largest shift in either direction, as a fraction of the trial.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 0.5, max_shift: Share = 0.1, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.max_shift = max_shift

    def augment(self, batch: Batch) -> None:
        max_offset = int(self.max_shift * batch["x"].shape[-1])
        offset = int(self.rng.integers(-max_offset, max_offset + 1))
        if "lengths" in batch:
            batch["x"], batch["lengths"] = (
                torch.nn.functional.pad(batch["x"], (abs(offset), 0)),
                changed(batch["lengths"], lambda lengths: lengths + abs(offset)),
            )
            return
        for field in batch.keys() & {"x", "audio"}:
            batch[field] = shifted(batch[field], offset)
