"""Zeroing channels and spans of time."""

import torch
from pydantic import PositiveInt
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share


class ChannelMask(Augmentation):
    """Sets random channels of each training trial to zero. The other channels are not rescaled.

    Args:
        p: The probability that a training batch is changed.
        rate: The probability that each channel of each trial in such a batch is set to zero.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 0.5, rate: Share = 0.2, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.rate = rate

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        keep = torch.rand(*x.shape[:-1], 1, generator=self.generator(x), device=x.device) >= self.rate
        batch["x"] = x * keep.to(x.dtype)


class TimeMask(Augmentation):
    """Sets random stretches of time in each training trial to zero, on all channels.

    Args:
        p: The probability that a training batch is changed.
        spans: The number of stretches in each trial. They may overlap.
        length: The length of each stretch, as a fraction of the trial.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 0.5, spans: PositiveInt = 4, length: Share = 0.05, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.spans, self.length = spans, length

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        n_times = x.shape[-1]
        if "lengths" in batch:
            batch["x"] = x * ~self._within_each_length(batch["lengths"], n_times)[:, None]
            return
        width = round(self.length * n_times)
        shape = (len(x), self.spans, 1)
        starts = torch.randint(n_times - width + 1, shape, generator=self.generator(x), device=x.device)
        masked = (starts + torch.arange(width, device=x.device)).flatten(1)
        keep = x.new_ones(len(x), n_times).scatter_(1, masked, 0)
        batch["x"] = x * keep.view(len(x), *[1] * (x.ndim - 2), n_times)

    def _within_each_length(self, lengths: Tensor, n_times: int) -> Tensor:
        """(batch, times), true where masked. The spans follow each trial's own length, and miss its padding."""
        lengths = lengths[:, None, None]
        widths = (self.length * lengths).round()
        places = torch.rand(len(lengths), self.spans, 1, generator=self.generator(lengths), device=lengths.device)
        since_start = torch.arange(n_times, device=lengths.device) - (places * (lengths - widths + 1)).floor()
        return ((since_start >= 0) & (since_start < widths)).any(dim=1)
