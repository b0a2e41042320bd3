"""ModernTCN (Luo and Wang, "ModernTCN: A modern pure convolution structure for general time series
analysis"), as sized in the brain-to-text paper."""

from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.errors import NeurozooError
from neurozoo.layers.arguments import Dropout, Form, Sizes
from neurozoo.layers.folding import pad_to_multiple
from neurozoo.training.presets import BRAIN_TO_TEXT, BRAIN_TO_TEXT_SMALL


def _depthwise(rows: int, kernel: int) -> nn.Module:
    return nn.Sequential(nn.Conv1d(rows, rows, kernel, padding="same", groups=rows, bias=False), nn.BatchNorm1d(rows))


def _grouped_mlp(rows: int, groups: int, ratio: int, dropout: float) -> nn.Module:
    expand, shrink = nn.Conv1d(rows, ratio * rows, 1, groups=groups), nn.Conv1d(ratio * rows, rows, 1, groups=groups)
    return nn.Sequential(expand, nn.GELU(), nn.Dropout(dropout), shrink)


def _product(layer: Any, x: Tensor) -> Tensor:
    """A grouped pointwise convolution of (groups, features, points)."""
    return torch.baddbmm(layer.bias.view(layer.groups, -1, 1), layer.weight.view(layer.groups, -1, x.shape[1]), x)


class Block(nn.Module):
    """Mixes (batch, channels, width, patches) over time, then over features, then over channels."""

    def __init__(self, n_channels: int, width: int, kernel: int, ratio: int, dropout: float, form: Form) -> None:
        super().__init__()
        rows = n_channels * width
        self.large, self.small = _depthwise(rows, kernel), _depthwise(rows, 5)
        self.norm = nn.BatchNorm1d(width)
        self.over_features = _grouped_mlp(rows, n_channels, ratio, dropout)
        self.over_channels = _grouped_mlp(rows, width, ratio, dropout)
        self.inner_skips = form == "paper"

    def _mixed(self, mlp: Any, x: Tensor) -> Tensor:
        if x.device.type == "cpu" and x.dtype == torch.bfloat16:
            # As batched matrix products: a CPU's grouped convolutions make little use of bf16.
            expand, activate, drop, shrink = mlp
            rows = _product(shrink, drop(activate(_product(expand, x.permute(1, 2, 0, 3).flatten(2)))))
            mixed = rows.unflatten(2, (x.shape[0], -1)).permute(2, 0, 1, 3)
        else:
            mixed = mlp(x.flatten(1, 2)).view(x.shape)
        return x + mixed if self.inner_skips else mixed

    def forward(self, x: Tensor) -> Tensor:
        rows = x.flatten(1, 2)
        y = self.norm((self.large(rows) + self.small(rows)).view(-1, *x.shape[2:])).view(x.shape)
        y = self._mixed(self.over_features, y)
        return x + self._mixed(self.over_channels, y.transpose(1, 2)).transpose(1, 2)


class Stage(nn.Module):
    """An embedding that all channels share, then blocks."""

    def __init__(self, embedding: list[nn.Module], blocks: list[nn.Module]) -> None:
        super().__init__()
        self.embedding, self.blocks = nn.Sequential(*embedding), nn.Sequential(*blocks)

    def forward(self, x: Tensor) -> Tensor:
        return self.blocks(self.embedding(x.flatten(0, 1)).unflatten(0, x.shape[:2]))


@register("moderntcn", **BRAIN_TO_TEXT)
class ModernTCN(nn.Module):
    """
    Args:
        patch: samples per patch.
        widths: features per channel in each stage of `depth` blocks, with `kernels` patches of reach.
        form: `paper` adds a skip connection around each MLP.
    """

    compiles = True

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        patch: PositiveInt = 50,
        widths: Sizes = (32, 64, 128),
        kernels: Sizes = (21, 17, 13),
        depth: PositiveInt = 3,
        mlp_ratio: PositiveInt = 4,
        dropout: Dropout = 0.0,
        form: Form = "released",
    ) -> None:
        super().__init__()
        if len(widths) != len(kernels):
            raise NeurozooError(f"ModernTCN needs a kernel for each width; got {kernels} for {widths}.")
        self.patch, self.stages = patch, nn.Sequential()
        for before, width, kernel in zip([0, *widths], widths, kernels, strict=False):
            if before:
                embedding = [nn.BatchNorm1d(before), nn.Conv1d(before, width, 1)]
            else:
                embedding = [nn.Conv1d(1, width, patch, stride=patch), nn.BatchNorm1d(width)]
            blocks = (Block(n_channels, width, kernel, mlp_ratio, dropout, form) for _ in range(depth))
            self.stages.append(Stage(embedding, list(blocks)))
        self.head = nn.Linear(n_channels * widths[-1], n_classes)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, channels * last width)."""
        return F.gelu(self.stages(pad_to_multiple(x, self.patch).unsqueeze(2))).mean(dim=3).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_SMALL = {"patch": 20, "widths": (4, 8), "kernels": (21, 13), "depth": 1, "mlp_ratio": 1}
register(ModernTCN, "moderntcn_small", **BRAIN_TO_TEXT_SMALL | _SMALL)
