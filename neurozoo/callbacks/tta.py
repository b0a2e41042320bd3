"""Test-time augmentation."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor, nn

from neurozoo.callbacks.base import SettingsCallback, Share
from neurozoo.callbacks.shift import shifted
from neurozoo.errors import warn


class TTA(SettingsCallback):
    """In `test` and `predict`, averages the logits of a trial and of `copies` shifted copies.

    The shifts are drawn once from `seed`, within `max_shift` of the window, so a trial's result
    does not depend on its batch. It acts on the module's `forward`, or on its `tta_target`.
    """

    def __init__(self, copies: PositiveInt = 2, max_shift: Share = 0.2, seed: NonNegativeInt = 0) -> None:
        self.copies, self.max_shift, self.seed = copies, max_shift, seed
        self._active = ExitStack()
        self._used = False

    def offsets(self, n_times: int) -> list[int]:
        """The shifts, in samples. They alternate in sign, so that the mean leans neither early nor late."""
        sizes = np.random.default_rng(self.seed).random(self.copies) * self.max_shift * n_times
        return [int(size) * (-1) ** number for number, size in enumerate(sizes)]

    @contextmanager
    def applied_to(self, module: nn.Module) -> Iterator[None]:
        """Within the block, calling `module` gives the averaged logits."""

        def average(module: nn.Module, args: tuple[Any, ...], kwargs: dict[str, Any], output: Tensor) -> Tensor:
            self._used = True
            x, *rest = args
            copies = [module.forward(shifted(x, offset), *rest, **kwargs) for offset in self.offsets(x.shape[-1])]
            return torch.stack([output, *copies]).mean(dim=0)

        with module.register_forward_hook(average, with_kwargs=True):
            yield

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._used = False
        self._active.enter_context(self.applied_to(getattr(pl_module, "tta_target", pl_module)))

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._active.close()
        if not self._used:
            warn("TTA had no effect: the step must call self(x), or the module must name a 'tta_target'.")

    on_predict_start, on_predict_end = on_test_start, on_test_end

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        self._active.close()
