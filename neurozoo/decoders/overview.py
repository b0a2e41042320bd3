"""The table of decoders, for `neurozoo list` and the docs."""

import torch

from neurozoo.decoders.decoder import create_decoder
from neurozoo.decoders.registry import find_architecture, list_decoders

HEADER = ["decoder", "parameters (16 x 1000, 11 classes)", "paper", "needs"]


def _size(name: str) -> str:
    try:
        with torch.device("meta"):  # shapes only, so that listing allocates nothing
            decoder = create_decoder(name, n_channels=16, n_times=1000, n_classes=11)
    except Exception:  # someone's own network need not take these sizes
        return "?"
    return f"{sum(parameter.numel() for parameter in decoder.parameters()):,}"


def overview() -> list[list[str]]:
    architectures = map(find_architecture, list_decoders())
    return [[found.name, _size(found.name), found.paper, found.needs] for found in architectures]
