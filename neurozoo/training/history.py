"""The losses and the time of a fit."""

import time

import torch
from lightning import Trainer
from torch import Tensor


class TrainingLog:
    """
    Attributes:
        epochs: A row per finished epoch, with its losses and validation scores.
        seconds: The time spent in training, also before a resume.
        threads: The most threads with which an epoch ended, or 0 if there was none.
    """

    def __init__(self, seconds: float = 0.0) -> None:
        self.epochs: list[dict[str, float]] = []
        self.seconds, self._clock = seconds, 0.0
        self.threads = 0
        self.step_losses: list[Tensor] = []

    def start_clock(self) -> None:
        self._clock = time.perf_counter()

    def end_epoch(self, trainer: Trainer) -> Tensor | None:
        """Add the epoch's row, and give its mean loss over all processes. An epoch without a step has neither."""
        now = time.perf_counter()
        self.seconds, self._clock = self.seconds + now - self._clock, now
        self.threads = max(self.threads, torch.get_num_threads())
        if not self.step_losses:
            return None
        loss: Tensor = trainer.strategy.reduce(torch.stack(self.step_losses).mean())
        self.step_losses.clear()
        if not loss.isfinite():
            return loss  # the caller stops the fit, so this epoch does not count as finished
        validated = {name: float(value) for name, value in trainer.callback_metrics.items() if name.startswith("val_")}
        self.epochs.append({"epoch": trainer.current_epoch + 1, "train_loss": float(loss), **validated})
        return loss
