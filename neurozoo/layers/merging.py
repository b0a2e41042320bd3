"""Token merging by bipartite soft matching (Bolya et al., "Token Merging: Your ViT But Faster")."""

import torch
from torch import Tensor
from torch.nn import functional as F


def merge_plan(similarity: Tensor, count: int) -> Tensor:
    """From (batch, tokens, tokens) similarities, (batch, tokens - count, tokens): which old tokens each new one holds.

    Each even token finds its most similar odd one, and the `count` best of those matches are joined.
    The odd tokens come first in the result, and then the even ones that are left, in their order.
    """
    n_tokens = similarity.shape[1]
    count, n_odd = min(count, n_tokens // 2), n_tokens // 2
    if count == 0:
        return torch.eye(n_tokens, device=similarity.device).expand_as(similarity)
    best, partner = similarity[:, ::2, 1::2].max(dim=2)
    # ONNX has no stable sort, so a match is ranked by counting those ahead of it. Of two equals, the earlier wins.
    places = torch.arange(best.shape[1], device=best.device)
    score, rival = best[:, :, None], best[:, None]
    ahead = (rival > score) | ((rival == score) & (places < places[:, None]))
    joins = ahead.sum(dim=2) < count
    destination = similarity.new_empty(similarity.shape[:2], dtype=torch.long)
    destination[:, 1::2] = torch.arange(n_odd, device=similarity.device)
    destination[:, ::2] = torch.where(joins, partner, n_odd + (~joins).long().cumsum(dim=1) - 1)
    return F.one_hot(destination, n_tokens - count).transpose(1, 2).float()


def merged(tokens: Tensor, groups: Tensor, plan: Tensor) -> tuple[Tensor, Tensor]:
    """Each new token is the mean over its originals, which `groups` (batch, tokens, originals) marks."""
    weights = plan * groups.sum(dim=2)[:, None]
    return (weights / weights.sum(dim=2, keepdim=True)).to(tokens.dtype) @ tokens, plan @ groups
