"""Starting a decoder from a checkpoint's weights, for classes and channels that may be new."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import torch
from torch import Tensor, nn

from neurozoo.data.channel_names import match_names
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing, warn

if TYPE_CHECKING:
    from neurozoo.decoders.classifier import Decoder

Places = Sequence[int | None]
"""For each new channel or class, its place among the old ones, if it is there."""


def aligned(task: Task, old: Task) -> Task:
    """The task with its channels in the checkpoint's order, if it has the same ones."""
    if task.channels and old.channels and task.n_channels == old.n_channels:
        places = match_names(old.channels, task.channels)
        if None not in places:
            return task.replace(channels=[task.channels[place] for place in places if place is not None])
    return task


def check_unchanged(task: Task, old: Task) -> Task:
    """The checkpoint's own task, if it can be scored on these data as it is."""
    for target, names in task.labels.items():
        known = old.labels.get(target, next(iter(old.labels.values())) if len(old.labels) == 1 else [])
        if len(task.labels) != len(old.labels) or set(names) - set(known):
            raise NeurozooError(
                f"With freeze: all nothing is learnt, but the checkpoint does not know these values of {target!r}: "
                f"{listing(sorted(set(names) - set(known)) or names)}. Use freeze: trunk."
            )
    return (
        old if len(old.labels) > 1 else old.replace(classes={next(iter(task.labels)): next(iter(old.labels.values()))})
    )


@dataclass(frozen=True, eq=False)
class _Part:
    """One network of a decoder, and the classes that it scores."""

    network: nn.Module
    classes: list[tuple[str, str]]

    @classmethod
    def of(cls, decoder: "Decoder") -> list["_Part"]:
        groups = [[(target, name) for name in names] for target, names in decoder.task.labels.items()]
        networks = decoder.networks()
        return list(map(cls, networks, groups if len(networks) > 1 else [[pair for own in groups for pair in own]]))

    def places_in(self, old: "_Part") -> Places:
        """A class is known by its name, also where the target's column is called otherwise."""
        by_name = len({target for target, _ in old.classes}) == 1
        known = {name if by_name else (target, name): place for place, (target, name) in enumerate(old.classes)}
        return [known.get(name if by_name else (target, name)) for target, name in self.classes]


def _shapes(decoder: "Decoder", n_classes: int, more_channels: int = 0) -> dict[str, torch.Size]:
    task = decoder.task
    names = task.channels and [*task.channels, *["extra"] * more_channels]
    wider = task.replace(n_channels=task.n_channels + more_channels, channels=names)
    with torch.random.fork_rng(devices=[]):
        network = decoder.architecture.network(wider, n_classes, decoder.arguments)
    return {name: value.shape for name, value in network.state_dict().items()}


def _copy(new: Tensor, old: Tensor, axes: dict[int, Places]) -> bool:
    """Copy what `old` has, by name along `axes`. True if that filled all of `new`."""
    into, source = [], []
    for axis, (size, old_size) in enumerate(zip(new.shape, old.shape, strict=True)):
        places = axes.get(axis, range(size))
        unmoved = size == old_size and list(places) == list(range(len(places)))
        if not unmoved and (axis not in axes or size != len(places)):
            return False  # channels or classes are mixed with something else along this axis
        pairs = list(enumerate(range(size) if unmoved else places))
        shape = [-1 if own == axis else 1 for own in range(new.ndim)]
        into.append(torch.tensor([n for n, place in pairs if place is not None], dtype=torch.long).view(shape))
        source.append(torch.tensor([place for _, place in pairs if place is not None], dtype=torch.long).view(shape))
    new[tuple(into)] = old[tuple(source)].to(new)
    return all(None not in places for places in axes.values())


@torch.no_grad()
def transfer(old: "Decoder", new: "Decoder") -> None:
    """Copy every weight that still has a meaning. Those for new channels or classes keep their random start."""
    if (
        (new.task.sfreq or 0)
        and old.task.sfreq
        and (new.task.sfreq, new.task.preprocess) != (old.task.sfreq, old.task.preprocess)
    ):
        warn(
            f"The checkpoint was trained at {old.task.sfreq:g} Hz after {old.task.preprocess}, and these trials are at "
            f"{new.task.sfreq:g} Hz after {new.task.preprocess}. Its filters may not suit them."
        )
    channels: Places = [n if n < old.task.n_channels else None for n in range(new.task.n_channels)]
    if new.task.channels and old.task.channels:
        channels = match_names(new.task.channels, old.task.channels)
    sources = _Part.of(old)
    for part in _Part.of(new):
        source = max(sources, key=lambda own, part=part: len(set(own.classes) & set(part.classes)))  # type: ignore[misc]
        weights, count = old.weights_for(new, source.network), len(part.classes)
        by_class, by_channel = _shapes(new, count + 1), _shapes(new, count, more_channels=1)
        head, fresh = set(), set()
        for name, value in part.network.state_dict().items():
            axes = {
                axis: places
                for shapes, places in ((by_channel, channels), (by_class, part.places_in(source)))
                for axis, (size, other) in enumerate(zip(value.shape, shapes.get(name, value.shape), strict=True))
                if size != other
            }
            whole = name in weights and weights[name].ndim == value.ndim and _copy(value, weights[name], axes)
            if "head" in name.split(".") or by_class.get(name, value.shape) != value.shape:
                head.add(name)
            elif not whole:
                fresh.add(name)
        if new.config.freeze == "trunk":
            for name, parameter in part.network.named_parameters():
                parameter.requires_grad_(name in head | fresh)
            # Behind weights that are new, batch norm has to learn what reaches it.
            new.held += [
                layer
                for name, layer in part.network.named_modules()
                if not fresh and f"{name}.running_mean" in by_class and f"{name}.running_mean" not in head
            ]
