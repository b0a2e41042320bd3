"""Du-IN's classifier, trained from scratch (Zheng et al., "Du-IN: Discrete units-guided mask modeling
for decoding speech from intracranial neural signals")."""

import math

from pydantic import PositiveInt
from torch import Tensor, nn

from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.attention import SelfAttention, sinusoids
from neurozoo.layers.dropout import FastDropout
from neurozoo.layers.folding import pad_to_multiple
from neurozoo.settings import Json

_TRAINING: Json = {"paper": "Du-IN (Zheng et al.)", "batch_size": 32, "weight_decay": 0.05}


class Block(nn.Module):
    """A post-norm transformer block."""

    def __init__(self, width: int, heads: int, head_width: int, dropout: float) -> None:
        super().__init__()
        self.attention = SelfAttention(width, heads, head_width, dropout)
        self.mlp = nn.Sequential(
            nn.Linear(width, 2 * width), nn.GELU(), FastDropout(dropout), nn.Linear(2 * width, width)
        )
        self.norm1, self.norm2 = nn.LayerNorm(width), nn.LayerNorm(width)

    def forward(self, x: Tensor) -> Tensor:
        x = self.norm1(x + self.attention(x))
        return self.norm2(x + self.mlp(x))


@register("duin", epochs=200, lr=2e-4, min_lr=5e-6, needs="a GPU", **_TRAINING)
class DuIN(nn.Module):
    """Du-IN: the channels are projected to a few sources, whose patches are the tokens of a transformer.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        sources: The number of signals that the channels are projected to.
        patch: The number of samples in each token.
        stride: A token holds `sources` values for every `stride` samples of its patch.
        filters: The number of filters in the convolutions within a patch.
        depth: The number of transformer blocks.
        heads: The number of attention heads.
        head_width: The width of each attention head.
        hidden: The width of the hidden layer of the classifier.
        dropout: The probability of dropout.
    """

    compiles = True
    positions: Tensor

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        sources: PositiveInt = 16,
        patch: PositiveInt = 100,
        stride: PositiveInt = 10,
        filters: PositiveInt = 128,
        depth: PositiveInt = 8,
        heads: PositiveInt = 8,
        head_width: PositiveInt = 64,
        hidden: PositiveInt = 128,
        dropout: Dropout = 0.2,
    ) -> None:
        super().__init__()
        self.patch = patch
        n_tokens, width = math.ceil(n_times / patch), sources * math.ceil(patch / stride)
        self.projection = nn.Linear(n_channels, sources)
        self.tokenizer = nn.Sequential()
        for in_width, out_width, kernel, step in [
            (sources, filters, 2 * stride - 1, stride),
            (filters, filters, 3, 1),
            (filters, sources, 3, 1),
        ]:
            self.tokenizer.extend(
                [nn.Conv1d(in_width, out_width, kernel, step, kernel // 2), nn.BatchNorm1d(out_width), nn.GELU()]
            )
        self.register_buffer("positions", sinusoids(n_tokens, width), persistent=False)
        self.blocks = nn.Sequential(*(Block(width, heads, head_width, dropout) for _ in range(depth)))
        self.head = nn.Sequential(nn.Linear(n_tokens * width, hidden), nn.ReLU(), nn.Linear(hidden, n_classes))

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, tokens * width)."""
        sources = self.projection(pad_to_multiple(x, self.patch).transpose(1, 2))
        patches = sources.reshape(-1, self.patch, sources.shape[2]).transpose(1, 2)
        tokens = self.tokenizer(patches).reshape(x.shape[0], *self.positions.shape)
        return self.blocks(tokens + self.positions).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_SMALL = {"sources": 8, "patch": 40, "filters": 32, "depth": 2, "heads": 4, "head_width": 8, "hidden": 64}
# Without augmentation, its head learns a few hundred trials by heart.
_AUGMENTED = {"batch_size": 16, "callbacks": ["random_shift", "channel_mask", "time_mask", "mixup"]}
register(DuIN, "duin_small", epochs=60, lr=5e-3, **_TRAINING | _SMALL | _AUGMENTED)
