"""Shifting signals in time."""

import torch
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.layers.host_copies import changed
from neurozoo.settings import Json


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
        per_trial: Whether each trial gets an offset of its own. Sentences always share one.
    """

    def __init__(self, p: Share = 0.5, max_shift: Share = 0.1, seed: Seed = None, per_trial: bool = False) -> None:
        super().__init__(p, seed)
        self.max_shift, self.per_trial = max_shift, per_trial

    def _arguments(self) -> Json:
        # The names of stored runs hold these settings, and some were made before `per_trial` existed.
        return {name: value for name, value in super()._arguments().items() if name != "per_trial" or value}

    def augment(self, batch: Batch) -> None:
        max_offset = int(self.max_shift * batch["x"].shape[-1])
        if self.per_trial and "lengths" not in batch:
            offsets = self.rng.integers(-max_offset, max_offset + 1, len(batch["x"])).tolist()
            for field in batch.keys() & {"x", "audio"}:
                batch[field] = torch.stack(list(map(shifted, batch[field], offsets)))
            return
        offset = int(self.rng.integers(-max_offset, max_offset + 1))
        if "lengths" in batch:
            batch["x"], batch["lengths"] = (
                torch.nn.functional.pad(batch["x"], (abs(offset), 0)),
                changed(batch["lengths"], lambda lengths: lengths + abs(offset)),
            )
            return
        for field in batch.keys() & {"x", "audio"}:
            batch[field] = shifted(batch[field], offset)
