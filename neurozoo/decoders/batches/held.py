"""Keeping the large fields of a data set on a GPU for the length of a fit."""

import os
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import torch
from torch import Tensor, nn

from neurozoo.errors import NeurozooError

Reader = Callable[[np.ndarray], Tensor]
"""Gives one field of some rows on the CPU, as (rows, ...). Rows of different sizes have zeros after their end."""

SWITCH = "NEUROZOO_TRIALS_ON_DEVICE"
PIECE = 2**26  # bytes that are read and moved at once
WORKING_ROOM = 2**30  # bytes for a step's activations, at the least
WEIGHT_COPIES = 6  # the weights, their gradients, Adam's two moments, an average and the best so far
LEFT_FREE = 2  # times the size of the data, for larger activations and for other jobs
ASSUMED_FREE = 2**31  # bytes, on a device that cannot tell


class HeldRows:
    """One field of some rows, on a device. A batch is a copy, so nothing that is done to it reaches these."""

    def __init__(self) -> None:
        self._by_row: dict[int, Tensor] = {}

    def add(self, by_row: Mapping[int, Tensor], device: torch.device) -> None:
        """Move the rows' values to the device in one transfer."""
        joined = torch.cat([values.flatten() for values in by_row.values()]).to(device)
        parts = joined.split([values.numel() for values in by_row.values()])
        self._by_row |= {
            row: part.view(values.shape) for (row, values), part in zip(by_row.items(), parts, strict=True)
        }

    def has(self, rows: np.ndarray) -> bool:
        return all(row in self._by_row for row in rows.tolist())

    def __getitem__(self, rows: np.ndarray) -> Tensor:
        """What the field's `Reader` gives, but on the device."""
        parts = [self._by_row[row] for row in rows.tolist()]
        shapes = {part.shape for part in parts}
        if len(shapes) == 1:
            return torch.stack(parts)
        batch = parts[0].new_zeros(len(parts), *map(max, *shapes))
        for number, part in enumerate(parts):
            batch[number][tuple(slice(size) for size in part.shape)].copy_(part)
        return batch


def free_memory(device: torch.device) -> int:
    """The bytes that this process can still get on the device."""
    if device.type == "cuda":
        # Torch keeps the memory of earlier fits for itself, and the driver counts that as used.
        unused = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + unused
    if device.type == "mps":
        return torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory()
    return ASSUMED_FREE


def hold_if_room(
    readers: Mapping[str, Reader], rows: np.ndarray, n_bytes: int, device: torch.device, network: nn.Module
) -> dict[str, HeldRows]:
    """Each field's `rows` on the device, or nothing if their `n_bytes` would leave too little for the `network`."""
    weights = sum(tensor.nbytes for tensor in (*network.parameters(), *network.buffers()))
    needed = n_bytes + LEFT_FREE * n_bytes + WEIGHT_COPIES * weights + WORKING_ROOM
    if not _is_allowed() or free_memory(device) < needed:
        return {}
    held = {name: HeldRows() for name in readers}
    try:
        for name, read in readers.items():
            for piece in _pieces(read, rows):
                held[name].add(piece, device)
                needed -= sum(values.nbytes for values in piece.values())
                if free_memory(device) < needed:  # jobs that start together all saw the same free memory
                    raise torch.OutOfMemoryError
    except torch.OutOfMemoryError:
        held.clear()
    if not held:
        give_back_memory(device)
    return held


def give_back_memory(device: torch.device) -> None:
    """Let other jobs have the memory that this process has stopped using."""
    if device.type == "cuda":
        torch.cuda.empty_cache()


def _is_allowed() -> bool:
    value = os.environ.get(SWITCH, "").strip() or "1"
    if value not in ("0", "1"):
        raise NeurozooError(f"The environment variable {SWITCH} must be 0 or 1, but it is {value!r}.")
    return value == "1"


def _pieces(read: Reader, rows: np.ndarray) -> Iterator[dict[int, Tensor]]:
    """The rows, without padding, in pieces that are small enough for the computer's own memory."""
    piece, n_bytes = {}, 0
    for row in rows.tolist():
        piece[row] = read(np.array([row]))[0]
        n_bytes += piece[row].nbytes
        if n_bytes >= PIECE:
            yield piece
            piece, n_bytes = {}, 0
    if piece:
        yield piece
