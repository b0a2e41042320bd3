"""The signals of trials that have different lengths, kept without padding."""

import mmap
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, overload

import numpy as np

from neurozoo.data import memory
from neurozoo.data.windows import Windows
from neurozoo.errors import NeurozooError

TrialReader = Callable[[int], np.ndarray]
"""Gives the (channels, times) array of the trial with this number."""

_RELEASE_BYTES = 2**24


def unequal_lengths(what: str, lengths: np.ndarray) -> NeurozooError:
    """The error for something that cannot work on ragged trials."""
    advice = "For sentences, use a decoder whose name ends in _ctc. Otherwise, pad" if what == "A classifier" else "Pad"
    return NeurozooError(
        f"{what} needs trials of one length, but these trials are ragged: each keeps its own length, from "
        f"{lengths.min()} to {lengths.max()} samples. {advice} the trials with `trials.padded()`, "
        "or read them without 'ragged'."
    )


class PackedReader:
    """Reads trials that lie end to end in one flat array, each as (channels, times) in C order."""

    def __init__(self, values: np.ndarray, n_channels: int, lengths: np.ndarray) -> None:
        self.values, self.n_channels, self.lengths = values, n_channels, lengths
        self._edges = np.r_[0, np.cumsum(lengths)] * n_channels
        self._bytes_read = 0
        if values.shape != (self._edges[-1],) or lengths.min() < 1:
            raise ValueError("the lengths of the trials do not fit their samples")

    @classmethod
    def open(cls, path: str, n_channels: int, lengths: np.ndarray) -> "PackedReader":
        return cls(np.load(path, mmap_mode="r", allow_pickle=False), n_channels, lengths)

    @property
    def path(self) -> str | None:
        """The `.npy` file from which the samples are mapped, if there is one."""
        # A view of a mapped array has its file's name too, but it may be only a part of the file.
        path = getattr(self.values, "filename", None) if isinstance(self.values.base, mmap.mmap) else None
        return str(path) if path is not None and Path(path).suffix == ".npy" else None

    def __call__(self, number: int) -> np.ndarray:
        trial = np.asarray(self.values[self._edges[number] : self._edges[number + 1]]).reshape(self.n_channels, -1)
        self._bytes_read += trial.nbytes
        if self._bytes_read > _RELEASE_BYTES:
            memory.release(self.values)
            self._bytes_read = 0
        return trial

    def __reduce__(self) -> tuple[Callable[..., "PackedReader"], tuple[object, ...]]:
        # Another process maps the same file, and so shares its memory.
        if self.path is not None:
            return PackedReader.open, (self.path, self.n_channels, self.lengths)
        return PackedReader, (np.asarray(self.values), self.n_channels, self.lengths)


@dataclass(frozen=True, eq=False)
class _CheckedReader:
    """Checks each trial as it is fetched, since checking all beforehand would read the whole set."""

    read: TrialReader
    n_channels: int
    lengths: np.ndarray
    source: str

    def __call__(self, number: int) -> np.ndarray:
        trial = np.asarray(self.read(number), dtype=np.float32)
        if trial.shape != (expected := (self.n_channels, int(self.lengths[number]))):
            raise NeurozooError(f"{self.source}: trial {number} has the shape {trial.shape} and not {expected}.")
        if not np.isfinite(trial).all():
            raise NeurozooError(f"{self.source}: trial {number} has NaN or infinite samples. Leave that trial out.")
        return trial


@dataclass(frozen=True, eq=False)
class _JoinedReader:
    parts: Sequence["RaggedSignals"]
    starts: np.ndarray

    def __call__(self, number: int) -> np.ndarray:
        part = int(np.searchsorted(self.starts, number, side="right")) - 1
        return self.parts[part][number - int(self.starts[part])]


@dataclass(frozen=True, eq=False, repr=False)
class RaggedSignals:
    """A sequence of float32 arrays (channels, times), which share their channels but not their length.

    An integer index gives one trial's array. A slice, a list or a mask gives `RaggedSignals` again, and reads nothing.

    Attributes:
        reader: The function that fetches a trial by its number.
        rows: The reader's number for each trial.
        lengths: The number of samples in each trial.
        n_channels: The number of channels.
        picks: Which of the reader's channels are kept, or None for all.
    """

    reader: TrialReader
    rows: np.ndarray
    lengths: np.ndarray
    n_channels: int
    picks: np.ndarray | None = None

    @classmethod
    def packed(cls, values: np.ndarray, n_channels: int, lengths: np.typing.ArrayLike) -> "RaggedSignals":
        """The trials that lie end to end in the flat array `values`."""
        lengths = np.array(lengths, dtype=np.int64)
        return cls(PackedReader(values, n_channels, lengths), np.arange(len(lengths)), lengths, n_channels)

    @classmethod
    def zeros(cls, n_channels: int, lengths: np.typing.ArrayLike) -> "RaggedSignals":
        """Trials of zeros, to be written into. A large set is kept in a temporary file."""
        return cls.packed(memory.zeros((n_channels * int(np.sum(np.asarray(lengths))),)), n_channels, lengths)

    @classmethod
    def from_arrays(cls, arrays: Sequence[np.ndarray]) -> "RaggedSignals":
        """A copy of (channels, times) arrays. The result is ragged even if their lengths happen to be equal."""
        for number, array in enumerate(arrays):
            if array.ndim != 2 or 0 in array.shape:
                raise NeurozooError(f"Each trial must be (channels, times); trial {number} has shape {array.shape}.")
            if len(array) != len(arrays[0]):
                raise NeurozooError(
                    f"Trial {number} has {len(array)} channels, but trial 0 has {len(arrays[0])}. Each trial must be "
                    "(channels, times), and only the times may differ."
                )
        signals = cls.zeros(len(arrays[0]), [array.shape[1] for array in arrays])
        for trial, array in zip(signals, arrays, strict=True):
            trial[:] = array
        return signals

    @classmethod
    def from_reader(
        cls, read: TrialReader, n_channels: int, lengths: np.typing.ArrayLike, source: str = "The signals"
    ) -> "RaggedSignals":
        """Trials that `read(number)` fetches on demand. It is pickled for worker processes. Errors name `source`."""
        lengths = np.array(lengths, dtype=np.int64)
        return cls(_CheckedReader(read, n_channels, lengths, source), np.arange(len(lengths)), lengths, n_channels)

    @classmethod
    def join(cls, parts: Sequence["RaggedSignals"]) -> "RaggedSignals":
        """The trials of all `parts`, which have the same channels. Nothing is read or copied."""
        lengths = np.concatenate([part.lengths for part in parts])
        reader = _JoinedReader(parts, np.cumsum([0, *map(len, parts[:-1])]))
        return cls(reader, np.arange(len(lengths)), lengths, parts[0].n_channels)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[number] for number in range(len(self)))

    def __repr__(self) -> str:
        return f"<ragged signals of {len(self)} trials x {self.n_channels} channels>"

    @overload
    def __getitem__(self, index: int | np.integer) -> np.ndarray: ...

    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray) -> "RaggedSignals": ...

    def __getitem__(self, index: int | np.integer | slice | list[int] | np.ndarray) -> "np.ndarray | RaggedSignals":
        if isinstance(index, tuple):
            raise unequal_lengths("Indexing the signals along several axes at once", self.lengths)
        if isinstance(index, slice | list | np.ndarray):
            return replace(self, rows=self.rows[index], lengths=self.lengths[index])
        trial = self.reader(int(self.rows[operator.index(index)]))
        return trial if self.picks is None else trial[self.picks]

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        raise unequal_lengths("Making one array of the signals", self.lengths)

    def pick(self, places: np.ndarray) -> "RaggedSignals":
        """Only the channels at these positions. Nothing is read."""
        picks = np.array(places, dtype=np.intp)
        if np.array_equal(picks, np.arange(self.n_channels)):
            return self
        return replace(self, n_channels=len(picks), picks=picks if self.picks is None else self.picks[picks])

    def centred(self, n_times: int) -> np.ndarray:
        """An array (trials, channels, `n_times`), with each trial in the middle between zeros."""
        padded = memory.zeros((len(self), self.n_channels, n_times))
        for target, trial in zip(memory.each(padded), self, strict=True):
            target[:, (n_times - trial.shape[1]) // 2 :][:, : trial.shape[1]] = trial
        return padded


def as_ragged(signals: np.ndarray | RaggedSignals | Windows) -> RaggedSignals:
    """Signals of any kind as `RaggedSignals`."""
    if isinstance(signals, RaggedSignals):
        return signals
    signals = np.asanyarray(signals)
    return RaggedSignals.packed(signals.reshape(-1), signals.shape[1], np.full(len(signals), signals.shape[2]))


def as_signals(signals: "np.typing.ArrayLike | Sequence[np.ndarray] | RaggedSignals") -> np.ndarray | RaggedSignals:
    """One float32 array, or `RaggedSignals` for a list of trials whose shapes differ."""
    if isinstance(signals, RaggedSignals):
        return signals
    try:
        if isinstance(signals, list | tuple) or (isinstance(signals, np.ndarray) and signals.dtype == object):
            arrays = [np.asarray(trial, dtype=np.float32) for trial in signals]
            if len({array.shape for array in arrays}) > 1:
                return RaggedSignals.from_arrays(arrays)
            return np.array(arrays, dtype=np.float32)
        return np.asanyarray(signals, dtype=np.float32)
    except NeurozooError:
        raise
    except (TypeError, ValueError) as error:
        raise NeurozooError(
            f"Signals must be numbers, as (trials, channels, times) or as a list of (channels, times): {error}"
        ) from None
