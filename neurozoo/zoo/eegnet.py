"""EEGNet (Lawhern et al., "EEGNet: a compact convolutional neural network for EEG-based
brain-computer interfaces").

The textbook network filters every channel with every temporal kernel, and then mixes channels.
Both steps are linear, so they commute: mixing first leaves `f1 * depth` signals to filter in place
of `f1 * n_channels`. The batch norm between the two only rescales what the next one normalises,
and is left out.
"""

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.convolution import fft_filter


@register("eegnet", paper="EEGNet (Lawhern et al.)", epochs=60, lr=3e-3)
class EEGNet(nn.Module):
    """EEGNet: spatial and temporal filters, followed by a separable convolution.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        f1: The number of temporal filters.
        depth: The number of spatial filters for each temporal filter.
        f2: The number of filters in the separable convolution.
        kernel: The length of each temporal filter, in samples.
        dropout: The probability of dropout.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        f1: PositiveInt = 8,
        depth: PositiveInt = 2,
        f2: PositiveInt = 16,
        kernel: PositiveInt = 64,
        dropout: Dropout = 0.25,
    ) -> None:
        super().__init__()
        width = f1 * depth
        self.spatial = nn.Parameter(torch.empty(f1, depth, n_channels).uniform_(-1, 1) / n_channels**0.5)
        self.temporal = nn.Parameter(torch.empty(f1, 1, kernel).uniform_(-1, 1) / kernel**0.5)
        self.norm1 = nn.BatchNorm1d(width)
        self.depthwise = nn.Parameter(torch.empty(width, 16).uniform_(-1, 1) / 4)
        self.pointwise = nn.Parameter(torch.empty(f2, width).uniform_(-1, 1) / width**0.5)
        self.norm2 = nn.BatchNorm1d(f2)
        self.dropout = nn.Dropout(dropout)
        # A window shorter than the usual 4 x 8 samples is pooled whole.
        self.pool1 = min(4, n_times)
        self.pool2 = min(8, n_times // self.pool1)
        self.n_features = f2 * (n_times // self.pool1 // self.pool2)
        self.head = nn.Linear(self.n_features, n_classes)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, f2 * (times // 32))."""
        x = torch.bmm(self.spatial.flatten(0, 1).expand(x.shape[0], -1, -1), x)
        x = fft_filter(x.unflatten(1, self.spatial.shape[:2]), self.temporal).flatten(1, 2)
        x = self.dropout(F.avg_pool1d(F.elu(self.norm1(x)), self.pool1))
        x = torch.bmm(self.pointwise.expand(x.shape[0], -1, -1), fft_filter(x, self.depthwise))
        return self.dropout(F.avg_pool1d(F.elu(self.norm2(x)), self.pool2)).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))
