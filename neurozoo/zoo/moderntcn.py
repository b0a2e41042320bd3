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


def _grouped_mlp(rows: int, groups: int, ratio: int, dropout: float) -> nn.Sequential:
    expand, shrink = nn.Conv1d(rows, ratio * rows, 1, groups=groups), nn.Conv1d(ratio * rows, rows, 1, groups=groups)
    return nn.Sequential(expand, nn.GELU(), nn.Dropout(dropout), shrink)


def _pointwise_as_matmul(layer: Any, x: Tensor) -> Tensor:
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

    def _apply_mlp(self, mlp: nn.Sequential, x: Tensor) -> Tensor:
        if x.device.type == "cpu" and x.dtype == torch.bfloat16:
            # As batched matrix products: a CPU's grouped convolutions make little use of bf16.
            expand, activate, drop, shrink = mlp
            rows = _pointwise_as_matmul(
                shrink, drop(activate(_pointwise_as_matmul(expand, x.permute(1, 2, 0, 3).flatten(2))))
            )
            mixed = rows.unflatten(2, (x.shape[0], -1)).permute(2, 0, 1, 3)
        else:
            mixed = mlp(x.flatten(1, 2)).view(x.shape)
        return x + mixed if self.inner_skips else mixed

    def forward(self, x: Tensor) -> Tensor:
        rows = x.flatten(1, 2)
        y = self.norm((self.large(rows) + self.small(rows)).view(-1, *x.shape[2:])).view(x.shape)
        y = self._apply_mlp(self.over_features, y)
        return x + self._apply_mlp(self.over_channels, y.transpose(1, 2)).transpose(1, 2)


class Stage(nn.Module):
    """An embedding that all channels share, then blocks."""

    def __init__(self, embedding: list[nn.Module], blocks: list[nn.Module]) -> None:
        super().__init__()
        self.embedding, self.blocks = nn.Sequential(*embedding), nn.Sequential(*blocks)

    def forward(self, x: Tensor) -> Tensor:
        return self.blocks(self.embedding(x.flatten(0, 1)).unflatten(0, x.shape[:2]))


@register("moderntcn", **BRAIN_TO_TEXT)
class ModernTCN(nn.Module):
    """ModernTCN: long convolutions over patches of each channel, with MLPs that mix features and channels.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        patch: The number of samples in a patch.
        widths: The number of features for each channel, in each stage.
        kernels: The length of the large kernel in each stage, in patches. Give one for each of `widths`.
        depth: The number of blocks in each stage.
        mlp_ratio: How many times wider than its input the hidden layer of each MLP is.
        dropout: The probability of dropout in the MLPs.
        form: `released` is the network that the authors released, and `paper` is the one that their text describes.
            `paper` adds a skip connection around each MLP.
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
            raise NeurozooError(
                f"ModernTCN needs a kernel for each width; got the kernels {kernels} for the widths {widths}. "
                "Give two lists of the same length."
            )
        self.patch, self.stages = patch, nn.Sequential()
        for in_width, width, kernel in zip([0, *widths], widths, kernels, strict=False):
            if in_width:
                embedding = [nn.BatchNorm1d(in_width), nn.Conv1d(in_width, width, 1)]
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
