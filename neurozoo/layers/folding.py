"""Signals as images."""

from torch import Tensor
from torch.nn import functional as F


def pad_to_multiple(x: Tensor, size: int) -> Tensor:
    """Zeros at the end of the last axis, so that no sample is lost to a patch or a fold."""
    return F.pad(x, (0, -x.shape[-1] % size))


def fold(x: Tensor, rows: int = 3) -> Tensor:
    """(batch, channels, times) to (batch, 1, channels * rows, times / rows).

    Row `rows * c + j` holds samples j, j + rows, j + 2 * rows, ... of channel c.
    """
    return pad_to_multiple(x, rows).unflatten(2, (-1, rows)).transpose(2, 3).flatten(1, 2).unsqueeze(1)
