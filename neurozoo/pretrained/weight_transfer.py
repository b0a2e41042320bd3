"""Copying a trained decoder's weights into a new one, whose classes and channels may differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import torch
from torch import Tensor, nn

from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.multi_subject import MultiSubjectDecoder
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.layers.sessions import UNSEEN

Places = Sequence[int | None]
"""For each new channel or class, its place among the old ones, if it is there."""


@dataclass(frozen=True, eq=False)
class _ScoringNetwork:
    """One network of a decoder, and the classes that it scores."""

    network: nn.Module
    classes: list[tuple[str, str]]

    @classmethod
    def of(cls, decoder: BaseDecoder) -> list["_ScoringNetwork"]:
        groups = [[(target, name) for name in names] for target, names in decoder.task.labels.items()]
        networks = decoder.networks()
        return list(map(cls, networks, groups if len(networks) > 1 else [[pair for group in groups for pair in group]]))

    def places_in(self, old: "_ScoringNetwork") -> Places:
        """A class is known by its name, also where the target's column is called otherwise."""
        by_name = len({target for target, _ in old.classes}) == 1
        known = {name if by_name else (target, name): place for place, (target, name) in enumerate(old.classes)}
        return [known.get(name if by_name else (target, name)) for target, name in self.classes]


def _shapes(decoder: BaseDecoder, n_classes: int, more_channels: int = 0) -> dict[str, torch.Size]:
    task = decoder.task
    names = task.channels and [*task.channels, *["extra"] * more_channels]
    wider = task.replace(n_channels=task.n_channels + more_channels, channels=names)
    with torch.random.fork_rng(devices=[]):
        network = decoder.architecture.network(wider, n_classes, decoder.arguments)
    return {name: value.shape for name, value in network.state_dict().items()}


def _copy_by_name(new: Tensor, old: Tensor, axes: dict[int, Places]) -> bool:
    """Copy what `old` has, by name along `axes`. True if that filled all of `new`."""
    into, source = [], []
    for axis, (size, old_size) in enumerate(zip(new.shape, old.shape, strict=True)):
        places = axes.get(axis, range(size))
        unmoved = size == old_size and list(places) == list(range(len(places)))
        if not unmoved and (axis not in axes or size != len(places)):
            return False  # channels or classes are mixed with something else along this axis
        pairs = list(enumerate(range(size) if unmoved else places))
        shape = [-1 if other == axis else 1 for other in range(new.ndim)]
        into.append(torch.tensor([n for n, place in pairs if place is not None], dtype=torch.long).view(shape))
        source.append(torch.tensor([place for _, place in pairs if place is not None], dtype=torch.long).view(shape))
    new[tuple(into)] = old[tuple(source)].to(new)
    return all(None not in places for places in axes.values())


def _weights_for(new: BaseDecoder, old: BaseDecoder, network: nn.Module) -> dict[str, Tensor]:
    """The weights of one of `old`'s networks, under the names that they have in `new`."""
    weights = network.state_dict()
    if old.is_untrained():  # as pre-trained weights are imported: the head is random, so each seed draws its own
        weights = {name: value for name, value in weights.items() if "head" not in name.split(".")}
    if not isinstance(old, MultiSubjectDecoder) or not isinstance(new, MultiSubjectDecoder):
        return weights
    # A subject's own layers pass only to the same subject with the same channels.
    passed = {name: value for name, value in weights.items() if not name.startswith("own.")}
    for before, after in product(old.network.known, new.network.known):
        if (before.subject, before.channels) == (after.subject, after.channels):
            layers = old.network.own[before.number].state_dict()
            passed |= {f"own.{after.number}.{name}": value for name, value in layers.items()}
    return passed


def _transfer_session_layers(old: SequenceDecoder, new: SequenceDecoder, channels: Places) -> None:
    """A session keeps its layer. A new one starts from the mean of those, or if there are none, of all the old ones."""
    known = {name: number for number, name in enumerate(old.task.sentence_form.sessions)}
    sessions = [known.get(name, UNSEEN) for name in new.task.sentence_form.sessions]
    layers = old.session_layers.rearranged(torch.tensor(sessions, device=old.device))
    _copy_by_name(new.session_layers.change, layers.change, {1: channels, 2: channels})
    _copy_by_name(new.session_layers.bias, layers.bias, {1: channels})
    new.session_layers.trained.copy_(layers.trained)


@torch.no_grad()
def transfer_weights(old: BaseDecoder, new: BaseDecoder, channels: Places) -> None:
    """Copy every weight that still has a meaning. Those for new channels or classes keep their random start."""
    if isinstance(old, SequenceDecoder) and isinstance(new, SequenceDecoder):
        _transfer_session_layers(old, new, channels)
    sources = _ScoringNetwork.of(old)
    for part in _ScoringNetwork.of(new):
        shared_classes = [len(set(source.classes) & set(part.classes)) for source in sources]
        source = sources[shared_classes.index(max(shared_classes))]
        weights, count = _weights_for(new, old, source.network), len(part.classes)
        by_class, by_channel = _shapes(new, count + 1), _shapes(new, count, more_channels=1)
        # An axis that grows with one more class is of classes, and likewise for channels.
        head, fresh = set(), set()
        for name, value in part.network.state_dict().items():
            axes = {
                axis: places
                for shapes, places in ((by_channel, channels), (by_class, part.places_in(source)))
                for axis, (size, other) in enumerate(zip(value.shape, shapes.get(name, value.shape), strict=True))
                if size != other
            }
            whole = name in weights and weights[name].ndim == value.ndim and _copy_by_name(value, weights[name], axes)
            if "head" in name.split(".") or by_class.get(name, value.shape) != value.shape:
                head.add(name)
            elif not whole:
                fresh.add(name)
        if new.config.freeze == "trunk":
            for name, parameter in part.network.named_parameters():
                parameter.requires_grad_(name in head | fresh)
            # Behind weights that are new, batch norm has to learn what reaches it.
            new.frozen_layers += [
                layer
                for name, layer in part.network.named_modules()
                if not fresh and f"{name}.running_mean" in by_class and f"{name}.running_mean" not in head
            ]
