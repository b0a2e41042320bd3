"""Test-time augmentation."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import torch
from lightning import LightningModule, Trainer
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor, nn

from neurozoo.callbacks.base import SettingsCallback, Share
from neurozoo.callbacks.shift import shifted
from neurozoo.errors import warn


class TTA(SettingsCallback):
    """Test-time augmentation: averages the logits of each trial and of copies that are shifted in time.

    It acts in the `test` and `predict` of a `Trainer`, on the module's `forward`, or on its attribute `tta_target` if
    it has one. Every batch gets the same shifts, so the result for a trial does not depend on its batch.

    Args:
        copies: The number of shifted copies.
        max_shift: The largest shift in either direction, as a fraction of the trial.
        seed: The seed from which the shifts are drawn.
    """

    _unsuited_to_sentences = (
        "the frames of shifted copies do not line up, so their mean is blurred. In place of tta, use an ensemble."
    )

    def __init__(self, copies: PositiveInt = 2, max_shift: Share = 0.2, seed: NonNegativeInt = 0) -> None:
        self.copies, self.max_shift, self.seed = copies, max_shift, seed
        self._active = ExitStack()
        self._used = False

    def offsets(self, n_times: int) -> list[int]:
        """Compute the shift of each copy. The shifts alternate in sign, so that their mean is neither early nor late.

        Args:
            n_times: The number of samples in a trial.

        Returns:
            The shifts in samples. A positive shift moves the signal later.
        """
        sizes = np.random.default_rng(self.seed).random(self.copies) * self.max_shift * n_times
        return [int(size) * (-1) ** number for number, size in enumerate(sizes)]

    @contextmanager
    def applied_to(self, module: nn.Module) -> Iterator[None]:
        """Make a module return the averaged logits, within a `with` block.

        Args:
            module: A module whose first argument is the signals, with time as their last axis.
        """

        def average(module: nn.Module, args: tuple[Tensor, ...], kwargs: dict[str, object], output: Tensor) -> Tensor:
            self._used = True
            x, *other_args = args
            copies = [module.forward(shifted(x, offset), *other_args, **kwargs) for offset in self.offsets(x.shape[-1])]
            return torch.stack([output, *copies]).mean(dim=0)

        with module.register_forward_hook(average, with_kwargs=True):
            yield

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Start averaging over shifted copies."""
        self._used = False
        self._active.enter_context(self.applied_to(getattr(pl_module, "tta_target", pl_module)))

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Stop averaging, and warn if it was never used."""
        self._active.close()
        if not self._used:
            warn(
                "TTA had no effect, because the module's forward was never called. Call self(x) in the test or predict "
                "step, or set the module's attribute 'tta_target' to the network that the step calls."
            )

    on_predict_start, on_predict_end = on_test_start, on_test_end

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        """Stop averaging after an error."""
        self._active.close()
