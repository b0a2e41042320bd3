"""Small tensors that both the host and a GPU need, such as the lengths of trials.

Reading a value back from a GPU, or copying one there in the usual way, makes the host wait until the GPU has done all
its queued work. So such a tensor is sent without waiting, and remembers the values that it was made from.
"""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

_ATTRIBUTE = "_host_copy"
_READ_BY_HOST = ("y", "subject", "lengths", "token_lengths")


def uploaded(values: Tensor, device: torch.device) -> Tensor:
    """`values` on the `device`. If they came from the CPU, `on_host` gives them back without waiting."""
    if device.type == "cpu" or values.device.type != "cpu":
        return values.to(device)
    # On MPS, a copy that does not block may read memory that was freed in the meantime.
    moved = values.to(device, non_blocking=device.type != "mps")
    if not torch.compiler.is_compiling() and not moved.is_inference():
        setattr(moved, _ATTRIBUTE, (values, moved._version))
    return moved


def with_host_copies(batch: object, device: torch.device) -> object:
    """A batch in which the fields whose values steer a training step are `uploaded`. The rest is left to Lightning."""
    if type(batch) is not dict:
        return batch
    names = (name for name in _READ_BY_HOST if isinstance(batch.get(name), Tensor))
    return batch | {name: uploaded(batch[name], device) for name in names}


def _host_copy(tensor: Tensor) -> Tensor | None:
    values, version = getattr(tensor, _ATTRIBUTE, (None, None))
    return values if values is not None and version == tensor._version else None  # a write changes the version


def on_host(tensor: Tensor) -> Tensor:
    """The values on the CPU. This waits for the device only if `tensor` is not as `uploaded` made it."""
    values = _host_copy(tensor)
    return tensor.cpu() if values is None else values


def changed(tensor: Tensor, change: Callable[[Tensor], Tensor]) -> Tensor:
    """`change(tensor)`. If the host knows the values, it is computed there, so that it knows the result too."""
    values = _host_copy(tensor)
    return change(tensor) if values is None else uploaded(change(values), tensor.device)


def rows_by_value(numbers: Tensor, device: torch.device) -> Iterator[tuple[int, Tensor]]:
    """Each value in `numbers` (rows,) in rising order, with the rows that have it as an index on the `device`."""
    numbers = on_host(numbers)
    for number in numbers.unique().tolist():
        yield number, uploaded((numbers == number).nonzero()[:, 0], device)
