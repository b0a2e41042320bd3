"""An architecture: a way to build a network, the kind of decoder that trains it, and its default settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from torch import Tensor, nn

from neurozoo.callbacks.named import choose_callbacks
from neurozoo.decoders.parts.extra_inputs import ExtraInputs
from neurozoo.decoders.task import Task, TaskForm
from neurozoo.errors import NeurozooError, listing
from neurozoo.settings import Json, arguments_of, check_names, checked_arguments, plain
from neurozoo.training.settings import Training

Builder = Callable[..., nn.Module]
"""A network's class, or a function that gives a network."""

SIZES = ("n_channels", "n_times", "n_classes")
_FROM_DATA = (*SIZES, "sfreq", "channel_names", "implants")

# When a network of the zoo comes to compute something else, it gains the argument `revision`, with the newest as its
# default, and can still be built as it was. Arguments without a revision mean the first, so that is never written out:
# old checkpoints then keep their network, and only the runs of a new revision get new names.
_FIRST_REVISION = {"revision": 1}


class DecoderKind(Protocol):
    """A subclass of `BaseDecoder`, as far as an architecture needs to know it."""

    @property
    def training_keys(self) -> tuple[str, ...]: ...

    @property
    def extra_inputs(self) -> ExtraInputs: ...

    @property
    def gives_sentences(self) -> bool: ...

    @property
    def is_closed_form(self) -> bool: ...

    @property
    def can_match(self) -> bool: ...

    @property
    def can_be_saved(self) -> bool: ...

    @property
    def offered_keys(self) -> tuple[str, ...]: ...

    def task_form(self, config: Training) -> TaskForm: ...

    def __call__(self, architecture: "Architecture", task: Task, arguments: Json, config: Training) -> Any: ...

    def from_weights(
        self, architecture: "Architecture", stored: Json, weights: dict[str, Tensor], name: str
    ) -> Any: ...


@dataclass(frozen=True)
class Architecture:
    """
    Attributes:
        build: Takes `n_channels`, `n_times` and `n_classes`, and gives a network. It is also given `sfreq` and
            `channel_names` if it names them.
        module: The kind of decoder that trains the network.
        defaults: Arguments of `build` and training settings, side by side.
        label: What results call it, if not `name`.
        sentence_module: For a user's network that could be either: the kind that trains it on ragged trials.
    """

    name: str
    build: Builder
    module: DecoderKind
    defaults: Json = field(default_factory=dict)
    paper: str = ""
    needs: str = ""
    label: str = ""
    sentence_module: DecoderKind | None = None

    def for_sentences(self) -> "Architecture":
        """The architecture to use where the trials are ragged. One that can only classify stays as it is."""
        return self if self.sentence_module is None else replace(self, module=self.sentence_module)

    @property
    def built_in(self) -> bool:
        return getattr(self.build, "__module__", "").startswith("neurozoo.")

    @property
    def training_keys(self) -> tuple[str, ...]:
        """The training settings that have an effect on this decoder."""
        return self.module.training_keys

    def settings(self, *changes: Mapping[str, object]) -> tuple[Json, Training]:
        """The network's arguments and the training settings: the defaults, then each of `changes`."""
        merged: Json = {"callbacks": {}}
        for layer in (self.defaults, *changes):
            may_import = layer is not self.defaults  # the defaults may be those of a checkpoint
            callbacks = choose_callbacks(merged["callbacks"], layer.get("callbacks", {}), may_import)
            merged |= {**layer, "callbacks": callbacks}
        unused_keys = Training.model_fields.keys() - self.training_keys
        if ineffective := [key for change in changes for key in change if key in unused_keys]:
            raise NeurozooError(f"{listing(ineffective)} would have no effect on {self.name}. Leave it out.")
        training = {key: merged.pop(key) for key in Training.model_fields if key in merged}
        merged |= self._offered_settings(training, changes)
        inputs = self.module.extra_inputs
        return inputs.complete_arguments(self._checked_arguments(merged)), inputs.complete_training(
            Training(**training)
        )

    def _offered_settings(self, training: Json, changes: Sequence[Mapping[str, object]]) -> Json:
        """The training settings that someone chose, and that a network which trains itself has arguments for."""
        parameters, _ = arguments_of(self.build)
        offered = {}
        for key in (key for key in self.module.offered_keys if key in parameters):
            default = Training.model_fields[key].default
            value = training.get(key, default)
            is_chosen = plain(value) != plain(default) or any(key in change for change in changes)
            if is_chosen or parameters[key].default is parameters[key].empty:
                offered[key] = value
        return offered

    def _checked_arguments(self, arguments: Json) -> Json:
        if fixed := arguments.keys() & set(_FROM_DATA):
            raise NeurozooError(f"{listing(fixed)} comes from the data, and is no setting of {self.name}.")
        parameters, takes_any_name = arguments_of(self.build)
        settable = {name: parameter for name, parameter in parameters.items() if name not in _FROM_DATA}
        if not takes_any_name:
            check_names(f"{self.name} setting", arguments, [*settable, *self.training_keys])
        if self.built_in:
            # Written out in full, so that a checkpoint outlives a change of default.
            defaults = {name: p.default for name, p in settable.items() if p.default is not p.empty}
            arguments = checked_arguments("setting", self.build, defaults | arguments)
            arguments = {name: value for name, value in arguments.items() if {name: value} != _FIRST_REVISION}
        return dict(plain(arguments, f"A setting of {self.name}"))

    def with_revision(self, arguments: Json) -> Json:
        """The `arguments` of a decoder or a checkpoint, with the revision that they stand for written out."""
        has_revisions = self.built_in and "revision" in arguments_of(self.build)[0]
        return _FIRST_REVISION | arguments if has_revisions else arguments

    def without_downloads(self, settings: Json) -> Json:
        """`settings`, with encoders that need no download in place of those that do."""
        defaults = {name: parameter.default for name, parameter in arguments_of(self.build)[0].items()}
        return settings | self.module.extra_inputs.without_downloads(defaults | self.defaults | settings)

    def decoder(self, task: Task, arguments: Json, config: Training) -> Any:
        """A new decoder of this architecture's kind."""
        return self.module(self, task, arguments, config)

    def network(self, task: Task, n_classes: int, arguments: Json) -> nn.Module:
        """A new network, with random weights."""
        parameters, takes_any_name = arguments_of(self.build)
        sizes = {"n_channels": task.n_channels, "n_times": task.n_times, "n_classes": n_classes}
        if self.module.gives_sentences and "n_times" not in parameters:
            del sizes["n_times"]
        if not takes_any_name and (missing := [name for name in sizes if name not in parameters]):
            raise NeurozooError(
                f"{self.name} must take the arguments n_channels, n_times and n_classes; it lacks {listing(missing)}. "
                "A network for sentences leaves out n_times."
            )
        offered = {"sfreq": task.sfreq, "channel_names": task.channels, "implants": task.implants}
        wanted = {name: value for name, value in offered.items() if name in parameters and value is not None}
        network = self.build(**sizes, **wanted, **self.with_revision(arguments))
        if not isinstance(network, nn.Module):
            raise NeurozooError(f"{self.name} must give a torch.nn.Module, but gave {type(network).__name__}.")
        return network
