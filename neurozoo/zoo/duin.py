"""Du-IN's classifier (Zheng et al., "Du-IN: Discrete units-guided mask modeling for decoding speech from
intracranial neural signals")."""

import math
from typing import Literal

import torch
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

    def __init__(self, width: int, heads: int, head_width: int, dropout: float, revision: int) -> None:
        super().__init__()
        self.attention = SelfAttention(width, heads, head_width, dropout, normalize=revision > 1)
        activation = nn.ReLU() if revision > 1 else nn.GELU()
        self.mlp = nn.Sequential(
            nn.Linear(width, 2 * width), activation, FastDropout(dropout), nn.Linear(2 * width, width)
        )
        self.norm1, self.norm2 = nn.LayerNorm(width), nn.LayerNorm(width)

    def forward(self, x: Tensor) -> Tensor:
        x = self.norm1(x + self.attention(x))
        return self.norm2(x + self.mlp(x))


@register(
    "duin",
    needs="a GPU",
    epochs=200,
    lr=2e-4,
    min_lr=5e-6,
    warmup=0.1,
    callbacks={"random_shift": {"p": 1, "max_shift": 0.1, "per_trial": True}},
    **_TRAINING,
)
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
        dropout: The probability of dropout, on the attention weights and within each block's MLP.
        revision: 2 is the authors' network. 1 is the network of neurozoo 0.1.0, which its checkpoints still use. It has
            no norms on queries and keys, other activations, another order within a token, and other starting weights.
    """

    compiles = True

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
        revision: Literal[1, 2] = 2,
    ) -> None:
        super().__init__()
        self.patch, self.revision = patch, revision
        n_tokens, width = math.ceil(n_times / patch), sources * math.ceil(patch / stride)
        self.projection = nn.Linear(n_channels, sources)
        self.tokenizer = nn.Sequential()
        for in_width, out_width, kernel, step in [
            (sources, filters, 2 * stride - 1, stride),
            (filters, filters, 3, 1),
            (filters, sources, 3, 1),
        ]:
            convolution = nn.Conv1d(in_width, out_width, kernel, step, kernel // 2)
            activation = nn.Identity() if revision > 1 else nn.GELU()
            self.tokenizer.extend([convolution, nn.BatchNorm1d(out_width), activation])
        self.blocks = nn.Sequential(*(Block(width, heads, head_width, dropout, revision) for _ in range(depth)))
        self.head = nn.Sequential(nn.Linear(n_tokens * width, hidden), nn.ReLU(), nn.Linear(hidden, n_classes))
        if revision > 1:
            self._initialize()

    @torch.no_grad()
    def _initialize(self) -> None:
        """Linear layers start small, and smaller in later blocks. Convolutions and norms keep torch's defaults."""
        for layer in self.modules():
            if isinstance(layer, nn.Linear):
                nn.init.normal_(layer.weight, std=0.02)
                nn.init.zeros_(layer.bias)
        for number, block in enumerate(self.blocks, start=1):
            for layer in block.modules():
                if isinstance(layer, nn.Linear):
                    layer.weight.div_(math.sqrt(2 * number))

    def patch_tokens(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, tokens, width). Each token is made from one patch alone."""
        sources = self.projection(pad_to_multiple(x, self.patch).transpose(1, 2))
        patches = sources.unflatten(1, (-1, self.patch))
        maps = self.tokenizer(patches.flatten(0, 1).transpose(1, 2))
        return (maps.transpose(1, 2) if self.revision > 1 else maps).flatten(1).unflatten(0, (-1, patches.shape[1]))

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, tokens * width)."""
        tokens = self.patch_tokens(x)
        return self.blocks(tokens + sinusoids(tokens.shape[1], tokens.shape[2], x.device)).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_SMALL = {"sources": 8, "patch": 40, "filters": 32, "depth": 2, "heads": 4, "head_width": 8, "hidden": 64}
# Without augmentation, its head learns a few hundred trials by heart.
_AUGMENTED = {"batch_size": 16, "callbacks": ["random_shift", "channel_mask", "time_mask", "mixup"]}
register(DuIN, "duin_small", epochs=60, lr=5e-3, **_TRAINING | _SMALL | _AUGMENTED)
