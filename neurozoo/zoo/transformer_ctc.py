"""A causal transformer for CTC. It is trained with much of each trial masked, which keeps it from overfitting."""

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.errors import NeurozooError
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.dropout import FastDropout
from neurozoo.layers.frames import default_stride, gaussian_smoothing, patches
from neurozoo.training.presets import SMALL_CTC


def distance_bias(n_frames: int, heads: int, device: torch.device) -> Tensor:
    """(heads, frames, frames) to add to the attention scores. Later frames are hidden, and earlier ones count less
    the further back they lie, at another rate for each head. So any length works, with no table of positions."""
    places = torch.arange(n_frames, device=device)
    distance = places[:, None] - places
    slopes = 2.0 ** -torch.linspace(0, 6, heads, device=device)
    return (-slopes[:, None, None] * distance).masked_fill(distance < 0, -torch.inf)


class CausalBlock(nn.Module):
    def __init__(self, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads = heads
        self.queries_keys_values = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.out = nn.Sequential(nn.Linear(width, width), FastDropout(dropout))
        self.mlp = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, 4 * width),
            nn.GELU(),
            nn.Linear(4 * width, width),
            FastDropout(dropout),
        )

    def forward(self, x: Tensor, bias: Tensor) -> Tensor:
        q, k, v = self.queries_keys_values(x).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = F.scaled_dot_product_attention(q, k, v, bias[None].to(q.dtype))
        x = x + self.out(attended.transpose(1, 2).flatten(2))
        return x + self.mlp(x)


class TransformerCtc(nn.Module):
    """Smoothing, patches and a transformer in which each frame attends to earlier frames alone.

    Args:
        width: The features of each frame.
        depth: The number of transformer blocks.
        heads: The number of attention heads, which must divide `width`.
        patch: The samples in one frame. With None, it is five strides.
        stride: The samples from one frame to the next. With None, it gives about 45 frames a second.
        smoothing: The standard deviation of the Gaussian smoothing, in samples.
        taps: The length of the smoothing filter, in samples.
        input_dropout: The dropout rate of the patches.
        dropout: The dropout rate in each block.
    """

    lengths_on_cpu = True

    def __init__(
        self,
        n_channels: int,
        n_classes: int,
        sfreq: float = 50.0,
        width: PositiveInt = 384,
        depth: PositiveInt = 5,
        heads: PositiveInt = 6,
        patch: PositiveInt | None = 5,
        stride: PositiveInt | None = 5,
        smoothing: PositiveFloat = 2.0,
        taps: PositiveInt = 9,
        input_dropout: Dropout = 0.2,
        dropout: Dropout = 0.35,
    ) -> None:
        super().__init__()
        if width % heads:
            raise NeurozooError(f"The width {width} must be a multiple of the {heads} heads.")
        self.stride = stride or default_stride(sfreq)
        self.patch, self.heads, self.smoothing = patch or 5 * self.stride, heads, (smoothing, taps, False)
        self.embedding = nn.Sequential(
            FastDropout(input_dropout), nn.Linear(self.patch * n_channels, width), nn.LayerNorm(width)
        )
        self.blocks = nn.ModuleList(CausalBlock(width, heads, dropout) for _ in range(depth))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, n_classes)

    def forward(self, x: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, channels, times) to logits (batch, frames, tokens), and the number of frames of each trial."""
        x, n_frames = patches(*gaussian_smoothing(x, lengths, *self.smoothing), self.patch, self.stride)
        x, bias = self.embedding(x), distance_bias(x.shape[1], self.heads, x.device)
        for block in self.blocks:
            x = block(x, bias)
        return self.head(self.norm(x)), n_frames


_PAPER = "After the leading Brain-to-Text entries"
register(
    TransformerCtc,
    "transformer_ctc",
    paper=_PAPER,
    needs="sentences, a GPU",
    epochs=250,
    batch_size=64,
    lr=1e-3,
    warmup=0.02,
    grad_clip=1,
    callbacks={
        "noise": {"p": 1, "kind": "gaussian", "amount": 0.2},
        "channel_offset": {"p": 1, "sd": 0.05},
        "random_start": {"p": 1, "max_samples": 4},
        "time_mask": {"p": 1, "spans": 20, "length": 0.0375},  # about half of each trial
    },
)
register(
    TransformerCtc,
    "transformer_ctc_small",
    paper=_PAPER,
    width=64,
    depth=3,
    heads=4,
    patch=None,
    stride=None,
    smoothing=1.0,
    taps=3,
    input_dropout=0.05,
    dropout=0.1,
    **SMALL_CTC | {"callbacks": SMALL_CTC["callbacks"] | {"time_mask": {"p": 1, "spans": 15, "length": 0.02}}},
)
