"""Dropout whose mask costs a fraction of torch's on a CPU, where drawing it can be a quarter of a step."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

_WORTHWHILE = 2**17  # elements; for a smaller tensor, torch's dropout is used


def dropout(x: Tensor, p: float) -> Tensor:
    """Apply dropout as during training.

    Each 64-bit draw decides four elements, so `p` is rounded to a multiple of 1 / 65,536.
    """
    dropped = round(p * 2**16)
    if x.device.type != "cpu" or torch.compiler.is_compiling() or x.numel() < _WORTHWHILE or not 0 < dropped < 2**16:
        return F.dropout(x, p)
    draws = torch.empty(-(-x.numel() // 4), dtype=torch.int64).random_(-(2**63), None).view(torch.int16)
    mask = torch.empty_like(x)  # with the same strides, so that any memory format stays fast
    torch.ge(draws.as_strided(mask.shape, mask.stride()), dropped - 2**15, out=mask)
    return x * mask.mul_(2**16 / (2**16 - dropped))


class FastDropout(nn.Dropout):
    """`nn.Dropout` with a mask that is faster to draw on a CPU."""

    def forward(self, x: Tensor) -> Tensor:
        return dropout(x, self.p) if self.training else x
