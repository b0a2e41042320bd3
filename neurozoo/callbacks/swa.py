"""Stochastic weight averaging (Izmailov et al.)."""

from typing import Any

import torch
from lightning import LightningModule, Trainer
from torch import Tensor

from neurozoo.callbacks.base import SettingsCallback, Share
from neurozoo.errors import NeurozooError


class SWA(SettingsCallback):
    """Stochastic weight averaging: a fit ends with the mean of the weights that its later epochs ended with.

    Batch-norm statistics are averaged too, and the learning rate is not changed. A checkpoint holds the mean as its
    `state_dict`, and also the weights that are being trained, so that the fit can be resumed. A fit that stops before
    `start` keeps the weights that it has.

    Lightning's `WeightAveraging` is not used, because it validates on the untrained weights until its first snapshot,
    which misleads early stopping.

    Args:
        start: The fraction of the fit after which averaging begins.
    """

    def __init__(self, start: Share = 0.5) -> None:
        self.start = start
        self._reset()

    def _reset(self) -> None:
        self.n_averaged = 0
        self._mean: dict[str, Tensor] = {}
        self._last_epoch = -1
        self._live: dict[str, Tensor] | None = None

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Check that the fit has a known length, and forget any earlier fit."""
        if stage != "fit":
            return
        if trainer.max_epochs is not None and trainer.max_epochs < 0 and trainer.max_steps < 0:
            raise NeurozooError(
                "SWA starts part of the way through a fit, so it must know how long the fit is. "
                "Give the Trainer max_epochs or max_steps."
            )
        if trainer.global_step == 0:
            self._reset()

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Continue a resumed fit from the weights that were being trained, and not from their mean."""
        if self._live is not None:
            pl_module.load_state_dict(self._live)
            self._live = None
        self._mean = {name: mean.to(pl_module.device) for name, mean in self._mean.items()}

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: object, batch: object, batch_idx: int
    ) -> None:
        """Add the weights to the mean after the last batch of an epoch."""
        # Before validation, since a checkpoint may be written at its end.
        if batch_idx + 1 == trainer.num_training_batches:
            self._update_mean(trainer, pl_module)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Add the weights to the mean, unless this epoch is already in it."""
        self._update_mean(trainer, pl_module)

    def _should_average(self, trainer: Trainer) -> bool:
        epochs, steps = trainer.max_epochs or -1, trainer.max_steps
        by_epoch = epochs > 0 and trainer.current_epoch >= min(int(self.start * epochs), epochs - 1)
        by_step = steps > 0 and trainer.global_step > min(self.start * steps, steps - 1)
        return by_epoch or by_step

    @torch.no_grad()
    def _update_mean(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.current_epoch <= self._last_epoch or not self._should_average(trainer):
            return
        self._last_epoch = trainer.current_epoch
        self.n_averaged += 1
        for name, value in pl_module.state_dict().items():
            if name in self._mean and value.is_floating_point():
                mean = self._mean[name].to(value.device)
                # `where` keeps a constant exact, also an infinite one.
                self._mean[name] = torch.where(mean == value, mean, mean.lerp(value, 1 / self.n_averaged))
            else:
                self._mean[name] = value.clone()

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Give the module the mean weights."""
        if self._mean:
            self._live = {name: value.cpu().clone() for name, value in pl_module.state_dict().items()}
            pl_module.load_state_dict(self._mean)

    def on_save_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        """Store the mean as the checkpoint's weights, and beside it what is needed to resume."""
        if not self._mean:
            return
        if "optimizer_states" in checkpoint:
            live = self._live or checkpoint["state_dict"]
            checkpoint["swa"] = {"live": live, "n_averaged": self.n_averaged, "last_epoch": self._last_epoch}
        checkpoint["state_dict"] = dict(self._mean)

    def on_load_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        """Restore the mean and the trained weights when a fit is resumed."""
        if trainer.state.fn == "fit":
            self._reset()
            if state := checkpoint.get("swa"):
                self._mean, self._live = dict(checkpoint["state_dict"]), state["live"]
                self.n_averaged, self._last_epoch = state["n_averaged"], state["last_epoch"]

    def state_dict(self) -> dict[str, int]:
        """Return the number of epochs in the mean."""
        # Lightning calls `on_load_checkpoint` only if some callback saved a state.
        return {"n_averaged": self.n_averaged}
