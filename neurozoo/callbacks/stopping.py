"""Early stopping that goes back to the best epoch."""

import math
from typing import Any, Literal

from lightning import LightningModule, Trainer
from pydantic import PositiveInt
from torch import Tensor

from neurozoo.callbacks.base import SettingsCallback
from neurozoo.callbacks.swa import SWA
from neurozoo.errors import NeurozooError


class KeepBest(SettingsCallback):
    """Stops a fit that no longer improves, and restores the weights of its best epoch.

    If `SWA` has begun to average, the fit ends with the averaged weights instead.

    Args:
        patience: The fit stops after this many validations in a row without a new best value of `monitor`.
        monitor: The name of a value that the module logs.
        mode: Whether the best value is the lowest (`min`) or the highest (`max`). Of equal values, the first is best.
    """

    _best: float
    _waited: int
    _weights: dict[str, Tensor]

    def __init__(
        self, patience: PositiveInt = 20, monitor: str = "val_loss", mode: Literal["min", "max"] = "min"
    ) -> None:
        self.patience, self.monitor, self.mode = patience, monitor, mode
        self.load_state_dict({"best": math.inf, "waited": 0, "weights": {}})

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Forget any earlier fit when a new one begins."""
        if stage == "fit" and trainer.global_step == 0:
            self.load_state_dict({"best": math.inf, "waited": 0, "weights": {}})

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Keep the weights if they are the best so far, and stop the fit when `patience` runs out."""
        if trainer.state.fn != "fit" or trainer.sanity_checking:
            return
        if self.monitor not in trainer.callback_metrics:
            raise NeurozooError(
                f"Early stopping watches {self.monitor!r}, which the module does not log. "
                "Log it in validation_step, or set 'monitor' to a value that is logged."
            )
        value = float(trainer.callback_metrics[self.monitor]) * (1 if self.mode == "min" else -1)
        self._waited += 1
        if value < self._best:
            self._best, self._waited = value, 0
            self._weights = {name: tensor.cpu().clone() for name, tensor in pl_module.state_dict().items()}
        if trainer.strategy.reduce_boolean_decision(self._waited >= self.patience, all=False):
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Restore the best weights."""
        callbacks = trainer.callbacks  # type: ignore[attr-defined]
        averaged = any(isinstance(callback, SWA) and callback.n_averaged for callback in callbacks)
        if self._weights and not averaged:
            pl_module.load_state_dict(self._weights)

    def state_dict(self) -> dict[str, object]:
        """Return what a checkpoint needs to resume: the best value, its weights, and the validations since."""
        return {"best": self._best, "waited": self._waited, "weights": self._weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Resume from what `state_dict` returned."""
        self._best = state_dict["best"]
        self._waited = state_dict["waited"]
        self._weights = state_dict["weights"]
