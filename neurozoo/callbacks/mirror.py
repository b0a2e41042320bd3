"""Swapping the left and right of the scalp."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import torch
from lightning import LightningModule, Trainer
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.errors import NeurozooError, listing
from neurozoo.layers.host_copies import changed, uploaded
from neurozoo.settings import check_names


def mirrored_channels(names: Sequence[str]) -> list[int]:
    """For each 10-20 name, the place of its opposite: C3 and C4 swap, and Cz stays."""
    index = {name.lower(): place for place, name in enumerate(names)}

    def opposite(name: str) -> str:
        return re.sub(r"\d+", lambda number: str(int(number[0]) + (1 if int(number[0]) % 2 else -1)), name, count=1)

    return [index.get(opposite(name.lower()), place) for place, name in enumerate(names)]


def _reordered(values: Tensor, rows: Tensor, order: list[int]) -> Tensor:
    """A copy in which the second axis of these `rows` is in another `order`."""
    values, rows = values.clone(), uploaded(rows, values.device)
    values[rows] = values[rows][:, uploaded(torch.tensor(order), values.device)]
    return values


class Mirror(Augmentation):
    """Mirrors a random half of the trials of a scalp recording, for a neurozoo decoder.

    Use it only where the hemispheres play the same part, which is not so for speech.

    Args:
        p: The probability that a batch is augmented.
        swap: Two classes, such as `left` and `right`, that change places in a mirrored trial.
        seed: Sets the random draws. Without it, torch's seed does.
    """

    def __init__(self, p: Share = 1.0, swap: tuple[str, str] | None = None, seed: Seed = None) -> None:
        super().__init__(p, seed)
        self.swap = swap
        self._orders: dict[str, list[int]] = {}

    def suits(self, channel_names: Sequence[str], labels: Mapping[str, Sequence[str]]) -> bool:
        """Say whether these channels have opposites, and whether each target's classes hold those in `swap`."""
        try:
            self._orders_for(channel_names, labels)
        except NeurozooError:
            return False
        return True

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        task = getattr(pl_module, "task", None)
        if task is None or not task.channels or task.implants:
            raise NeurozooError("Mirror needs a decoder made from trials, with one set of channels for all subjects.")
        self._orders = self._orders_for(task.channels, task.labels)

    def _orders_for(self, channel_names: Sequence[str], labels: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
        """The order of the channels and of the classes in a mirrored trial."""
        channels = mirrored_channels(channel_names)
        if channels == sorted(channels):
            raise NeurozooError(f"Mirror found no pair such as C3 and C4 among: {listing(channel_names)}.")
        names = [name for classes in labels.values() for name in classes]
        check_names("class", self.swap or (), names)
        order = list(range(len(names)))
        if self.swap:
            first, second = map(names.index, self.swap)
            order[first], order[second] = second, first
        return {"x": channels, "y": order}

    def augment(self, batch: Batch) -> None:
        chosen = torch.from_numpy(self.rng.permutation(len(batch["x"]))[self.rng.integers(2) :: 2].copy())
        for field in self._orders.keys() & batch.keys():
            batch[field] = changed(batch[field], partial(_reordered, rows=chosen, order=self._orders[field]))
