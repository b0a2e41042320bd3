"""An architecture: a way to build a network, and the settings that it comes with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from torch import nn

from neurozoo.callbacks.named import choose_callbacks
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing
from neurozoo.settings import arguments_of, check_names, checked_arguments, plain
from neurozoo.training.settings import CLASSIFIER_KEYS, Training

SIZES = ("n_channels", "n_times", "n_classes")
_FROM_DATA = (*SIZES, "sfreq", "channel_names", "implants")


@dataclass(frozen=True)
class Architecture:
    """
    Attributes:
        build: takes `n_channels`, `n_times`, `n_classes` (`sfreq` and `channel_names` too, if it
            names them); gives a network.
        defaults: arguments of `build` and training settings, side by side.
        module: the LightningModule that trains the network, if not the plain `Decoder`.
        start, label: the checkpoint's folder or the decoder whose weights it starts from, and what that is called.
    """

    name: str
    build: Callable[..., nn.Module]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    paper: str = ""
    needs: str = ""
    module: Any = None
    start: Any = None
    label: str = ""

    @property
    def built_in(self) -> bool:
        return getattr(self.build, "__module__", "").startswith("neurozoo.")

    @property
    def training_keys(self) -> tuple[str, ...]:
        """The training settings that have an effect on this decoder."""
        return (*getattr(self.module, "training_keys", CLASSIFIER_KEYS), *["freeze"] * (self.start is not None))

    def trained(
        self, start: Any, label: str, arguments: Mapping[str, Any], training: Mapping[str, Any]
    ) -> "Architecture":
        """The architecture of a trained decoder, with that decoder's settings as its defaults."""
        solved = "epochs" not in self.training_keys
        defaults = {
            **_without_downloads(arguments),
            **training,
            "pretrain_epochs": 0,
            "freeze": "all" if solved else "none",
        }
        return replace(self, defaults=defaults, start=start, label=label)

    def settings(self, *changes: Mapping[str, Any]) -> tuple[dict[str, Any], Training]:
        """The network's arguments and the training settings: the defaults, then each of `changes`."""
        merged: dict[str, Any] = {"callbacks": {}}
        for layer in (self.defaults, *changes):
            callbacks = choose_callbacks(merged["callbacks"], layer.get("callbacks", {}))
            merged |= {**layer, "callbacks": callbacks}
        if idle := [key for c in changes for key in c if key in Training.model_fields.keys() - self.training_keys]:
            raise NeurozooError(f"{listing(idle)} would have no effect on {self.name}.")
        training = {key: merged.pop(key) for key in Training.model_fields if key in merged}
        if self.start is not None and "epochs" not in self.training_keys and training["freeze"] != "all":
            raise NeurozooError(
                f"{self.name} is solved anew, so there is nothing to fine-tune. Name {self.name} itself."
            )
        named, open_ended = arguments_of(self.build)
        if given := merged.keys() & set(_FROM_DATA):
            raise NeurozooError(f"{listing(given)} comes from the data, and is no setting of {self.name}.")
        own = [name for name in named if name not in _FROM_DATA]
        if not open_ended:
            check_names(f"{self.name} setting", merged, [*own, *self.training_keys])
        if self.built_in:
            # Written out in full, so that a checkpoint outlives a change of default.
            defaults = {name: named[name].default for name in own if named[name].default is not named[name].empty}
            merged = checked_arguments("setting", self.build, defaults | merged)
        arguments = plain(merged, f"A setting of {self.name}")
        return self.module.completed(arguments) if self.module else arguments, Training(**training)

    def offline(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """`settings`, with encoders that need no download in place of those that do."""
        defaults = {name: parameter.default for name, parameter in arguments_of(self.build)[0].items()}
        return {**settings, **(self.module.offline({**defaults, **self.defaults, **settings}) if self.module else {})}

    def network(self, task: Task, n_classes: int, arguments: Mapping[str, Any]) -> nn.Module:
        named, open_ended = arguments_of(self.build)
        if not open_ended and (missing := [name for name in SIZES if name not in named]):
            raise NeurozooError(
                f"{self.name} must take the arguments n_channels, n_times and n_classes; it lacks {listing(missing)}."
            )
        sizes: dict[str, Any] = {
            "n_channels": task.n_channels,
            "n_times": task.n_times,
            "n_classes": n_classes,
        }
        known = {"sfreq": task.sfreq, "channel_names": task.channels, "implants": task.implants}
        sizes |= {name: value for name, value in known.items() if name in named and value is not None}
        network = self.build(**sizes, **arguments)
        if not isinstance(network, nn.Module):
            raise NeurozooError(f"{self.name} must give a torch.nn.Module, but gave {type(network).__name__}.")
        return network


def _without_downloads(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Whoever trained a checkpoint may have allowed a download. That is no consent of whoever loads it."""
    kept = {key: value for key, value in arguments.items() if key != "download"}
    return {key: _without_downloads(value) if isinstance(value, Mapping) else value for key, value in kept.items()}
