"""Joining the parts of a batch that is spread over several processes."""

import torch
from torch import Tensor
from torchmetrics.utilities.distributed import gather_all_tensors


def gathered(rows: Tensor, processes: int) -> Tensor:
    """Every process's rows, in the order of their ranks.

    Each process gets the gradient of its own rows alone, and DDP then averages over processes, so it is scaled up.
    """
    if processes == 1:
        return rows
    parts = gather_all_tensors(rows.detach())
    if rows.requires_grad:
        parts[torch.distributed.get_rank()] = rows.detach() + processes * (rows - rows.detach())
    return torch.cat(parts)


def all_pairs(first: Tensor, second: Tensor, item: Tensor, match: Tensor, processes: int) -> tuple[Tensor, ...]:
    """Join a contrastive batch over all processes, so that the rows of the others serve as further negatives.

    Returns `first` and `second`, which are the two sides of the pairs, and the `match` and `same` of `info_nce`.
    """
    first, second, item = (gathered(rows, processes) for rows in (first, second, item))
    if processes != 1:
        match = torch.block_diag(*gather_all_tensors(match))
    return first, second, match, item[:, None] == item
