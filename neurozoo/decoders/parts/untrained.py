"""Telling whether a network still has the weights that it was made with, however it may have been trained since."""

import torch
from torch import Tensor, nn

_N_VALUES = 16  # of each parameter


def weight_sample(network: nn.Module) -> list[Tensor]:
    """A few values from all over each parameter."""
    flat = (parameter.detach().flatten() for parameter in network.parameters() if not nn.parameter.is_lazy(parameter))
    return [values[:: len(values) // _N_VALUES + 1].clone() for values in flat]


def is_unchanged(network: nn.Module, sample: list[Tensor]) -> bool:
    now = weight_sample(network)
    return len(now) == len(sample) and all(torch.equal(new, old.to(new)) for new, old in zip(now, sample, strict=True))
