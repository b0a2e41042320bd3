"""Ridge regression, with every penalty judged by exact leave-one-out prediction."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor


def ridge_path(x: Tensor, y: Tensor, weights: Tensor, penalties: Sequence[float]) -> Iterator[tuple[Tensor, Tensor]]:
    """For each penalty, the coefficients (features, outputs) and leave-one-out predictions (trials, outputs).

    `x` and `y` must have a weighted mean of zero; the unpenalised intercept that this stands for is
    allowed for in the leave-one-out step. One eigendecomposition serves the whole path.
    """
    root = weights.sqrt()[:, None]
    xw, yw = x * root, y * root
    wide = x.shape[1] > len(x)
    power, vectors = torch.linalg.eigh((xw @ xw.T if wide else xw.T @ xw).double())
    keep = power > 1e-6 * power[-1].clamp(min=1e-30)
    power, vectors = power[keep].to(x.dtype), vectors[:, keep].to(x.dtype)
    left = vectors if wide else xw @ vectors / power.sqrt()
    projected, squares = left.T @ yw, left.square()
    for penalty in penalties:
        shrink = power / (power + penalty)
        leverage = (squares @ shrink + weights / weights.sum()).clamp(max=1 - 1e-5)
        residual = (yw - left @ (shrink[:, None] * projected)) / root
        coefficients = xw.T @ (left @ (projected / (power + penalty)[:, None]))
        yield coefficients, y - residual / (1 - leverage[:, None])
