"""A convolutional CTC network, which learns from little data and is quick on a CPU."""

from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.dropout import FastDropout
from neurozoo.layers.frames import default_stride, patches, within
from neurozoo.training.presets import SMALL_CTC


class ConvBlock(nn.Module):
    """A filter over time for each feature, then a gated layer that mixes the features, added to the input."""

    def __init__(self, width: int, kernel: int, causal: bool, dropout: float) -> None:
        super().__init__()
        self.padding = (kernel - 1, 0) if causal else ((kernel - 1) // 2, kernel // 2)
        self.filter = nn.Conv1d(width, width, kernel, groups=width)
        self.mix = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.GLU(), nn.Linear(width, width), FastDropout(dropout)
        )

    def forward(self, x: Tensor, is_frame: Tensor) -> Tensor:
        """`x` is (batch, frames, width). `is_frame` is (batch, frames, 1), and false in the padding."""
        filtered = self.filter(F.pad((x * is_frame).transpose(1, 2), self.padding))
        return x + self.mix(filtered.transpose(1, 2))


class ConvCtc(nn.Module):
    """Overlapping patches, and residual blocks of separable convolutions.

    Args:
        width: The features of each frame.
        depth: The number of blocks.
        kernel: The frames that each block's filter spans.
        stride: The samples from one frame to the next. With None, it gives about 45 frames a second. A patch is two
            strides long.
        causal: Whether a frame depends on earlier samples alone, as live decoding needs.
        dropout: The dropout rate in each block.
    """

    lengths_on_cpu = True

    def __init__(
        self,
        n_channels: int,
        n_classes: int,
        sfreq: float = 50.0,
        width: PositiveInt = 256,
        depth: PositiveInt = 8,
        kernel: PositiveInt = 7,
        stride: PositiveInt | None = None,
        causal: bool = False,
        dropout: Dropout = 0.2,
    ) -> None:
        super().__init__()
        self.stride = stride or default_stride(sfreq)
        self.embedding = nn.Linear(2 * self.stride * n_channels, width)
        self.blocks = nn.ModuleList(ConvBlock(width, kernel, causal, dropout) for _ in range(depth))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, n_classes)

    def forward(self, x: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, channels, times) to logits (batch, frames, tokens), and the number of frames of each trial."""
        x, n_frames = patches(x, lengths, 2 * self.stride, self.stride)
        x, is_frame = F.gelu(self.embedding(x)), within(n_frames, x.shape[1], x.device)[:, :, None]
        for block in self.blocks:
            x = block(x, is_frame)
        return self.head(self.norm(x)), n_frames


register(ConvCtc, "conv_ctc", paper="Baseline", **SMALL_CTC | {"epochs": 100, "lr": 3e-3})
register(ConvCtc, "conv_ctc_small", paper="Baseline", width=96, depth=4, dropout=0.1, **SMALL_CTC)
