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
        self, before: int, width: int, halve: bool, group_width: int, dropout: float, drop_path: float, form: Form
    ) -> None:
        from timm.layers import DropPath

        super().__init__()
        self.entry = nn.Sequential()
        if halve:
            self.entry.append(nn.AvgPool2d(2, ceil_mode=True, count_include_pad=False))
        if before != width:
            self.entry.extend([nn.Conv2d(before, width, 1, bias=False), nn.BatchNorm2d(width)])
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
    """
    Args:
        stem: the width of the four stem layers; the second has half of it.
        widths: of each stage's blocks. The last of a stage's `depth` blocks is a third wider.
        dropout: in the convolution branch; the MLP has a third of it.
        drop_path: stochastic depth at the last block.
        form: `paper` has no MLP, ReLU in the stem and Mish in the blocks, and a stem that ends at `widths[0]`.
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
        for (before, after), stride in zip(
            pairwise([1, stem, max(stem // 2, 1), stem, width]), [2, 1, 1, 2], strict=True
        ):
            convolution = nn.Conv2d(before, after, 3, stride, padding=1, bias=False)
            self.stem.append(
                nn.Sequential(convolution, nn.BatchNorm2d(after), nn.Mish() if form == "released" else nn.ReLU())
            )
        self.stages = nn.Sequential()
        for stage, usual in enumerate(widths):
            blocks = nn.Sequential()
            for number, after in enumerate([usual] * (depth - 1) + [usual * 4 // 3]):
                rate = drop_path * (stage * depth + number) / max(len(widths) * depth - 1, 1)
                blocks.append(Block(width, after, stage > 0 and number == 0, group_width, dropout, rate, form))
                width = after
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
