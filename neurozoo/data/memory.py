"""Arrays too large for memory."""

import math
import mmap
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from neurozoo.storage import cache_root

LARGE = 2**29  # bytes


def zeros(shape: tuple[int, ...]) -> np.ndarray:
    """An array of float32 zeros. A large one is kept in a temporary file in the cache, deleted with the array."""
    if 4 * math.prod(shape) < LARGE:
        return np.zeros(shape, dtype=np.float32)
    cache_root().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=cache_root()) as file:
        return np.memmap(file, np.float32, "w+", shape=shape)


def release(array: np.ndarray) -> None:
    """Hand a memory-mapped array's pages back to the system. Its content stays."""
    mapping = getattr(array, "_mmap", None)
    if mapping is not None and getattr(array, "mode", "c") != "c" and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


def each(array: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the rows of an array, contiguous. A memory-mapped array's pages are released along the way."""
    if not isinstance(array, np.ndarray):  # ragged signals release their pages themselves
        yield from map(np.ascontiguousarray, array)
        return
    stride = max(LARGE // 4 // max(array[0].nbytes, 1), 1)
    for number, row in enumerate(array, start=1):
        yield np.ascontiguousarray(row)
        if number % stride == 0:
            release(array)
