"""`SelfTrainingDecoder`: the kind of decoder that lets a user's LightningModule train by its own methods."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor

from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.lightning_hooks import ADDED_HOOKS, REPLACED_HOOKS, UNUSED_HOOKS, defines
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.layers.host_copies import on_host
from neurozoo.settings import Json
from neurozoo.training.settings import Training

_LOSS_KEYS = ("loss", "label_smoothing", "class_weight")
_OPTIMIZER_KEYS = (
    *("optimizer", "muon_weights", "lr", "weight_decay", "betas", "epsilon", "decay_biases"),
    *("schedule", "warmup", "min_lr"),
)


class Pair(tuple[Tensor, Tensor]):
    """A batch that can be read as `x, y = batch`, or as `batch["x"]` and `batch["y"]`."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__({"x": 0, "y": 1}[key] if isinstance(key, str) else key)


def _as_pair(batch: Batch) -> Pair:
    """`y` holds the number of each trial's class, or each class's share if a callback has blended the labels."""
    shares = batch["y"]
    return Pair((batch["x"], shares.argmax(dim=1) if (on_host(shares).amax(dim=1) == 1).all() else shares))


class SelfTrainingDecoder(Decoder):
    """Passes Lightning's calls on to its network, if that has a `training_step`. Otherwise it is a plain `Decoder`.

    The scaling, the callbacks, the scores and the checkpoints stay those of every decoder.
    """

    offered_keys = (*_LOSS_KEYS, *_OPTIMIZER_KEYS, "epochs", "batch_size")

    def __init__(self, architecture: Architecture, task: Task, arguments: Json, config: Training) -> None:
        super().__init__(architecture, task, arguments, config)
        self._logged_names: set[str] = set()
        self._batch_size: int | None = None
        if self._uses("training_step"):
            self.automatic_optimization = bool(self.network.automatic_optimization)
            if not self._uses("forward"):
                raise NeurozooError(
                    f"{architecture.name} has no forward method. Write one that maps signals (batch, channels, times) "
                    "to logits (batch, classes), because the decoder is scored by it."
                )

    def _uses(self, method: str) -> bool:
        """Whether the network trains itself, and has its own `method`."""
        kind = type(self.network)
        return len(self.task.sizes) == 1 and defines(kind, "training_step") and defines(kind, method)

    def _call_network(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        network: Any = self.network
        network.trainer, network.log = self._trainer, self._log_for_network
        try:
            return getattr(network, method)(*arguments, **keywords)
        finally:
            del network.log

    def _log_for_network(self, name: str, *arguments: Any, **keywords: Any) -> None:
        self._logged_names.add(name)
        keywords["batch_size"] = keywords.get("batch_size") or self._batch_size
        super().log(name, *arguments, **keywords)

    def log(self, name: str, *arguments: Any, **keywords: Any) -> None:
        """Log under a `name` that the network does not use. So its own `val_loss` is the one that is watched."""
        if name not in self._logged_names:
            super().log(name, *arguments, **keywords)

    def _network_step(self, method: str, batch: Batch, batch_idx: int) -> Any:
        pair, self._batch_size = _as_pair(self.prepare(batch)), len(batch["x"])
        takes_number = len(inspect.signature(getattr(self.network, method)).parameters) > 1
        try:
            return self._call_network(method, pair, *[batch_idx][:takes_number])
        except (RuntimeError, ValueError) as error:
            if pair["y"].ndim == 1 or isinstance(error, torch.OutOfMemoryError):
                raise
            raise NeurozooError(
                f"The {method} of {self.architecture.name} failed on blended labels of shape (batch, classes): "
                f"{error} Use a loss that takes them, such as cross_entropy, or switch off mixup."
            ) from error

    def training_step(self, batch: Batch, batch_idx: int) -> Any:
        if not self._uses("training_step"):
            return super().training_step(batch, batch_idx)
        output = self._network_step("training_step", self.prepare(batch), batch_idx)
        loss = output.get("loss") if isinstance(output, Mapping) else output
        if isinstance(loss, Tensor) and self.automatic_optimization:
            self.training_log.step_losses.append(loss.detach().mean())
        return output

    def on_before_backward(self, loss: Tensor) -> None:
        if not self.automatic_optimization:  # such a step need not return its loss
            self.training_log.step_losses.append(loss.detach().mean())

    def validation_step(self, batch: Batch, batch_idx: int) -> Any:
        super().validation_step(batch, batch_idx)
        if self._uses("validation_step") and not self.trainer.testing:
            return self._network_step("validation_step", self.prepare(batch), batch_idx)
        return None

    def on_train_epoch_end(self) -> None:
        n_epochs = len(self.history)
        super().on_train_epoch_end()
        if self._logged_names and len(self.history) > n_epochs:
            logged = self.trainer.callback_metrics
            values = {name: float(logged[name]) for name in sorted(self._logged_names & logged.keys())}
            self.history[-1] |= {name: value for name, value in values.items() if name not in self.history[-1]}

    def _warn_of_unused_methods(self) -> None:
        if not self._uses("training_step"):
            return super()._warn_of_unused_methods()
        name = self.architecture.name
        self.network.to(self.device)  # a module of pytorch_lightning is not told where its parent has moved
        for reason, methods in UNUSED_HOOKS.items():
            if unused := [method for method in methods if self._uses(method)]:
                warn(f"These methods of {name} are not called: {listing(unused)}. {reason}.")
        if self._uses("validation_step") and not (self.trainer.enable_validation and any(self.trainer.num_val_batches)):
            warn(f"The validation_step of {name} is not called, because this fit has no validation trials.")
        if keys := self._ineffective_settings():
            warn(
                f"These settings have no effect on {name}, because it trains by its own methods: {listing(keys)}. "
                "If its __init__ has an argument of the same name, it is given the value."
            )

    def _ineffective_settings(self) -> list[str]:
        keys = [*_LOSS_KEYS, *(_OPTIMIZER_KEYS if self._uses("configure_optimizers") else ())]
        if not self.automatic_optimization or self._uses("configure_gradient_clipping"):
            keys.append("grad_clip")
        chosen = self.config.model_fields_set
        if chosen >= set(self.config.to_json()):  # a checkpoint states every setting, also those that nobody chose
            chosen = set(self.config.model_dump(exclude_defaults=True))
        return [key for key in keys if key in chosen and key not in self.arguments]


def _passed_on(name: str) -> Callable[..., Any]:
    """The decoder's hook of that name, with the network's called before it or in its place."""
    decoders_hook = getattr(SelfTrainingDecoder, name)
    batch_place = {"on_train_batch_start": 0, "on_validation_batch_start": 0}.get(name, 1)

    def hook(self: SelfTrainingDecoder, *arguments: Any, **keywords: Any) -> Any:
        if not self._uses(name):
            return decoders_hook(self, *arguments, **keywords)
        networks_arguments = list(arguments)
        if "_batch_" in name:
            networks_arguments[batch_place] = _as_pair(self.prepare(arguments[batch_place]))
        output = self._call_network(name, *networks_arguments, **keywords)
        if name in ADDED_HOOKS and decoders_hook is not getattr(LightningModule, name):
            decoders_hook(self, *arguments, **keywords)
        return output

    return hook


for _name in (*ADDED_HOOKS, *REPLACED_HOOKS):
    setattr(SelfTrainingDecoder, _name, _passed_on(_name))
