"""Self-attention and sinusoidal positions."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.errors import NeurozooError
from neurozoo.layers.dropout import FastDropout, dropout


def sinusoids(n_positions: int, width: int, device: torch.device | None = None) -> Tensor:
    """(n_positions, width): sines in the even columns and cosines in the odd ones, to base 10,000."""
    angles = torch.arange(n_positions, device=device)[:, None] * 10_000 ** (
        -torch.arange(0, width, 2, device=device) / width
    )
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)[:, :width]


class SelfAttention(nn.Module):
    """Multi-head self-attention over (batch, tokens, width).

    The query, key and value projections are separate matrices, because Muon treats each matrix as a whole.
    With `normalize`, queries and keys pass through a layer norm over the head's width, which all heads share.
    """

    def __init__(
        self, width: int, heads: int, head_width: int | None = None, dropout: float = 0.0, normalize: bool = False
    ) -> None:
        super().__init__()
        if head_width is None and width % heads:
            raise NeurozooError(
                f"The width {width} must be a multiple of the {heads} heads. Change 'width' or 'heads'."
            )
        inner_width = width if head_width is None else heads * head_width
        self.heads, self.dropout = heads, dropout
        self.query, self.key, self.value = (nn.Linear(width, inner_width) for _ in range(3))
        self.out = nn.Linear(inner_width, width)
        self.query_norm, self.key_norm = (
            nn.LayerNorm(inner_width // heads) if normalize else nn.Identity() for _ in range(2)
        )

    def forward(self, x: Tensor) -> Tensor:
        q, k, v = (
            projection(x).unflatten(2, (self.heads, -1)).transpose(1, 2)
            for projection in (self.query, self.key, self.value)
        )
        q, k = self.query_norm(q).to(v.dtype), self.key_norm(k).to(v.dtype)  # a GPU's autocast norms give float32
        if self.training and x.device.type == "cpu" and q.dtype == torch.bfloat16 and x.shape[1] <= 256:
            # For few tokens on a CPU, torch's fused kernel is slower, and with dropout goes back to float32.
            weights = (q * q.shape[3] ** -0.5 @ k.transpose(2, 3)).softmax(dim=3)
            attended = (dropout(weights, self.dropout) if self.dropout else weights) @ v
        else:
            attended = F.scaled_dot_product_attention(q, k, v, dropout_p=self.dropout if self.training else 0.0)
        return self.out(attended.transpose(1, 2).flatten(2))


def post_norm_encoder(width: int, heads: int, hidden: int, depth: int, dropout: float, activation: str) -> nn.Module:
    """The original transformer's layers over (batch, tokens, width), each initialised afresh."""
    layers = (
        nn.TransformerEncoderLayer(width, heads, hidden, dropout, activation, batch_first=True) for _ in range(depth)
    )
    encoder = nn.Sequential(*layers)
    for layer in encoder:
        layer.dropout = layer.dropout1 = layer.dropout2 = FastDropout(dropout)
    return encoder
