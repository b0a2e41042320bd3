"""Padding signals, and folding them into images for 2-D networks."""

from torch import Tensor
from torch.nn import functional as F


def pad_to_multiple(x: Tensor, size: int) -> Tensor:
    """Pad the last axis with zeros to a multiple of `size`, so that patches or folds lose no sample."""
    return F.pad(x, (0, -x.shape[-1] % size))


def fold(x: Tensor, rows: int = 3) -> Tensor:
    """(batch, channels, times) to (batch, 1, channels * rows, times / rows).

    Row `rows * c + j` holds samples j, j + rows, j + 2 * rows, ... of channel c.
    """
    return pad_to_multiple(x, rows).unflatten(2, (-1, rows)).transpose(2, 3).flatten(1, 2).unsqueeze(1)
