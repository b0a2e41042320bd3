"""The features of any network."""

from contextlib import ExitStack
from typing import Any

from torch import Tensor, nn

from neurozoo.errors import NeurozooError


def features(network: Any, x: Tensor, *more: Any) -> Tensor:
    """(batch, features): the network's `forward_features`, or else what goes into the last layer that mixes them."""
    if hasattr(network, "forward_features"):
        return network.forward_features(x, *more).flatten(1)
    last: list[Tensor] = []

    def keep(layer: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        last[:] = inputs[:1]

    with ExitStack() as hooks:
        for layer in network.modules():
            if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
                hooks.enter_context(layer.register_forward_pre_hook(keep))
        network(x, *more)
    if not last:
        raise NeurozooError(f"{type(network).__name__} has no linear layer. Give it a forward_features method.")
    return last[0].reshape(len(x), -1)
