"""Naming a checkpoint, or a trained decoder, where an architecture is expected: a new decoder then starts from it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from neurozoo.callbacks import Mirror
from neurozoo.checkpoints.catalogue import find_checkpoint, names_checkpoint
from neurozoo.checkpoints.decoder_files import DECODER_KIND
from neurozoo.checkpoints.folder import read_checkpoint
from neurozoo.checkpoints.hub import HUB_PREFIX
from neurozoo.data.channel_names import match_names
from neurozoo.data.comparability import warn_if_preprocessed_differently
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.multi_subject import MultiSubjectDecoder
from neurozoo.decoders.parts.seen_trials import SeenTrials
from neurozoo.decoders.registry import register_finder, stored_architecture
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.language.calibration import calibration_record
from neurozoo.pretrained.decoder_loading import load_decoder
from neurozoo.pretrained.weight_transfer import Places, transfer_weights
from neurozoo.settings import Json
from neurozoo.storage import digest
from neurozoo.training.settings import Training


@dataclass(frozen=True)
class PretrainedArchitecture(Architecture):
    """Its defaults are the settings of `origin`, which is a checkpoint's folder or a trained decoder."""

    origin: Path | BaseDecoder = field(kw_only=True)

    @classmethod
    def of(cls, base: Architecture, origin: Path | BaseDecoder, label: str, stored: Json) -> "PretrainedArchitecture":
        freeze = "none" if "epochs" in base.training_keys else "all"
        arguments = base.with_revision(_without_consent(stored["arguments"]))
        defaults = arguments | stored["training"] | {"pretrain_epochs": 0, "freeze": freeze}
        return cls(base.name, base.build, base.module, defaults, base.paper, base.needs, label, origin=origin)

    @property
    def training_keys(self) -> tuple[str, ...]:
        return (*self.module.training_keys, "freeze")

    def settings(self, *changes: Mapping[str, object]) -> tuple[Json, Training]:
        arguments, config = super().settings(*changes)
        if "epochs" not in self.training_keys and config.freeze != "all":
            raise NeurozooError(
                f"{self.name} is solved anew in every fit, so there is nothing to fine-tune. "
                f"Name {self.name} itself in place of the checkpoint."
            )
        return arguments, config

    def trained_decoder(self) -> BaseDecoder:
        return self.origin if isinstance(self.origin, BaseDecoder) else load_decoder(self.origin)

    def decoder(self, task: Task, arguments: Json, config: Training) -> BaseDecoder:
        old = self.trained_decoder()
        new: BaseDecoder
        if config.freeze == "all":
            task = _unchanged_task(task, old.task)
            stored = {"task": task.to_json(), "arguments": arguments, "training": config.to_json()}
            if isinstance(old, Decoder):  # a lone target may have a new name
                names = dict(zip(old.task.labels, task.labels, strict=True))
                stored |= calibration_record({names[target]: kept for target, kept in old.calibration.items()})
            new = self.module.from_weights(self, stored, old.state_dict(), "The checkpoint's weights")
            new.requires_grad_(False)
        else:
            if isinstance(old, MultiSubjectDecoder):  # `present` would otherwise mean the regions of the new data
                arguments = arguments | {"regions": list(old.network.regions)}
            task, channels = _match_channels(task, old.task)
            _warn_of_other_signal(task, old.task)
            _warn_of_unmatched_channels(task, old)
            new = super().decoder(task, arguments, _without_unsuitable_mirror(config, task))
            transfer_weights(old, new, channels)
        new.seen_trials = SeenTrials(old.trained_on())
        return new


@register_finder
def _find_pretrained(decoder: object) -> Architecture | None:
    if isinstance(decoder, BaseDecoder):
        stored = {"arguments": decoder.arguments, "training": decoder.config.to_json()}
        base = decoder.architecture
        return PretrainedArchitecture.of(base, decoder, f"{base.name} (pretrained)", stored)
    if not isinstance(decoder, str) or not names_checkpoint(decoder):
        return None
    folder = find_checkpoint(decoder)
    record = read_checkpoint(folder, DECODER_KIND).record
    label = decoder if decoder.startswith(HUB_PREFIX) else folder.resolve().name
    return PretrainedArchitecture.of(stored_architecture(record), folder, label, record)


def starting_point(architecture: Architecture) -> BaseDecoder | None:
    """The trained decoder that `architecture` was taken from, if any."""
    return architecture.trained_decoder() if isinstance(architecture, PretrainedArchitecture) else None


def weights_digest(decoder: BaseDecoder) -> str:
    """A hash of the decoder's settings, weights and calibration, for the names of the runs that start from it."""
    calibration = calibration_record(decoder.calibration) if isinstance(decoder, Decoder) else {}
    hashed = hashlib.sha256(digest(dict(decoder.hparams) | calibration).encode())
    for value in decoder.state_dict().values():
        hashed.update(value.detach().cpu().flatten().double().numpy().tobytes())
    return hashed.hexdigest()[:24]


def _without_consent(arguments: Json) -> Json:
    """Whoever trained a checkpoint may have allowed a download. That is no consent of whoever loads it."""
    kept = {key: value for key, value in arguments.items() if key != "download"}
    return {key: _without_consent(value) if isinstance(value, dict) else value for key, value in kept.items()}


def _match_channels(task: Task, old: Task) -> tuple[Task, Places]:
    """Each channel's place in the checkpoint. If both have the same channels, the task takes the checkpoint's order."""
    if not task.channels or not old.channels:
        return task, [place if place < old.n_channels else None for place in range(task.n_channels)]
    places = match_names(task.channels, old.channels)
    if task.n_channels != old.n_channels or None in places:
        return task, places
    old_order = range(old.n_channels)
    return task.replace(channels=[task.channels[places.index(place)] for place in old_order]), old_order


def _warn_of_unmatched_channels(task: Task, old: BaseDecoder) -> None:
    """A network that treats all channels alike sets `takes_any_channels`."""
    has_names = task.channels and old.task.channels
    if not (has_names or task.n_channels == old.task.n_channels or getattr(old.network, "takes_any_channels", False)):
        warn(
            f"The checkpoint has {old.task.n_channels} channels and these trials have {task.n_channels}. Without names "
            "on both sides, channels are matched by their order. Choose the checkpoint's channels, in its order."
        )


def _warn_of_other_signal(task: Task, old: Task) -> None:
    if task.sfreq and old.sfreq and task.sfreq != old.sfreq:
        warn(
            f"The checkpoint was trained at {old.sfreq:g} Hz, and these trials are at {task.sfreq:g} Hz. "
            "Its filters may not suit them."
        )
    elif task.sfreq and old.sfreq:
        # Trials with no record count as unprocessed: a checkpoint's filters are too easily misapplied to stay silent.
        warn_if_preprocessed_differently(
            "The new data", task.preprocess or [], "the checkpoint's training data", old.preprocess or []
        )


def _unchanged_task(task: Task, old: Task) -> Task:
    """The checkpoint's own task, if it can be scored on these data as it is."""
    only_classes = next(iter(old.labels.values())) if len(old.labels) == 1 else []
    for target, names in task.labels.items():
        unknown_classes = sorted(set(names) - set(old.labels.get(target, only_classes)))
        if len(task.labels) != len(old.labels) or unknown_classes:
            raise NeurozooError(
                f"With freeze: all nothing is learnt, but the checkpoint does not know these values of {target!r}: "
                f"{listing(unknown_classes or names)}. Use freeze: trunk."
            )
    return old.replace(classes={next(iter(task.labels)): only_classes}) if only_classes else old


def _without_unsuitable_mirror(config: Training, task: Task) -> Training:
    """A checkpoint's `mirror` was for its own classes and channels."""
    mirror = config.callbacks.get("mirror")
    if mirror is None or Mirror(**mirror).suits(task.channels or [], task.labels):
        return config
    warn("The checkpoint's `mirror` augmentation does not suit these classes or channels, and is left out.")
    return config.replace(callbacks={name: value for name, value in config.callbacks.items() if name != "mirror"})
