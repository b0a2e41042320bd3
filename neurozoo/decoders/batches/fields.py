"""The batch: a dict with named fields, whatever loader it came from."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, cast

import torch
from torch import Tensor
from torch.utils.data import DataLoader

Batch = dict[str, Any]
"""Tensors by name, and for some kinds of decoder a few other things. `docs/architecture.md` lists the fields."""

SCALING_SAMPLES = 250_000
"""The scaling is fitted on at most about this many samples of each channel."""


def as_fields(batch: object) -> Batch:
    """A mapping as it is, a lone tensor as `x`, and a list or tuple as `x` and `y`."""
    if isinstance(batch, Mapping):
        return dict(batch)
    return dict(zip("xy", [batch] if isinstance(batch, Tensor) else cast(Iterable[Tensor], batch), strict=False))


def scaling_sample(loader: DataLoader[object], n_times: int) -> Tensor:
    """The first trials of someone's own loader, to fit the scaling on."""
    n_batches = max(SCALING_SAMPLES // n_times // (loader.batch_size or 1), 1)
    return torch.cat([as_fields(batch)["x"] for batch in islice(loader, n_batches)])
