"""A constant added to each channel, as the drift of a baseline would add it."""

import torch
from pydantic import NonNegativeFloat

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share


class ChannelOffset(Augmentation):
    """Adds a random constant to each channel of each training trial. The default is the Brain-to-Text baseline's.

    Args:
        p: The probability that a training batch is changed.
        sd: The standard deviation of the constants, in the units of the scaled signal.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 1.0, sd: NonNegativeFloat = 0.2, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.sd = sd

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        offsets = torch.randn(*x.shape[:-1], 1, generator=self.generator(x), device=x.device, dtype=x.dtype)
        batch["x"] = x + self.sd * offsets
