"""The table of decoders, for `neurozoo list` and the docs."""

import torch

from neurozoo.decoders.factory import create_decoder
from neurozoo.decoders.registry import find_architecture, list_decoders
from neurozoo.errors import NeurozooError

HEADER = ["decoder", "parameters (16 x 1000, 11 classes)", "paper", "needs"]
_LIBRARIES = [
    ["timm:<name>", "", "Any timm image network", ""],
    ["braindecode:<Name>", "", "Any braindecode model", "the braindecode extra"],
]


def _count_parameters(name: str) -> str:
    try:
        with torch.device("meta"):  # shapes only, so that listing allocates nothing
            decoder = create_decoder(name, n_channels=16, n_times=1000, n_classes=11)
    except Exception:  # someone's own network need not take these sizes
        return "?"
    return f"{sum(parameter.numel() for parameter in decoder.parameters()):,}"


def _row(name: str) -> list[str]:
    try:
        architecture = find_architecture(name)
    except NeurozooError as error:  # one broken plug-in should not hide the rest
        return [name, "?", "", str(error)]
    return [name, _count_parameters(name), architecture.paper, architecture.needs]


def overview() -> list[list[str]]:
    return [*map(_row, list_decoders()), *_LIBRARIES]
