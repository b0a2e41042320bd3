"""Losses."""

from torch import Tensor
from torch.nn import functional as F


def soft_target_loss(logits: Tensor, shares: Tensor, kind: str, smoothing: float, class_weights: Tensor) -> Tensor:
    """Cross-entropy or BCE against (batch, classes) shares; a trial counts as much as its class's weight."""
    weights = shares @ class_weights.to(shares.dtype)
    if smoothing:
        shares = shares * (1 - smoothing) + smoothing / shares.shape[1]
    if kind == "bce":
        losses = F.binary_cross_entropy_with_logits(logits, shares, reduction="none").mean(dim=1)
    else:
        losses = F.cross_entropy(logits, shares, reduction="none")
    return (losses * weights).mean()
