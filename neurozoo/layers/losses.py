"""Losses for classification and for contrastive matching."""

import torch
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


def info_nce(similarity: Tensor, match: Tensor, same: Tensor) -> Tensor:
    """Cross-entropy over (rows, candidates) scaled similarities.

    `match` is each row's share in each candidate: the identity, unless mixup has blended it. `same`
    (candidates, candidates) marks repeats of one target, which are no negatives for each other.
    """
    repeats = (match @ same.to(match.dtype) > 0) & (match == 0)
    log_shares = similarity.float().masked_fill(repeats, -1e4).log_softmax(dim=1)
    return -(log_shares * match).sum(dim=1).mean()


def cosines(first: Tensor, second: Tensor) -> Tensor:
    """The (n, m) cosine similarities between the flattened rows of (n, ...) and of (m, ...)."""
    first, second = first.flatten(1).float(), second.flatten(1).float()
    with torch.autocast(first.device.type, enabled=False):  # a temperature magnifies any rounding
        return first @ second.T / (first.norm(dim=1)[:, None] * second.norm(dim=1)).clamp(min=1e-8)
