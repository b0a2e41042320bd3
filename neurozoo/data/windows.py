"""Trials that are windows into long recordings. A window is cut when it is read, so overlap takes no room."""

import hashlib
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from neurozoo.data import memory
from neurozoo.storage import digest


@dataclass(frozen=True, eq=False)
class StoredRecording:
    """A continuous recording, stored sample after sample so that a window is one stretch of its file.

    Attributes:
        values: A float32 array, usually memory-mapped, that has the shape (samples, channels) after reshaping.
        n_channels: The number of channels.
        content_hash: A hash that changes whenever the values do.
    """

    values: np.ndarray
    n_channels: int
    content_hash: str

    @property
    def samples(self) -> np.ndarray:
        return np.asarray(self.values).reshape(-1, self.n_channels)


@dataclass(frozen=True, eq=False, repr=False)
class Windows:
    """Signals of the shape (trials, channels, times) that are read on demand, scaled and clipped.

    An integer index gives one trial's array. A slice, a list or a mask gives `Windows` again, and reads nothing.
    `np.asarray` reads them all. Whatever lies outside its recording is zero.

    Attributes:
        recordings: The recordings, which have the same channels.
        sources: The number of each window's recording.
        starts: The first sample of each window.
        n_times: The number of samples in a window.
        centre, spread: Each channel of the recordings is scaled as (value - centre) / spread.
        limit: The largest absolute value after scaling.
        picks: Which of the recordings' channels are kept, or None for all.
    """

    recordings: Sequence[StoredRecording]
    sources: np.ndarray
    starts: np.ndarray
    n_times: int
    centre: np.ndarray
    spread: np.ndarray
    limit: float
    picks: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self), len(self.centre if self.picks is None else self.picks), self.n_times

    def __len__(self) -> int:
        return len(self.starts)

    def __repr__(self) -> str:
        return f"<windows of the shape {self.shape} into {len(self.recordings)} recordings>"

    def __iter__(self) -> Iterator[np.ndarray]:
        return memory.rows(self, range(len(self)))

    @overload
    def __getitem__(self, index: int | np.integer | tuple[Any, ...]) -> np.ndarray: ...

    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray) -> "Windows": ...

    def __getitem__(self, index: Any) -> "np.ndarray | Windows":
        if isinstance(index, tuple):
            rows, *others = (slice(None), *index) if index[0] is Ellipsis else index
            return np.asarray(self[rows])[(*[slice(None)] * self.starts[rows].ndim, *others)]
        if isinstance(index, slice | list | np.ndarray):
            return replace(self, sources=self.sources[index], starts=self.starts[index])
        return self._read(operator.index(index))

    def _read(self, number: int) -> np.ndarray:
        recording, start = self.recordings[self.sources[number]], int(self.starts[number])
        picks = slice(None) if self.picks is None else self.picks
        stored = recording.samples[max(start, 0) : max(start + self.n_times, 0)]
        inside = memory.fetched(stored, recording.values)[:, picks] - self.centre[picks]
        inside /= self.spread[picks]
        inside.clip(-self.limit, self.limit, out=inside)
        if len(inside) < self.n_times:
            before = min(max(-start, 0), self.n_times)
            inside = np.pad(inside, [(before, self.n_times - before - len(inside)), (0, 0)])
        return np.asarray(inside.T)

    def __array__(self, dtype: np.typing.DTypeLike | None = None, copy: object = None) -> np.ndarray:
        return np.asarray(memory.filled(self.shape, self), dtype=dtype)

    def release(self) -> None:
        """Hand the recordings' mapped pages back to the system."""
        for recording in self.recordings:
            memory.release(recording.values)

    def pick(self, places: np.ndarray) -> "Windows":
        """Only the channels at these positions."""
        return replace(self, picks=places if self.picks is None else self.picks[places])

    def crop(self, span: slice) -> "Windows":
        """Only these samples of each window."""
        return replace(self, starts=self.starts + span.start, n_times=span.stop - span.start)

    def content_hash(self) -> str:
        """A hash of all that decides the windows' values. None of them is read."""
        picks = np.arange(len(self.centre)) if self.picks is None else self.picks
        arrays = (self.sources, self.starts, self.centre, self.spread, picks)
        hashes = [hashlib.sha256(np.asarray(array, dtype="<f8").tobytes()).hexdigest() for array in arrays]
        return digest([[recording.content_hash for recording in self.recordings], hashes, self.n_times, self.limit])

    def overlapping_neighbours(self, n_common: int) -> np.ndarray:
        """The (pairs, 2) windows that follow each other in a recording, and share at least `n_common` samples."""
        contents = np.unique([recording.content_hash for recording in self.recordings], return_inverse=True)[1]
        sources = contents[self.sources]  # a copy of a recording holds the same samples
        order = np.lexsort([self.starts, sources])
        overlaps = (np.diff(sources[order]) == 0) & (np.diff(self.starts[order]) <= self.n_times - n_common)
        return np.column_stack([order[:-1], order[1:]])[overlaps]
