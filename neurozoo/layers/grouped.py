"""A small network for each channel, all computed at once."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class GroupedMLP(nn.Module):
    """(channels, batch, features) to (channels, batch, classes). No weight is shared, and all channels start alike."""

    def __init__(
        self, n_channels: int, n_features: int, n_classes: int, hidden: int, generator: torch.Generator
    ) -> None:
        super().__init__()

        def weights(rows: int, columns: int) -> nn.Parameter:
            start = torch.randn(rows, columns, generator=generator) / rows**0.5
            return nn.Parameter(start.repeat(n_channels, 1, 1))

        self.first, self.second = weights(n_features, hidden), weights(hidden, n_classes)
        self.first_bias = nn.Parameter(torch.zeros(n_channels, 1, hidden))
        self.second_bias = nn.Parameter(torch.zeros(n_channels, 1, n_classes))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.second_bias, F.relu(torch.baddbmm(self.first_bias, x, self.first)), self.second)
