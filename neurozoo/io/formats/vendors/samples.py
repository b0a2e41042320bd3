"""Reading samples straight into the array that MNE returns, so that a request needs no second copy of them."""

from pathlib import Path

import numpy as np

_BYTES_AT_ONCE = 2**20


def fill_from_frames(
    out: np.ndarray, path: Path, address: int, dtype: str, width: int, picks: np.ndarray, volts: float | np.ndarray
) -> None:
    """Fill (channels, times) from the frames of `width` values that begin at the byte `address`, times `volts`."""
    step = max(1, _BYTES_AT_ONCE // (width * np.dtype(dtype).itemsize))
    with path.open("rb") as file:
        file.seek(address)
        for first in range(0, out.shape[1], step):
            count = min(step, out.shape[1] - first)
            frames = np.fromfile(file, dtype, count * width).reshape(count, width)
            np.multiply(frames.T[picks], volts, out=out[:, first : first + count], dtype=float)
