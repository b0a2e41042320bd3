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
    weighted_x, weighted_y = x * root, y * root
    wide = x.shape[1] > len(x)
    power, vectors = torch.linalg.eigh((weighted_x @ weighted_x.T if wide else weighted_x.T @ weighted_x).double())
    keep = power > 1e-6 * power[-1].clamp(min=1e-30)
    power, vectors = power[keep].to(x.dtype), vectors[:, keep].to(x.dtype)
    left_vectors = vectors if wide else weighted_x @ vectors / power.sqrt()
    projected, squares = left_vectors.T @ weighted_y, left_vectors.square()
    for penalty in penalties:
        shrink = power / (power + penalty)
        leverage = (squares @ shrink + weights / weights.sum()).clamp(max=1 - 1e-5)
        residual = (weighted_y - left_vectors @ (shrink[:, None] * projected)) / root
        coefficients = weighted_x.T @ (left_vectors @ (projected / (power + penalty)[:, None]))
        yield coefficients, y - residual / (1 - leverage[:, None])
