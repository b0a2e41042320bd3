"""NeuroSketch, the 2-D convolutional decoder of Yuan et al., "Towards unified brain-to-text decoding
across speech production and perception"."""

from itertools import pairwise

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from neurozoo.decoders.register import register
from neurozoo.errors import NeurozooError
from neurozoo.layers.arguments import Dropout, Form, Sizes
from neurozoo.layers.dropout import FastDropout
from neurozoo.layers.folding import fold
from neurozoo.training.presets import BRAIN_TO_TEXT, BRAIN_TO_TEXT_SMALL


class Block(nn.Module):
    """A change of size or width where needed, a grouped convolution, and in the released form a pointwise MLP."""

    def __init__(
        self, in_width: int, width: int, halve: bool, group_width: int, dropout: float, drop_path: float, form: Form
    ) -> None:
        from timm.layers import DropPath

        super().__init__()
        self.entry = nn.Sequential()
        if halve:
            self.entry.append(nn.AvgPool2d(2, ceil_mode=True, count_include_pad=False))
        if in_width != width:
            self.entry.extend([nn.Conv2d(in_width, width, 1, bias=False), nn.BatchNorm2d(width)])
        convolution = nn.Sequential(
            nn.Conv2d(width, width, 3, padding=1, groups=width // group_width, bias=False),
            nn.BatchNorm2d(width),
            nn.ReLU() if form == "released" else nn.Mish(),
            FastDropout(dropout),
            nn.Conv2d(width, width, 1, bias=False),
        )
        self.branches = nn.ModuleList([convolution])
        if form == "released":
            expand, shrink = nn.Conv2d(width, 2 * width, 1), nn.Conv2d(2 * width, width, 1)
            self.branches.append(
                nn.Sequential(nn.BatchNorm2d(width), expand, nn.ReLU(), FastDropout(dropout / 3), shrink)
            )
        self.drop_path = DropPath(drop_path)

    def forward(self, x: Tensor) -> Tensor:
        x = self.entry(x)
        for branch in self.branches:
            x = x + self.drop_path(branch(x))
        return x


class GeM(nn.Module):
    """Generalised-mean pooling over an image, with a learned exponent."""

    def __init__(self) -> None:
        super().__init__()
        self.exponent = nn.Parameter(torch.tensor([3.0]))

    def forward(self, x: Tensor) -> Tensor:
        # In float32: the cube of the floor is zero in half precision.
        return x.float().clamp(min=1e-6).pow(self.exponent).mean(dim=(2, 3)).pow(1 / self.exponent)


@register("neurosketch", **BRAIN_TO_TEXT)
class NeuroSketch(nn.Module):
    """NeuroSketch: the signals are folded into an image, which stages of 2-D convolutions classify.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        stem: The width of the four layers of the stem. The second layer has half of it.
        widths: The width of the blocks in each stage, each a multiple of three times `group_width`. The last block of a
            stage is a third wider.
        depth: The number of blocks in each stage.
        group_width: The number of features in each group of the grouped convolutions.
        dropout: The probability of dropout in the convolution branch. The MLP has a third of it.
        drop_path: The rate of stochastic depth at the last block. It rises from 0 at the first block.
        form: `released` is the network that the authors released, and `paper` is the one that their text describes.
            `paper` has no MLP, has ReLU in the stem and Mish in the blocks, and its stem ends at `widths[0]`.
    """

    compiles = True
    channels_last = True

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        stem: PositiveInt = 64,
        widths: Sizes = (96, 192, 384, 768),
        depth: PositiveInt = 4,
        group_width: PositiveInt = 16,
        dropout: Dropout = 0.3,
        drop_path: Dropout = 0.4,
        form: Form = "released",
    ) -> None:
        super().__init__()
        if any(width % (3 * group_width) for width in widths):
            raise NeurozooError(f"NeuroSketch's widths must be multiples of {3 * group_width}; got {widths}.")
        width = stem if form == "released" else widths[0]
        self.stem = nn.Sequential()
        for (in_width, out_width), stride in zip(
            pairwise([1, stem, max(stem // 2, 1), stem, width]), [2, 1, 1, 2], strict=True
        ):
            convolution = nn.Conv2d(in_width, out_width, 3, stride, padding=1, bias=False)
            self.stem.append(
                nn.Sequential(convolution, nn.BatchNorm2d(out_width), nn.Mish() if form == "released" else nn.ReLU())
            )
        self.stages = nn.Sequential()
        for stage, stage_width in enumerate(widths):
            blocks = nn.Sequential()
            for number, out_width in enumerate([stage_width] * (depth - 1) + [stage_width * 4 // 3]):
                rate = drop_path * (stage * depth + number) / max(len(widths) * depth - 1, 1)
                blocks.append(Block(width, out_width, stage > 0 and number == 0, group_width, dropout, rate, form))
                width = out_width
            self.stages.append(blocks)
        self.norm, self.pool, self.head = nn.BatchNorm2d(width), GeM(), nn.Linear(width, n_classes)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d):
                nn.init.trunc_normal_(layer.weight, std=0.02)
            if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
                nn.init.zeros_(layer.bias)
        nn.init.xavier_uniform_(self.head.weight)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, last width)."""
        return self.pool(self.norm(self.stages(self.stem(fold(x)))))

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_SMALL = {"stem": 8, "widths": (12, 24, 48, 96), "depth": 1, "group_width": 4, "dropout": 0.0, "drop_path": 0.0}
register(NeuroSketch, "neurosketch_small", **BRAIN_TO_TEXT_SMALL | _SMALL)
