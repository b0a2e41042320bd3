"""Reading from a file that stores all channels of one sample, then all channels of the next."""

from pathlib import Path

import numpy as np

_BYTES_AT_ONCE = 2**20


def fill_from_frames(out: np.ndarray, path: Path, address: int, dtype: str, width: int, picks: np.ndarray) -> None:
    """Fill (channels, times) from the frames of `width` values that begin at the byte `address`."""
    step = max(1, _BYTES_AT_ONCE // (width * np.dtype(dtype).itemsize))
    with path.open("rb") as file:
        file.seek(address)
        for first in range(0, out.shape[1], step):
            count = min(step, out.shape[1] - first)
            out[:, first : first + count] = np.fromfile(file, dtype, count * width).reshape(count, width).T[picks]
