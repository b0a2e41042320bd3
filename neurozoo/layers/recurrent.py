"""A GRU that keeps its small gradients under mixed precision."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence


class FullPrecisionGRU(nn.GRU):
    """`nn.GRU`, which on a GPU runs with autocast off.

    Autocast runs cuDNN's recurrent layers in float16, even when it was asked for bfloat16. Training in bfloat16 does
    not scale the loss, so small gradients would become zero.
    """

    def forward(self, input: Tensor | PackedSequence, hx: Tensor | None = None) -> Any:
        weight = next(self.parameters())
        kind = weight.device.type
        if kind in ("cpu", "meta") or not torch.is_autocast_enabled(kind):
            return super().forward(input, hx)
        with torch.autocast(kind, enabled=False):
            return super().forward(input.to(weight.dtype), None if hx is None else hx.to(weight.dtype))
