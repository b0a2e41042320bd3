"""Mixup (Zhang et al., "mixup: Beyond Empirical Risk Minimization")."""

import numpy as np
import torch
from lightning import LightningModule, Trainer
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.errors import NeurozooError
from neurozoo.layers.host_copies import changed, on_host, uploaded


class Mixup(Augmentation):
    """Blends each training trial and its label with another trial and label of the batch.

    The labels `y` are the share of each class, (batch, classes). Class indices are first turned into such shares,
    which `cross_entropy` accepts. Paired audio and text are not blended. The batch's `match` is, so a blended trial
    has two right answers, with the same weights as its two signals.

    Args:
        p: The probability that a training batch is changed.
        alpha: One weight for each batch is drawn from Beta(alpha, alpha). A smaller value blends less.
        n_classes: The number of classes, which is needed only if the labels are class indices. By default it is the
            attribute `n_classes` of the module.
        seed: The seed of the random draws. By default it is the seed that torch was given.
    """

    _unsuited_to_sentences = (
        "a blend of two sentences has no sequence of tokens. In place of mixup, use time_mask or noise."
    )

    def __init__(
        self,
        p: Share = 0.5,
        alpha: PositiveFloat = 0.4,
        n_classes: PositiveInt | None = None,
        seed: Seed = None,
    ) -> None:
        super().__init__(p, seed)
        self.alpha, self.n_classes = alpha, n_classes
        self._module_classes: int | None = None

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Read the number of classes from the module, if it has one."""
        self._module_classes = getattr(pl_module, "n_classes", None)

    def __call__(self, batch: Batch) -> Batch:
        if "tokens" in batch:
            self.check_suits_sentences()
        # Also for a batch that is not blended, so that the step always sees labels of one shape.
        if not batch["y"].is_floating_point():
            if (n_classes := self.n_classes or self._module_classes) is None:
                raise NeurozooError(
                    "The labels are class indices, so Mixup needs the number of classes. Give it 'n_classes'."
                )
            batch["y"] = changed(batch["y"], lambda y: torch.nn.functional.one_hot(y.long(), n_classes).float())
        return super().__call__(batch)

    def augment(self, batch: Batch) -> None:
        weight = float(self.rng.beta(self.alpha, self.alpha))
        # Rolling never pairs a trial with itself, as a permutation often would in a small batch.
        steps = int(self.rng.integers(1, max(len(batch["x"]), 2)))
        partners = np.arange(len(batch["x"]))
        # Where subjects' channels differ, only trials of one subject can be blended.
        subjects = on_host(batch["subject"]).numpy() if "placements" in batch else np.zeros_like(partners)
        for subject in set(subjects.tolist()):
            in_subject = subjects == subject
            partners[in_subject] = np.roll(partners[in_subject], 1 + (steps - 1) % max(in_subject.sum() - 1, 1))

        def blended(values: Tensor) -> Tensor:
            return values[uploaded(torch.from_numpy(partners), values.device)].lerp_(values, weight)

        for field in batch.keys() & {"x", "y", "match"}:
            batch[field] = changed(batch[field], blended)
