"""An MNE Raw over any function that reads samples, so that no file has to fit in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError
from neurozoo.io.audio import Sound

Reader = Callable[[np.ndarray, int, int], np.ndarray]
"""Gives (channels, times) in SI units, for the channels at some places and the samples `start` to `stop`."""

Filler = Callable[[np.ndarray, np.ndarray, int], None]
"""Fills (channels, times) in SI units, for the channels at some places and the samples from `start`."""

VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6, "muv": 1e-6, "microv": 1e-6, "nv": 1e-9}


class FilledRaw(mne.io.BaseRaw):
    """Its reader writes into the array that MNE gives it, which saves a copy."""

    def __init__(
        self,
        fill: Filler,
        names: Sequence[str],
        types: Sequence[str] | str,
        sfreq: float,
        n_times: int,
        path: Path | None,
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


class LazyRaw(FilledRaw):
    """Its reader returns the samples."""

    def __init__(
        self,
        read: Reader,
        names: Sequence[str],
        types: Sequence[str] | str,
        sfreq: float,
        n_times: int,
        path: Path | None,
    ) -> None:
        super().__init__(partial(_fill_by_reading, read), names, types, sfreq, n_times, path)


def _fill_by_reading(read: Reader, samples: np.ndarray, picks: np.ndarray, start: int) -> None:
    samples[:] = read(picks, start, start + samples.shape[1])


@dataclass(frozen=True, eq=False)
class Epochs:
    """A signal that was cut into trials before we got it.

    `read(number)` gives one epoch as (channels, times) in SI units. `tmins` is the time of each epoch's first sample
    after its event. `table` has a row per epoch, with an `onset` only if the time in the original recording is known.
    `rejected` holds, for each reason, a mask of the epochs that the file marks as unusable.
    """

    read: Callable[[int], np.ndarray]
    lengths: np.ndarray
    tmins: np.ndarray
    table: pd.DataFrame
    rejected: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass
class Recording:
    """A signal, and what its file or the files beside it say. `files` is all that was read.

    If it has `epochs`, then `raw` lays them end to end. It describes the channels, but its clock means nothing.
    """

    raw: mne.io.BaseRaw
    electrodes: list[pd.DataFrame] = field(default_factory=list)
    events: Path | pd.DataFrame | None = None
    sounds: dict[str, Sound] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    epochs: Epochs | None = None
    events_beside: list[Path] = field(default_factory=list)

    def require_continuous(self, name: str) -> None:
        if self.epochs is not None:
            raise NeurozooError(
                f"{name} is cut already, into {len(self.epochs.table)} trials, and a continuous recording is needed "
                "here. Load the trials with read_trials."
            )
