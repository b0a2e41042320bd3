"""Reading samples a piece at a time, so that a request needs little more memory than its result."""

from pathlib import Path

import numpy as np

from neurozoo.io.lazy import LazyRaw

_BYTES_AT_ONCE = 2**20


class PiecewiseRaw(LazyRaw):
    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: slice | np.ndarray,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray,
        mult: np.ndarray | None,
    ) -> None:
        step = max(4096, _BYTES_AT_ONCE // (8 * len(data)))
        for first in range(start, stop, step):
            last = min(first + step, stop)
            super()._read_segment_file(data[:, first - start : last - start], idx, fi, first, last, cals, mult)


def fill_from_frames(out: np.ndarray, path: Path, address: int, dtype: str, width: int, picks: np.ndarray) -> None:
    """Fill (channels, times) from the frames of `width` values that begin at the byte `address`."""
    step = max(1, _BYTES_AT_ONCE // (width * np.dtype(dtype).itemsize))
    with path.open("rb") as file:
        file.seek(address)
        for first in range(0, out.shape[1], step):
            count = min(step, out.shape[1] - first)
            out[:, first : first + count] = np.fromfile(file, dtype, count * width).reshape(count, width).T[picks]
