"""`Trials`: one subject's signals, cut into windows of one length or of different lengths."""

import hashlib
import os
import sys
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from neurozoo.data import memory, trials_format
from neurozoo.data.channels import brain_channels, channel_table, positions_of, shared_names
from neurozoo.data.comparability import warn_if_preprocessed_differently
from neurozoo.data.events import annotated_events, first_samples, usable_events, window_length
from neurozoo.data.labels import column_text, distinct, joined_tables, matching_rows
from neurozoo.data.mne_epochs import epochs_table, with_onsets
from neurozoo.data.ragged import RaggedSignals, as_ragged, as_signals, unequal_lengths
from neurozoo.data.table_json import frame_to_json
from neurozoo.data.windows import Windows
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import Json, plain
from neurozoo.storage import digest

if TYPE_CHECKING:
    import mne


class Trials:
    """One subject's trials: the signals, with a table of labels and a table of channels.

    Args:
        signals: An array of shape (trials, channels, times), or a list with a (channels, times) array for each trial.
            It is kept as float32. If the lengths in a list differ, the trials are *ragged* and are not padded. Either
            way, `trials.signals[i]` is the (channels, times) array of trial `i`. A very large data set may cut its
            trials only as they are read. `np.asarray(trials.signals)` then gives them as one array.
        sfreq: The sampling rate, in Hz.
        table: A table with a row per trial, holding its labels and columns such as `block` and `session`.
        channels: The channel names, or a table with a `name` column. By default they are `ch1`, `ch2` and so on.
        tmin: The time of each trial's first sample, in seconds after the trial's event.
        info: Facts that are kept and saved with the trials, such as `simulated` and `preprocess`. They must be
            values that JSON can hold.
        tracks: Other signals over the same window, by name. Each has the shape (trials, ..., samples) and may have a
            different sampling rate. The track `audio` is mono sound at 16 kHz. Ragged trials cannot have tracks.
    """

    def __init__(
        self,
        signals: np.typing.ArrayLike | Sequence[np.ndarray] | RaggedSignals | Windows,
        sfreq: float,
        table: pd.DataFrame | Mapping[str, object] | None = None,
        channels: Sequence[str] | pd.DataFrame | None = None,
        tmin: float = 0.0,
        info: Mapping[str, object] | None = None,
        tracks: Mapping[str, np.typing.ArrayLike] | None = None,
    ) -> None:
        self.signals: np.ndarray | RaggedSignals | Windows = (
            signals if isinstance(signals, Windows) else as_signals(signals)
        )
        shape = self._shape
        if len(shape) != 3 or 0 in shape:
            raise NeurozooError(f"Signals must be (trials, channels, times); got shape {shape}.")
        if tracks:
            self.require_equal_lengths(f"The track {next(iter(tracks))!r}")
        if not 0 < sfreq < np.inf:
            raise NeurozooError(f"sfreq must be a positive number of samples per second; got {sfreq}.")
        n_trials, n_channels, _ = shape
        self.sfreq, self.tmin = float(sfreq), float(tmin)
        self.info: Json = plain(dict(info or {}), "The info of trials")
        frame = pd.DataFrame(index=range(n_trials)) if table is None else pd.DataFrame(table)
        self.table: pd.DataFrame = frame.reset_index(drop=True).rename(columns=str)
        self.channels = channel_table(
            [f"ch{number + 1}" for number in range(n_channels)] if channels is None else channels
        )
        self.tracks = {name: np.asanyarray(track, dtype=np.float32) for name, track in (tracks or {}).items()}
        for name, track in self.tracks.items():
            if track.ndim < 2 or len(track) != n_trials:
                raise NeurozooError(f"The track {name!r} must be ({n_trials} trials, ..., samples); got {track.shape}.")
        if len(self.table) != n_trials:
            raise NeurozooError(
                f"The table has {len(self.table)} rows for {n_trials} trials. It needs one row per trial."
            )
        if self.table.columns.has_duplicates:
            raise NeurozooError(f"Column names repeat in the table: {listing(self.table.columns)}.")
        if len(self.channels) != n_channels:
            raise NeurozooError(
                f"{len(self.channels)} channels are named, but signals of shape {shape} "
                f"hold {n_channels}. The axes are (trials, channels, times)."
            )
        # Stored signals were checked before they were saved, and those of a reader are checked as they are fetched.
        if not isinstance(signals, np.memmap | RaggedSignals | Windows):
            self._check_finite()

    def _check_finite(self) -> None:
        for number, trial in enumerate(self.signals):
            if not (finite := np.isfinite(trial).all(axis=1)).all():
                names = listing(self.channels["name"][~finite])
                raise NeurozooError(
                    f"Trial {number} has NaN or infinite samples in: {names}. Repair or remove that trial or those "
                    "channels."
                )

    @classmethod
    def from_epochs(cls, epochs: "mne.BaseEpochs") -> "Trials":
        """Make trials from MNE Epochs.

        Args:
            epochs: The epochs. Only brain channels that are not marked bad are taken.

        Returns:
            Trials whose table is the epochs' metadata, with the event names as `label` unless it has that column.
        """
        if not is_epochs(epochs):
            raise not_trials(epochs, "MNE Epochs")
        channels = brain_channels(epochs.info)
        # Lazy epochs drop rejected trials as they load, so the events are read afterwards.
        signals = epochs.get_data(picks=list(channels["name"]), verbose="error")
        return cls(signals, epochs.info["sfreq"], epochs_table(epochs), channels, tmin=epochs.tmin)

    @classmethod
    def from_raw(
        cls, raw: "mne.io.BaseRaw", window: tuple[float, float], events: pd.DataFrame | None = None
    ) -> "Trials":
        """Cut trials from an MNE Raw, without any preprocessing.

        Args:
            raw: The recording. Only brain channels that are not marked bad are taken.
            window: The (start, stop) of each trial, in seconds after its event.
            events: A table with a row per event and an `onset` column in seconds. By default, each annotation is an
                event.

        Returns:
            The trials. Those that run past the recording or touch a span marked bad are dropped with a warning.
        """
        if is_epochs(raw):
            raise NeurozooError("These are Epochs, which are cut already. Use Trials.from_epochs or nz.read_trials.")
        sfreq, channels = raw.info["sfreq"], brain_channels(raw.info)
        length = window_length(window, sfreq)
        events = annotated_events(raw) if events is None else events
        table, dropped = usable_events(raw, events, window, "The recording")
        starts = first_samples(table["onset"].to_numpy(float), window[0], sfreq, length, raw.n_times)
        picks = positions_of(list(channels["name"]), raw.ch_names)
        signals = np.empty((len(starts), len(picks), length), dtype=np.float32)
        for trial, start in zip(signals, starts, strict=True):
            trial[:] = raw.get_data(picks, start, start + length, verbose="error")
        return cls(signals, sfreq, table, channels, tmin=window[0], info={"dropped": dropped})

    @classmethod
    def concatenate(cls, parts: Sequence["TrialsLike"]) -> "Trials":
        """Join runs or sessions of one subject.

        Args:
            parts: The trials to join, which must have the same sampling rate and window. If any part is ragged,
                the lengths may differ, and the result is ragged.

        Returns:
            All the trials, in order. Channels are matched by name. Only the channels and tracks that every
            part has are kept. A channel's `quality` is its worst in any part, and the counts of dropped trials add up.
        """
        return cls._joined([as_trials(part) for part in parts])

    @staticmethod
    def _joined(parts: list["Trials"]) -> "Trials":
        if not parts:
            raise NeurozooError("There are no trials to join: the list is empty.")
        ragged = any(part.ragged for part in parts)
        if not ragged and all(part.info.get("centred") for part in parts):
            longest = max((part.n_times for part in parts), default=0)
            parts = [part._padded_to(longest) for part in parts]
        first = parts[0]
        for part in parts[1:]:
            part.warn_if_unlike(first.tmin, first.info.get("preprocess"), "A recording", "the first")
            if (part.sfreq, part.tmin) != (first.sfreq, first.tmin) or not (ragged or part.n_times == first.n_times):
                raise NeurozooError(
                    f"Cannot join {first} and {part}: the rate or the window differs. "
                    "Read both with the same window and preprocessing."
                )
        names = reduce(shared_names, (part.channel_names for part in parts))
        lost: set[str] = set()
        for part in parts:
            lost |= set(part.channel_names) - set(shared_names(part.channel_names, names))
        if lost:
            warn(f"Left out channels that some of the recordings lack: {listing(distinct(lost))}.")
        if len(parts) == 1:
            return first
        places = [positions_of(names, part.channel_names) for part in parts]
        signals = _joined_signals(parts, places)
        shared_tracks = [name for name in first.tracks if all(name in part.tracks for part in parts)]
        tracks = {name: _joined_track(name, parts) for name in shared_tracks}
        table = joined_tables(part.table for part in parts)
        dropped = pd.DataFrame([part.info.get("dropped", {}) for part in parts]).sum().astype(int).to_dict()
        info = next(part.info for part in parts if part.ragged == ragged)
        info = info | {"dropped": dropped, "simulated": any(part.simulated for part in parts)}
        channels = _joined_channels(parts, places)
        return first.replace(signals=signals, table=table, channels=channels, info=info, tracks=tracks)

    def require_equal_lengths(self, what: str) -> None:
        """Raise `NeurozooError` if the trials are ragged, with a message that says what to do.

        Args:
            what: What needs trials of one length. The message begins with it.
        """
        if self.ragged:
            raise unequal_lengths(what, self.lengths)

    def padded(self, seconds: float | None = None) -> "Trials":
        """Give all trials one length, by centring each between zeros as `read_trials` does without `ragged`.

        Args:
            seconds: The length of the result, up to an hour. By default, it is that of the longest trial.

        Returns:
            Trials that are not ragged.
        """
        longest = self.n_times / self.sfreq
        if seconds is not None and not longest - 0.5 / self.sfreq < seconds <= max(longest, 3600):
            raise NeurozooError(
                f"Cannot pad to {seconds:g} s. The length must lie between that of the longest trial, {longest:g} s, "
                "and an hour."
            )
        n_times = self.n_times if seconds is None else round(seconds * self.sfreq)
        if not self.ragged and n_times == self.n_times:
            return self
        trials = self._padded_to(n_times)
        if self.ragged:
            trials.info["centred"] = True
        elif not self.info.get("centred"):
            trials.tmin -= (n_times - self.n_times) // 2 / self.sfreq
        if reading := trials.info.get("reading"):
            reading.pop("ragged", None)
            reading["pad_to"] = n_times / self.sfreq
        return trials

    def _padded_to(self, n_times: int) -> "Trials":
        """The trials and their tracks, centred between zeros so that each trial has `n_times` samples."""
        if isinstance(self.signals, RaggedSignals):
            return self.replace(signals=self.signals.centred(n_times))

        def padded(array: np.ndarray | Windows) -> np.ndarray | Windows:
            extra = round(array.shape[-1] * n_times / self.n_times) - array.shape[-1]
            if not extra:
                return array
            widths = [(0, 0)] * (len(array.shape) - 2) + [(extra // 2, extra - extra // 2)]
            shape = (*array.shape[:-1], array.shape[-1] + extra)
            return memory.filled(shape, (np.pad(row, widths) for row in memory.each(array)))

        return self.replace(
            signals=padded(self.signals), tracks={name: padded(track) for name, track in self.tracks.items()}
        )

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        kind = "simulated trials" if self.simulated else "trials"
        samples = f"{self.lengths.min()} to {self.n_times}" if self.ragged else self.n_times
        return f"<{len(self)} {kind} x {self.n_channels} channels x {samples} samples at {self.sfreq:g} Hz>"

    def __getitem__(self, rows: int | slice | Sequence[int] | np.ndarray) -> "Trials":
        """Select trials by position, slice or mask."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        tracks = {name: memory.take(track, index) for name, track in self.tracks.items()}
        signals = memory.take(self.signals, index) if isinstance(self.signals, np.ndarray) else self.signals[index]
        return self.replace(signals=signals, table=self.table.iloc[index], tracks=tracks)

    @property
    def _shape(self) -> tuple[int, ...]:
        if isinstance(self.signals, RaggedSignals):
            return len(self.signals), self.signals.n_channels, int(self.signals.lengths.max(initial=0))
        return self.signals.shape

    @property
    def ragged(self) -> bool:
        """Whether each trial keeps its own length. A selection from ragged trials is ragged too."""
        return isinstance(self.signals, RaggedSignals)

    @property
    def lengths(self) -> np.ndarray:
        """The number of samples in each trial, as an array of integers."""
        if isinstance(self.signals, RaggedSignals):
            return self.signals.lengths.copy()
        return np.full(len(self), self.n_times, dtype=np.int64)

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return self._shape[1]

    @property
    def n_times(self) -> int:
        """The number of samples in each trial, or in the longest if they are ragged."""
        return self._shape[2]

    @property
    def channel_names(self) -> list[str]:
        """The names of the channels, in the order of the signals."""
        return list(self.channels["name"])

    @property
    def simulated(self) -> bool:
        """Whether the trials come from the simulator."""
        return bool(self.info.get("simulated"))

    def warn_if_unlike(self, tmin: float, preprocess: list[Json] | None, name: str, other: str) -> None:
        """Warn if these trials start at a different time than some others, or were preprocessed differently.

        Args:
            tmin: When the other trials start, in seconds after their event.
            preprocess: The other trials' preprocessing steps, as in `info["preprocess"]`, or None if unknown.
            name: What the warning calls these trials.
            other: What the warning calls the other trials.
        """
        if abs(self.tmin - tmin) > 1 / self.sfreq:
            warn(f"{name} starts at {self.tmin:g} s after its event, and {other} at {tmin:g} s.")
        warn_if_preprocessed_differently(name, self.info.get("preprocess"), other, preprocess)

    def labels(self, column: str) -> np.ndarray:
        """Read a column of `table` as text.

        Args:
            column: The name of the column.

        Returns:
            An array with one text per trial, and None where the value is missing.
        """
        return column_text(self.table, column)

    def where(self, **values: object) -> "Trials":
        """Select the trials whose columns hold the given values.

        Args:
            **values: For each column, the value to keep or a list of them, as in `trials.where(task="speaking",
                block=[1, 2])`.

        Returns:
            The matching trials.
        """
        return self[matching_rows(self.table, values)]

    def pick(self, names: Sequence[str]) -> "Trials":
        """Select channels by name.

        Args:
            names: The channels to keep. All usual styles of a name match, so `A1` finds `EEG A1-Ref`.

        Returns:
            The trials with only those channels, in that order.
        """
        if list(names) == self.channel_names:
            return self
        index = positions_of(names, self.channel_names)
        if not isinstance(self.signals, np.ndarray):
            return self.replace(signals=self.signals.pick(index), channels=self.channels.iloc[index])
        signals = memory.take(self.signals, np.arange(len(self)), index)
        return self.replace(signals=signals, channels=self.channels.iloc[index])

    def span(self, start: float, stop: float) -> slice:
        """Find the samples that lie between two times.

        Args:
            start: The first time, in seconds after the event.
            stop: The end, in seconds after the event. The sample at this time is not included.

        Returns:
            A slice of the last axis of `signals`.
        """
        self.require_equal_lengths("Taking the same span of time from every trial")
        first, length = round((start - self.tmin) * self.sfreq), window_length((start, stop), self.sfreq)
        if first < 0 or first + length > self.n_times:
            end = self.tmin + self.n_times / self.sfreq
            raise NeurozooError(
                f"{start:g} to {stop:g} s is not within the trials, which span {self.tmin:g} to {end:g} s."
            )
        return slice(first, first + length)

    def crop(self, start: float, stop: float) -> "Trials":
        """Keep only a part of each trial's window.

        Args:
            start: The first time to keep, in seconds after the event.
            stop: The end, in seconds after the event. The sample at this time is not kept.

        Returns:
            The shorter trials, with their tracks cut to the same times.
        """
        span = self.span(start, stop)
        tracks = {}
        for name, track in self.tracks.items():
            n_samples = track.shape[-1]
            tracks[name] = track[..., span.start * n_samples // self.n_times : span.stop * n_samples // self.n_times]
        if isinstance(self.signals, Windows):
            return self.replace(signals=self.signals.crop(span), tmin=start, tracks=tracks)
        return self.replace(signals=np.asanyarray(self.signals)[:, :, span], tmin=start, tracks=tracks)

    def replace(self, **changes: object) -> "Trials":
        """Make new trials that differ from these in some of the constructor's arguments.

        Args:
            **changes: New values for any of `signals`, `sfreq`, `table`, `channels`, `tmin`, `info` and `tracks`.

        Returns:
            The new trials.
        """
        arguments = self._arguments()
        arguments.update(changes)
        return Trials(**arguments)

    def _arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("signals", "sfreq", "table", "channels", "tmin", "info", "tracks")
        }

    def fingerprint(self) -> str:
        """Return a hash of the signals, the tracks, the timing and both tables: all that a decoder could be given."""
        signals = hashlib.sha256()
        for array in (self.signals, *self.tracks.values()):
            if isinstance(array, Windows):  # they may hold each sample hundreds of times
                signals.update(array.content_hash().encode())
                continue
            for trial in memory.each(array):
                signals.update(trial.data)
        tables = [
            {column["name"]: column["values"] for column in frame_to_json(table)}
            for table in (self.table, self.channels)
        ]
        shape = [self.n_channels, self.lengths.tolist()] if self.ragged else self._shape
        return digest([signals.hexdigest(), shape, self.sfreq, self.tmin, tables, self.simulated])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the trials to a folder that `Trials.load` opens.

        Args:
            path: A new or empty folder, or one with earlier saved trials, which are replaced.
        """
        trials_format.write_trials(Path(path), **self._arguments())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Trials":
        """Open saved trials.

        Args:
            path: A folder that `Trials.save` wrote.

        Returns:
            The trials. Their signals are checked against the saved hash, then memory-mapped and read-only.
        """
        return cls(**trials_format.read_trials(Path(path)))


TrialsLike: TypeAlias = "Trials | mne.BaseEpochs"


def is_epochs(data: object) -> TypeGuard["mne.BaseEpochs"]:
    # Nothing can be MNE's before it is imported, and importing it takes a while.
    return "mne" in sys.modules and isinstance(data, sys.modules["mne"].BaseEpochs)


def as_trials(data: object, expected: str = "Trials or MNE Epochs") -> Trials:
    """Trials as they are, or those of MNE Epochs with their onsets."""
    if isinstance(data, Trials):
        return data
    if not is_epochs(data):
        raise not_trials(data, expected)
    trials = Trials.from_epochs(data)
    trials.table = with_onsets(trials.table, data)
    return trials


def not_trials(data: object, expected: str) -> NeurozooError:
    kinds = {kind.__name__ for kind in type(data).__mro__}
    advice = ""
    if "Evoked" in kinds:
        advice = " It is an average over trials, and the single trials are needed. Give the Epochs that were averaged."
    elif kinds & {"BaseRaw", "str", "PurePath"}:
        advice = " Make trials from a recording or a file with nz.read_trials."
    elif "ndarray" in kinds:
        advice = " Make trials from an array with nz.Trials(signals, sfreq, table)."
    elif kinds & {"list", "tuple"}:
        advice = " Join the runs of one subject with nz.Trials.concatenate, or give a mapping from subjects to trials."
    return NeurozooError(f"Expected {expected}, not {type(data).__name__}.{advice}")


def _joined_channels(parts: Sequence[Trials], places: Sequence[np.ndarray]) -> pd.DataFrame:
    """The first part's channels, each with its worst quality in any part."""
    tables = [part.channels.iloc[picks].reset_index(drop=True) for part, picks in zip(parts, places, strict=True)]
    if not (verdicts := [column_text(table, "quality") for table in tables if "quality" in table]):
        return tables[0]
    ranks = {None: 0, "good": 1, "flat": 3}
    worst = [max(channel, key=lambda verdict: ranks.get(verdict, 2)) for channel in zip(*verdicts, strict=True)]
    return tables[0].assign(quality=worst)


def _joined_signals(parts: Sequence[Trials], places: Sequence[np.ndarray]) -> np.ndarray | RaggedSignals:
    """The signals of all the parts, each with only the channels at its `places`."""
    pairs = list(zip(parts, places, strict=True))
    if any(part.ragged for part in parts):
        return RaggedSignals.join([as_ragged(part.signals).pick(picks) for part, picks in pairs])
    rows = (trial[picks] for part, picks in pairs for trial in memory.each(part.signals))
    return memory.filled((sum(map(len, parts)), len(places[0]), parts[0].n_times), rows)


def _joined_track(name: str, parts: Sequence[Trials]) -> np.ndarray:
    tracks = [part.tracks[name] for part in parts]
    if len(shapes := {track.shape[1:] for track in tracks}) > 1:
        raise NeurozooError(f"Cannot join the trials: their track {name!r} has the shapes {listing(sorted(shapes))}.")
    rows = (row for track in tracks for row in memory.each(track))
    return memory.filled((sum(map(len, tracks)), *shapes.pop()), rows)
