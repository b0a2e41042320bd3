"""Reading samples straight into the array that MNE returns, so that a request needs no second copy of them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

Filler = Callable[[np.ndarray, np.ndarray, int], None]
"""Fills (channels, times) in SI units, for the channels at some places and the samples from `start`."""

_BYTES_AT_ONCE = 2**20


class FilledRaw(mne.io.BaseRaw):
    def __init__(
        self, fill: Filler, names: Sequence[str], types: Sequence[str] | str, sfreq: float, n_times: int, path: Path
    ) -> None:
        info = mne.create_info(list(names), sfreq, types, verbose="error")
        super().__init__(info, last_samps=[n_times - 1], filenames=[path], raw_extras=[{"fill": fill}], verbose="error")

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
        extras = self._raw_extras[fi]
        picks = np.arange(extras["orig_nchan"])[idx]
        samples = data if mult is None else np.empty((len(picks), stop - start))
        extras["fill"](samples, picks, start)
        if mult is not None:
            data[:] = mult @ samples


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
