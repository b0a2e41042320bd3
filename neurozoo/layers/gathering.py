"""A batch that is spread over several processes, as one."""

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
    """A contrastive batch with the other processes' rows as further negatives: both sides, `match` and `same`."""
    first, second, item = (gathered(rows, processes) for rows in (first, second, item))
    return (
        first,
        second,
        match if processes == 1 else torch.block_diag(*gather_all_tensors(match)),
        item[:, None] == item,
    )
