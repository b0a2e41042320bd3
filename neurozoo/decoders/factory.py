"""`create_decoder`."""

from collections.abc import Sequence
from typing import Any

from neurozoo.callbacks.mirror import mirrored_channels
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts import saving
from neurozoo.decoders.registry import Builder, find_architecture
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, warn
from neurozoo.pretrained.fine_tuning import aligned, check_unchanged, transfer
from neurozoo.training.settings import Training


def create_decoder(
    architecture: str | Builder | Architecture | Decoder,
    data: Trials | Cohort | None = None,
    target: str | Sequence[str] | None = None,
    **settings: Any,
) -> Decoder:
    """A decoder to train, sized from `data` and `target`, or from `n_channels`, `n_times` and `n_classes`.

    `architecture` is a name from `list_decoders`, or a class or function that takes those three sizes
    and gives an `nn.Module`. Other keywords are its own arguments, or training settings such as `lr`.

    To fine-tune, give a checkpoint's name or folder, or a decoder, and perhaps `freeze="trunk"`.
    """
    found = find_architecture(architecture)
    module, sizes = found.module or Decoder, {}
    if data is None:
        if target is not None:
            raise NeurozooError("'target' names a column, so it needs trials to look in.")
        sizes = {key: settings.pop(key) for key in ("n_channels", "n_times", "n_classes", "sfreq") if key in settings}
    arguments, config = found.settings(settings)
    task = Task(**sizes) if data is None else Task.of(as_cohort(data), as_list(target), module.by_subject)
    return build_decoder(found, task, arguments, config)


def starting_point(architecture: Architecture) -> Decoder | None:
    """The trained decoder that `architecture` was taken from, if any."""
    start = architecture.start
    return start if start is None or isinstance(start, Decoder) else saving.load(start, Decoder)


def build_decoder(architecture: Architecture, task: Task, arguments: dict[str, Any], config: Training) -> Decoder:
    module = architecture.module or Decoder
    if (old := starting_point(architecture)) is None:
        return module(architecture, task, arguments, config)
    if config.freeze == "all":
        stored = {
            "task": check_unchanged(task, old.task).to_json(),
            "arguments": arguments,
            "training": config.to_json(),
        }
        new = saving.rebuilt(module, architecture, stored, old.state_dict(), "The checkpoint's weights")
        new.requires_grad_(False)
    else:
        new = module(architecture, aligned(task, old.task), old.pinned(arguments), _fitting(config, task))
        transfer(old, new)
    new.earlier_trials = old.trained_on()
    return new


def _fitting(config: Training, task: Task) -> Training:
    """A checkpoint's `mirror` was for its own classes and channels."""
    if (mirror := config.callbacks.get("mirror")) is None:
        return config
    classes, opposite = (
        {name for names in task.labels.values() for name in names},
        mirrored_channels(task.channels or []),
    )
    if set(mirror.get("swap") or ()) <= classes and opposite != sorted(opposite):
        return config
    warn("The checkpoint's `mirror` augmentation does not suit these classes or channels, and is left out.")
    return config.replace(callbacks={name: own for name, own in config.callbacks.items() if name != "mirror"})
