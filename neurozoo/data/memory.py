"""Arrays too large for memory."""

import math
import mmap
import tempfile
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from neurozoo.storage import cache_root

LARGE = 2**29  # bytes


class Rows(Protocol):
    """An array, or signals that are read on demand."""

    def __getitem__(self, index: int, /) -> np.ndarray: ...


def zeros(shape: tuple[int, ...]) -> np.ndarray:
    """An array of float32 zeros. A large one is kept in a temporary file in the cache, deleted with the array."""
    if 4 * math.prod(shape) < LARGE:
        return np.zeros(shape, dtype=np.float32)
    cache_root().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=cache_root()) as file:
        return np.memmap(file, np.float32, "w+", shape=shape)


def filled(shape: tuple[int, ...], content: Iterable[np.ndarray]) -> np.ndarray:
    """An array as `zeros` makes it, with these rows."""
    array = zeros(shape)
    for target, row in zip(each(array), content, strict=True):
        target[:] = row
    return array


def take(array: np.ndarray, numbers: np.ndarray, picks: np.ndarray | None = None) -> np.ndarray:
    """A copy of some rows, with the `picks` of the second axis. A large copy of mapped rows is mapped too."""
    kept = slice(None) if picks is None else picks
    shape = (len(numbers), *array[0][kept].shape)
    if isinstance(array, np.memmap) and 4 * math.prod(shape) >= LARGE:
        return filled(shape, (row[kept] for row in rows(array, numbers)))
    return np.asarray(array[numbers] if picks is None else array[np.ix_(numbers, picks)])


def release(array: object) -> None:
    """Hand the pages of a memory-mapped array, or of windows into such arrays, back to the system. Content stays."""
    if hasattr(array, "release"):
        array.release()
    mapping = getattr(array, "_mmap", None)
    if mapping is not None and getattr(array, "mode", "c") != "c" and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


def fetched(part: np.ndarray, array: object) -> np.ndarray:
    """`part`, after asking the system to read just that stretch of the memory-mapped `array`.

    Otherwise the system reads megabytes around it, which makes random reading slow in a set larger than memory.
    """
    mapping = getattr(array, "_mmap", None)
    if mapping is not None and part.flags.c_contiguous and part.size and hasattr(mmap, "MADV_WILLNEED"):
        start = part.ctypes.data - np.frombuffer(mapping, np.uint8).ctypes.data
        if 0 <= start < len(mapping):
            mapping.madvise(mmap.MADV_WILLNEED, start - start % mmap.PAGESIZE, start % mmap.PAGESIZE + part.nbytes)
    return part


class Releaser:
    """Counts what is read from some arrays, and releases their pages before they pile up."""

    def __init__(self, *arrays: object) -> None:
        self._arrays, self._n_bytes = arrays, 0

    def count(self, n_bytes: int) -> None:
        self._n_bytes += n_bytes
        if self._n_bytes >= LARGE // 4:
            self._n_bytes = 0
            for array in self._arrays:
                release(array)


def rows(array: Rows, numbers: Iterable[int]) -> Iterator[np.ndarray]:
    """Yield some rows. Mapped pages are released along the way."""
    releaser = Releaser(array)
    for number in numbers:
        yield (row := fetched(array[number], array))
        releaser.count(row.nbytes)


def each(array: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the rows of an array, contiguous. A memory-mapped array's pages are released along the way."""
    if not isinstance(array, np.ndarray):  # other signals release their pages themselves
        yield from map(np.ascontiguousarray, array)
        return
    stride = max(LARGE // 4 // max(array[0].nbytes, 1), 1)
    for number, row in enumerate(array, start=1):
        yield np.ascontiguousarray(row)
        if number % stride == 0:
            release(array)
