"""Logits of several targets, which stand side by side in one tensor."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn


class SideBySide(nn.ModuleList):
    """One network per target, with their logits joined."""

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([network(x) for network in self], dim=1)


def softmax_per_target(logits: Tensor, sizes: Sequence[int]) -> Tensor:
    """(batch, classes) probabilities that sum to 1 within each target. `sizes` counts each target's classes."""
    return torch.cat([part.softmax(dim=1) for part in logits.float().split(list(sizes), dim=1)], dim=1)
