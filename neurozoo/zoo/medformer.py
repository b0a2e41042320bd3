"""Medformer (Wang et al., "Medformer: A multi-granularity patching transformer for medical time-series
classification"), as sized in the brain-to-text paper."""

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout, Form, Sizes
from neurozoo.layers.attention import SelfAttention, sinusoids
from neurozoo.training.presets import BRAIN_TO_TEXT, BRAIN_TO_TEXT_SMALL


class Pointwise(nn.Conv1d):
    """A linear map of tokens. It is a convolution, as the authors' is, so that Muon leaves it to AdamW."""

    def __init__(self, in_width: int, out_width: int) -> None:
        super().__init__(in_width, out_width, 1)

    def forward(self, x: Tensor) -> Tensor:
        return F.linear(x, self.weight.squeeze(2), self.bias)


class Patches(nn.Module):
    """(batch, channels, times) to (batch, times // patch + 1, width). The last token is the scale's router."""

    positions: Tensor

    def __init__(self, n_channels: int, n_times: int, patch: int, width: int) -> None:
        super().__init__()
        self.patch = patch
        self.projection = nn.Conv1d(n_channels, width, patch, stride=patch, bias=False)
        nn.init.kaiming_normal_(self.projection.weight)
        self.scale_token = nn.Parameter(torch.randn(width))
        self.register_buffer("positions", sinusoids(n_times // patch + 1, width), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        tokens = self.projection(F.pad(x, (0, self.patch), mode="replicate")).transpose(1, 2)
        return tokens + self.scale_token + self.positions


class Layer(nn.Module):
    """Attention within each scale, then among the scales' routers, then an MLP that they share."""

    def __init__(self, n_scales: int, width: int, heads: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.within = nn.ModuleList(SelfAttention(width, heads) for _ in range(n_scales))
        self.between = SelfAttention(width, heads)
        self.mlp = nn.Sequential(Pointwise(width, hidden), nn.ReLU(), nn.Dropout(dropout), Pointwise(hidden, width))
        self.norm1, self.norm2, self.dropout = nn.LayerNorm(width), nn.LayerNorm(width), nn.Dropout(dropout)

    def forward(self, scales: list[Tensor]) -> list[Tensor]:
        attended = [attention(tokens) for attention, tokens in zip(self.within, scales, strict=True)]
        routers = self.between(torch.stack([tokens[:, -1] for tokens in attended], dim=1)).split(1, dim=1)
        update = torch.cat(
            [part for scale, router in zip(attended, routers, strict=True) for part in (scale[:, :-1], router)], 1
        )
        x = self.norm1(torch.cat(scales, dim=1) + self.dropout(update))
        x = self.norm2(x + self.dropout(self.mlp(x)))
        return list(x.split([tokens.shape[1] for tokens in scales], dim=1))


@register("medformer", **BRAIN_TO_TEXT)
class Medformer(nn.Module):
    """Medformer: a transformer over patches of several lengths, which attends within each scale and between them.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        patches: The number of samples in a patch, at each scale.
        width: The width of each token.
        heads: The number of attention heads.
        depth: The number of layers.
        dropout: The probability of dropout.
        form: `released` is the network that the authors released, and `paper` is the one that their text describes. The
            MLP is twice as wide as the tokens in `released`, and four times as wide in `paper`.
    """

    compiles = True
    channel_tags: Tensor

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        patches: Sizes = (5, 10, 20, 50),
        width: PositiveInt = 384,
        heads: PositiveInt = 8,
        depth: PositiveInt = 6,
        dropout: Dropout = 0.0,
        form: Form = "released",
    ) -> None:
        super().__init__()
        self.n_times = max(n_times // 2 * 2, 1)
        self.register_buffer("channel_tags", sinusoids(n_channels, self.n_times), persistent=False)
        self.embeddings = nn.ModuleList(Patches(n_channels, self.n_times, patch, width) for patch in patches)
        hidden = width * (2 if form == "released" else 4)
        self.layers = nn.Sequential(*(Layer(len(patches), width, heads, hidden, dropout) for _ in range(depth)))
        self.norm, self.head = nn.LayerNorm(width), nn.Linear(len(patches) * width, n_classes)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, scales * width)."""
        x = x[..., : self.n_times] + self.channel_tags
        scales = self.layers([embedding(x) for embedding in self.embeddings])
        return F.gelu(self.norm(torch.stack([tokens[:, -1] for tokens in scales], dim=1))).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_SMALL = {"patches": (10, 20, 50), "width": 32, "heads": 4, "depth": 2}
register(Medformer, "medformer_small", **BRAIN_TO_TEXT_SMALL | _SMALL)
