"""What the last layer of any network sees."""

from contextlib import ExitStack

from torch import Tensor, nn

from neurozoo.errors import NeurozooError


def embedding_of(network: nn.Module, x: Tensor, *other_inputs: object) -> Tensor:
    """(batch, features): the network's `forward_features`, or else what goes into the last layer that mixes them."""
    if forward_features := getattr(network, "forward_features", None):
        return forward_features(x, *other_inputs).flatten(1)
    last: list[Tensor] = []

    def keep(layer: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        last[:] = inputs[:1]

    with ExitStack() as hooks:
        for layer in network.modules():
            if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
                hooks.enter_context(layer.register_forward_pre_hook(keep))
        network(x, *other_inputs)
    if not last:
        raise NeurozooError(f"{type(network).__name__} has no linear layer. Give it a forward_features method.")
    return last[0].reshape(len(x), -1)
