"""Brant (Zhang et al., "Brant: Foundation Model for Intracranial Neural Signal").

Patches of each channel attend over time, and then over channels. The linear head is ours.
"""

import math
from itertools import pairwise

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.pretraining import TwoStageDecoder
from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.attention import post_norm_encoder
from neurozoo.layers.folding import pad_to_multiple
from neurozoo.settings import Json

BAND_EDGES = (4, 8, 13, 30, 50, 70, 90, 110, 128)


class MaskedPatches(nn.Module):
    """The pre-training task: 40% of the patches are set to zero, before their band power is taken, and predicted."""

    def __init__(self, width: int, patch: int) -> None:
        super().__init__()
        self.head = nn.Linear(width, patch)

    def forward(self, network: "Brant", x: Tensor) -> Tensor:
        patches = network.patches(x)
        masked = torch.rand(*patches.shape[:3], 1, device=x.device) < 0.4
        return F.mse_loss(self.head(network.encoded(patches.masked_fill(masked, 0))), patches)


class Brant(nn.Module):
    """Brant: a transformer over the patches of each channel, followed by one across channels.

    The defaults are the smaller released size. The larger has `width` 2048, `hidden` 3072 and `depths` (12, 5).

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        sfreq: The sampling rate in Hz.
        patch: The number of samples in a patch. The original uses 1500, which is about a whole trial.
        width: The width of each token.
        hidden: The width of the MLP in each layer.
        depths: The number of layers that attend over time, and the number that attend over channels.
        heads: The number of attention heads.
        dropout: The probability of dropout.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float = 512.0,
        patch: PositiveInt = 128,
        width: PositiveInt = 1024,
        hidden: PositiveInt = 2048,
        depths: tuple[PositiveInt, PositiveInt] = (8, 4),
        heads: PositiveInt = 16,
        dropout: Dropout = 0.1,
    ) -> None:
        super().__init__()
        self.patch, self.sfreq = patch, sfreq
        self.projection = nn.Linear(patch, width)
        self.positions = nn.Parameter(torch.randn(math.ceil(n_times / patch), width))
        self.bands = nn.Parameter(torch.randn(len(BAND_EDGES) - 1, width))
        self.temporal, self.spatial = (
            post_norm_encoder(width, heads, hidden, depth, dropout, "relu") for depth in depths
        )
        self.head = nn.Linear(n_channels * width, n_classes)

    def pretext(self) -> nn.Module:
        return MaskedPatches(self.projection.out_features, self.patch)

    def patches(self, x: Tensor) -> Tensor:
        return pad_to_multiple(x, self.patch).unflatten(2, (-1, self.patch))

    def band_shares(self, patches: Tensor) -> Tensor:
        power = torch.fft.rfft(patches.float()).abs().square() * 2 / (self.patch * self.sfreq)
        freqs = torch.arange(power.shape[-1], device=patches.device) * (self.sfreq / self.patch)
        inside = torch.stack([(freqs > low) & (freqs <= high) for low, high in pairwise(BAND_EDGES)], dim=1)
        return (1 + power @ inside.float()).log10().softmax(dim=-1)

    def encoded(self, patches: Tensor) -> Tensor:
        """(batch, channels, patches, samples) to (batch, channels, patches, width)."""
        x = self.projection(patches) + self.positions + self.band_shares(patches) @ self.bands
        x = self.temporal(x.flatten(0, 1)).view(x.shape).transpose(1, 2)
        return self.spatial(x.flatten(0, 1)).view(x.shape).transpose(1, 2)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, channels * width)."""
        return self.encoded(self.patches(x)).mean(dim=2).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_TRAINING: Json = {
    "paper": "Brant (Zhang et al.)",
    "module": TwoStageDecoder,
    "trunk": "shared",
    "grad_clip": 1.0,
}
register(Brant, "brant", needs="a GPU", lr=1e-4, pretrain_epochs=200, **_TRAINING)
_SMALL: Json = {"patch": 32, "width": 16, "hidden": 32, "depths": (1, 1), "heads": 2, "dropout": 0.0}
register(Brant, "brant_small", epochs=40, lr=5e-3, pretrain_epochs=10, pretrain_lr=5e-3, **_TRAINING | _SMALL)
