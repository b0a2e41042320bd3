"""Early stopping that goes back to the best epoch."""

import math
from typing import Any

from lightning import LightningModule, Trainer
from pydantic import PositiveInt
from torch import Tensor

from neurozoo.callbacks.base import SettingsCallback
from neurozoo.callbacks.swa import SWA
from neurozoo.errors import NeurozooError


class KeepBest(SettingsCallback):
    """Stops after `patience` validations without a lower `monitor`, and restores the best weights.

    Where `SWA` has begun to average, its mean stands instead.
    """

    _best: float
    _waited: int
    _weights: dict[str, Tensor]

    def __init__(self, patience: PositiveInt = 20, monitor: str = "val_loss") -> None:
        self.patience, self.monitor = patience, monitor
        self.load_state_dict({"best": math.inf, "waited": 0, "weights": {}})

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if stage == "fit" and trainer.global_step == 0:
            self.load_state_dict({"best": math.inf, "waited": 0, "weights": {}})

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.state.fn != "fit" or trainer.sanity_checking:
            return
        if self.monitor not in trainer.callback_metrics:
            raise NeurozooError(f"Early stopping watches {self.monitor!r}, which the module does not log.")
        value = float(trainer.callback_metrics[self.monitor])
        self._waited += 1
        if value < self._best:
            self._best, self._waited = value, 0
            self._weights = {name: tensor.cpu().clone() for name, tensor in pl_module.state_dict().items()}
        if trainer.strategy.reduce_boolean_decision(self._waited >= self.patience, all=False):
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        averaged = any(isinstance(c, SWA) and c.n_averaged for c in trainer.callbacks)  # type: ignore[attr-defined]
        if self._weights and not averaged:
            pl_module.load_state_dict(self._weights)

    def state_dict(self) -> dict[str, Any]:
        return {"best": self._best, "waited": self._waited, "weights": self._weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._best = state_dict["best"]
        self._waited = state_dict["waited"]
        self._weights = state_dict["weights"]
