"""Zeroing channels and spans of time."""

import torch
from pydantic import PositiveInt

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share


class ChannelMask(Augmentation):
    """Zeroes each channel of each trial with probability `rate`. The others are not rescaled."""

    def __init__(self, p: Share = 0.5, rate: Share = 0.2, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.rate = rate

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        keep = torch.rand(*x.shape[:-1], 1, generator=self.generator(x), device=x.device) >= self.rate
        batch["x"] = x * keep.to(x.dtype)


class TimeMask(Augmentation):
    """Zeroes `spans` stretches of each trial, each `length` of the window. They may overlap."""

    def __init__(self, p: Share = 0.5, spans: PositiveInt = 4, length: Share = 0.05, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.spans, self.length = spans, length

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        n_times = x.shape[-1]
        width = round(self.length * n_times)
        shape = (len(x), self.spans, 1)
        starts = torch.randint(n_times - width + 1, shape, generator=self.generator(x), device=x.device)
        masked = (starts + torch.arange(width, device=x.device)).flatten(1)
        keep = x.new_ones(len(x), n_times).scatter_(1, masked, 0)
        batch["x"] = x * keep.view(len(x), *[1] * (x.ndim - 2), n_times)
