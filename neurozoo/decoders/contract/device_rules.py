"""What a GPU does with a call of a torch function: refuse it, make the host wait, or lack the operation.

Each rule takes the function's name, its arguments, and `on_device`, which says whether a value is a tensor on the GPU.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

OnDevice = Callable[[object], bool]
Arguments = tuple[Any, ...]
Keywords = dict[str, Any]


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


PLACE_QUERIES = _names("device is_cpu get_device")
IGNORED = PLACE_QUERIES | _names(
    "shape size dim ndim dtype numel __len__ __hash__ requires_grad is_floating_point is_complex is_sparse __set__ "
    "_has_compatible_shallow_copy_type _parse_to backward untyped_storage __reduce_ex__ __setstate__"
)
LENGTHS_STAY_ON_HOST = _names("_pack_padded_sequence _pad_packed_sequence")
FACTORIES = _names("arange linspace logspace zeros ones empty full eye rand randn randint randperm")
FROM_VALUES = _names("tensor as_tensor asarray new_tensor")
INDEXING = _names("__getitem__ __setitem__ index_put index_put_")
RECURRENT = _names("gru lstm rnn_tanh rnn_relu")
FOLLOW_FIRST = _names("copy_ module_load expand_as view_as reshape_as resize_as_ is_same_size tensor_split")
MAY_MIX = FOLLOW_FIRST | FROM_VALUES | LENGTHS_STAY_ON_HOST | _names("ctc_loss result_type _foreach_copy_")
READ_VALUES = _names(
    "item tolist __bool__ __int__ __float__ __index__ __format__ __repr__ __contains__ equal allclose is_nonzero "
    "nonzero argwhere unique unique_consecutive masked_select bincount"
)
NOT_ON_MPS = _names(
    "logspace mode put put_ take heaviside frexp pdist rrelu multi_margin_loss float_power linalg_eig "
    "linalg_eigvals linalg_eigh linalg_lstsq adaptive_avg_pool3d adaptive_max_pool3d fractional_max_pool2d "
    "fractional_max_pool3d special_log_ndtr special_ndtri"
)


def name_of(function: Any) -> str:
    """The name of a function, or of the attribute that it reads."""
    name = getattr(function, "__name__", "")
    return getattr(function.__self__, "__name__", name) if name == "__get__" else name


def tensors_in(value: object) -> Iterator[Tensor]:
    """The tensors in nested lists, tuples, dicts and slices."""
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, slice):
        yield from tensors_in((value.start, value.stop, value.step))
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from tensors_in(part)


def result_is_on_device(name: str, args: Arguments, on_device: OnDevice) -> bool:
    """Where the result goes when an argument is on the device and the call names no device."""
    if args and (name in FROM_VALUES or name in FOLLOW_FIRST or name in INDEXING):
        return on_device(args[0])
    return name not in FACTORIES


def refusal(name: str, args: Arguments, kwargs: Keywords, on_device: OnDevice) -> str | None:
    """Why CUDA would raise an error, if it would."""
    if name in ("numpy", "__array__") and not kwargs.get("force"):
        return "a tensor on the GPU is turned into a NumPy array without .cpu()"
    if name == "_pack_padded_sequence" and on_device(args[1]):
        return "pack_padded_sequence needs its lengths on the CPU"
    if name in MAY_MIX or name.endswith("_like") or name.startswith("new"):
        return None
    tensors = list(tensors_in((args, kwargs)))
    if name in INDEXING:
        if on_device(args[0]):
            return None  # torch copies indices and assigned values to the device
        tensors = [args[0], *(index for index in tensors_in(args[1]) if index.ndim)]
    elif name in RECURRENT:
        tensors = [tensor for tensor in tensors if tensor.is_floating_point()]
    elif name == "repeat_interleave":
        tensors = [tensor for tensor in tensors if tensor.numel() > 1]
    # A single number on the CPU may enter any operation.
    if any(map(on_device, tensors)) and any(tensor.ndim and not on_device(tensor) for tensor in tensors):
        return f"`{name.strip('_')}` gets one tensor on the GPU and another on the CPU"
    return None


def waits(name: str, args: Arguments, kwargs: Keywords, on_device: OnDevice) -> bool:
    """Whether the host needs a value from the device before it can go on."""
    if name in INDEXING:
        indices = [index for index in tensors_in(args[1]) if on_device(index)]
        fills = name == "__setitem__" and len(indices) == 1 and not isinstance(args[2], Tensor)
        return not on_device(args[0]) or any(
            not fills if index.dtype == torch.bool else not index.ndim for index in indices
        )
    if name == "ctc_loss":
        return any(map(on_device, (*args[2:4], kwargs.get("input_lengths"), kwargs.get("target_lengths"))))
    if name == "repeat_interleave":
        return on_device(kwargs.get("repeats", args[:2][-1])) and kwargs.get("output_size") is None
    if name == "one_hot":
        return len(args) == 1 and "num_classes" not in kwargs
    if name == "where":
        return len(args) + len(kwargs) == 1
    if name in FACTORIES or name in FROM_VALUES or name == "copy_":
        return not (args and on_device(args[0])) or name in FACTORIES
    return name in READ_VALUES


def uploads(name: str, args: Arguments, kwargs: Keywords, on_device: OnDevice) -> bool:
    """Whether a call with a result on the device copies values from the host, and blocks until they are there."""
    if name in FROM_VALUES:
        return bool(args) and not on_device(args[name == "new_tensor"])
    if name == "copy_":
        return not on_device(args[1]) and not kwargs.get("non_blocking")
    if name in INDEXING:
        parts = args[1] if isinstance(args[1], tuple) else (args[1],)
        puts_number = len(args) > 2 and not isinstance(args[2], Tensor)
        if puts_number and any(index.dtype != torch.bool for index in tensors_in(parts)):
            return True
        return any(
            isinstance(part, list | np.ndarray) or (isinstance(part, Tensor) and part.ndim > 0 and not on_device(part))
            for part in (*parts, *args[2:3])
        )
    return False


def is_missing_on_mps(name: str, args: Arguments, kwargs: Keywords) -> bool:
    """Whether Apple's MPS is known to lack the operation, in some version of torch that neurozoo supports."""
    if name in ("adaptive_avg_pool1d", "adaptive_avg_pool2d") and args:
        sizes = np.broadcast_to(np.array(kwargs.get("output_size", args[-1]), dtype=object), int(name[-2]))
        lengths = args[0].shape[-len(sizes) :]
        return any(size and length % size and size % length for length, size in zip(lengths, sizes, strict=True))
    if name == "interpolate":
        return kwargs.get("mode") == "area"
    return name in NOT_ON_MPS
