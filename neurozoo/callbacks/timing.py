"""Augmentations that change the length of a trial. A trial whose length is fixed is cut or padded back to it."""

from pydantic import NonNegativeInt
from torch import Tensor
from torch.nn import functional as F

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.layers.host_copies import changed


def _with_length(x: Tensor, n_times: int) -> Tensor:
    return F.pad(x, (0, n_times - x.shape[-1]))


class RandomStart(Augmentation):
    """Drops the first few samples of a training batch, so that the patches of a network fall in other places.

    Args:
        p: The probability that a training batch is changed.
        max_samples: The most samples that are dropped. The default is the Brain-to-Text baseline's.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 1.0, max_samples: NonNegativeInt = 2, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.max_samples = max_samples

    def augment(self, batch: Batch) -> None:
        n_times = batch["x"].shape[-1]
        dropped = min(int(self.rng.integers(self.max_samples + 1)), n_times - 1)
        if "lengths" in batch:
            batch["x"] = batch["x"][..., dropped:]
            batch["lengths"] = changed(batch["lengths"], lambda lengths: (lengths - dropped).clamp(min=1))
        else:
            for field in batch.keys() & {"x", "audio"}:
                batch[field] = _with_length(batch[field][..., dropped:], n_times)


class TimeStretch(Augmentation):
    """Makes a training batch faster or slower by one random factor, as a change in the rate of speech would.

    Args:
        p: The probability that a training batch is changed.
        max_stretch: The largest change of the duration, as a fraction of it.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    def __init__(self, p: Share = 1.0, max_stretch: Share = 0.15, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.max_stretch = max_stretch

    def augment(self, batch: Batch) -> None:
        n_times = batch["x"].shape[-1]
        stretched = max(round(n_times * (1 + self.max_stretch * self.rng.uniform(-1, 1))), 1)
        if "lengths" in batch:
            batch["x"] = F.interpolate(batch["x"], stretched, mode="linear")
            batch["lengths"] = changed(batch["lengths"], lambda lengths: (lengths * stretched // n_times).clamp(min=1))
        else:
            for field in batch.keys() & {"x", "audio"}:
                batch[field] = _with_length(F.interpolate(batch[field], stretched, mode="linear"), n_times)
