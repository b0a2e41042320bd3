"""`Trials`: one subject's signals, cut into windows of equal length."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neurozoo.data import memory
from neurozoo.data import trials_format as store
from neurozoo.data.channels import brain_channels, channel_table, positions_of, shared_names
from neurozoo.data.events import annotated_events, first_samples, usable_events, window_length
from neurozoo.data.labels import column_text, distinct, matching_rows
from neurozoo.data.table_json import frame_to_json
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import plain
from neurozoo.storage import digest

if TYPE_CHECKING:
    import mne

SIMULATED = "Simulated by neurozoo"  # the description of a simulated Raw


class Trials:
    """One subject's trials.

    Args:
        signals: (trials, channels, times); kept as float32.
        sfreq: samples per second.
        table: a row per trial, with any labels, `block`, `session` and so on.
        channels: names, or a table with a `name` column.
        tmin: the time of the first sample after each trial's event, in seconds.
        info: JSON facts that travel with the trials, such as `simulated` and `preprocess`.
        tracks: other signals over the same window, each (trials, ..., samples) at a rate of its own.
            `audio` is mono at 16 kHz.
    """

    def __init__(
        self,
        signals: np.typing.ArrayLike,
        sfreq: float,
        table: pd.DataFrame | Mapping[str, Any] | None = None,
        channels: Sequence[str] | pd.DataFrame | None = None,
        tmin: float = 0.0,
        info: Mapping[str, Any] | None = None,
        tracks: Mapping[str, np.typing.ArrayLike] | None = None,
    ) -> None:
        self.signals: np.ndarray = np.asanyarray(signals, dtype=np.float32)
        if self.signals.ndim != 3 or 0 in self.signals.shape:
            raise NeurozooError(f"Signals must be (trials, channels, times); got shape {self.signals.shape}.")
        if not 0 < sfreq < np.inf:
            raise NeurozooError(f"sfreq must be a positive number of samples per second; got {sfreq}.")
        n_trials, n_channels, _ = self.signals.shape
        self.sfreq, self.tmin = float(sfreq), float(tmin)
        self.info: dict[str, Any] = plain(dict(info or {}), "The info of trials")
        frame = pd.DataFrame(index=range(n_trials)) if table is None else pd.DataFrame(table)
        self.table: pd.DataFrame = frame.reset_index(drop=True).rename(columns=str)
        self.channels = channel_table([f"ch{i + 1}" for i in range(n_channels)] if channels is None else channels)
        self.tracks = {name: np.asanyarray(track, dtype=np.float32) for name, track in (tracks or {}).items()}
        for name, track in self.tracks.items():
            if track.ndim < 2 or len(track) != n_trials:
                raise NeurozooError(f"The track {name!r} must be ({n_trials} trials, ..., samples); got {track.shape}.")
        if len(self.table) != n_trials:
            raise NeurozooError(f"The table has {len(self.table)} rows for {n_trials} trials.")
        if self.table.columns.has_duplicates:
            raise NeurozooError(f"Column names repeat in the table: {listing(self.table.columns)}.")
        if len(self.channels) != n_channels:
            raise NeurozooError(
                f"{len(self.channels)} channels are named, but signals of shape {self.signals.shape} "
                f"hold {n_channels}. The axes are (trials, channels, times)."
            )
        if not isinstance(signals, np.memmap):  # a stored array was checked before it was saved
            self._check_finite()

    def _check_finite(self) -> None:
        for number, trial in enumerate(self.signals):
            if not (finite := np.isfinite(trial).all(axis=1)).all():
                names = listing(self.channels["name"][~finite])
                raise NeurozooError(f"Trial {number} has NaN or infinite samples in: {names}.")

    @classmethod
    def from_epochs(cls, epochs: "mne.BaseEpochs") -> "Trials":
        """The good brain channels of MNE Epochs. Metadata is kept, and event names become `label`."""
        channels = brain_channels(epochs.info)
        # Lazy epochs drop rejected trials as they load, so the events are read afterwards.
        signals = epochs.get_data(picks=list(channels["name"]), verbose="error")
        names = {code: name for name, code in epochs.event_id.items()}
        table = pd.DataFrame(index=range(len(signals))) if epochs.metadata is None else epochs.metadata.copy()
        if "label" not in table.columns:
            table["label"] = [names[code] for code in epochs.events[:, 2]]
        return cls(signals, epochs.info["sfreq"], table, channels, tmin=epochs.tmin)

    @classmethod
    def from_raw(
        cls, raw: "mne.io.BaseRaw", window: tuple[float, float], events: pd.DataFrame | None = None
    ) -> "Trials":
        """Cut the good brain channels as they are, at each annotation or at the `onset`s of `events`."""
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
    def concatenate(cls, parts: Sequence["Trials"]) -> "Trials":
        """Join runs or sessions of one subject. Channels are matched by name."""
        if all(part.info.get("centred") for part in parts):
            parts = [part._centred_in(max(other.n_times for other in parts)) for part in parts]
        first = parts[0]
        for part in parts[1:]:
            part.warn_if_unlike(first.tmin, first.info.get("preprocess"), "A recording", "the first")
            if (part.sfreq, part.n_times, part.tmin) != (first.sfreq, first.n_times, first.tmin):
                raise NeurozooError(f"Cannot join {first} and {part}: the rate or the window differs.")
        names = reduce(shared_names, (part.channel_names for part in parts))
        if lost := set().union(*(set(p.channel_names) - set(shared_names(p.channel_names, names)) for p in parts)):
            warn(f"Left out channels that some of the recordings lack: {listing(distinct(lost))}.")
        if len(parts) == 1:
            return first
        signals = memory.zeros((sum(map(len, parts)), len(names), first.n_times))
        places = [positions_of(names, part.channel_names) for part in parts]
        rows = (trial[own] for part, own in zip(parts, places, strict=True) for trial in memory.each(part.signals))
        for target, row in zip(memory.each(signals), rows, strict=True):
            target[:] = row
        tracks = {
            k: np.concatenate([part.tracks[k] for part in parts])
            for k in first.tracks
            if all(k in p.tracks for p in parts)
        }
        table = pd.concat([part.table for part in parts], ignore_index=True)
        dropped = pd.DataFrame([part.info.get("dropped", {}) for part in parts]).sum().astype(int).to_dict()
        info = first.info | {"dropped": dropped, "simulated": any(part.simulated for part in parts)}
        return first.replace(
            signals=signals, table=table, channels=first.channels.iloc[places[0]], info=info, tracks=tracks
        )

    def _centred_in(self, n_times: int) -> "Trials":
        def padded(array: np.ndarray) -> np.ndarray:
            extra = round(array.shape[-1] * n_times / self.n_times) - array.shape[-1]
            return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(extra // 2, extra - extra // 2)]) if extra else array

        return self.replace(signals=padded(self.signals), tracks={k: padded(v) for k, v in self.tracks.items()})

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        kind = "simulated trials" if self.simulated else "trials"
        return f"<{len(self)} {kind} x {self.n_channels} channels x {self.n_times} samples at {self.sfreq:g} Hz>"

    def __getitem__(self, rows: Any) -> "Trials":
        """Some trials, by position, slice or mask."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        tracks = {name: track[index] for name, track in self.tracks.items()}
        return self.replace(signals=np.asarray(self.signals[index]), table=self.table.iloc[index], tracks=tracks)

    @property
    def n_channels(self) -> int:
        return self.signals.shape[1]

    @property
    def n_times(self) -> int:
        return self.signals.shape[2]

    @property
    def channel_names(self) -> list[str]:
        return list(self.channels["name"])

    @property
    def simulated(self) -> bool:
        return bool(self.info.get("simulated"))

    def warn_if_unlike(self, tmin: float, preprocess: Any, name: str, other: str) -> None:
        """Trials of one shape can still differ in where they start, or in what they hold."""
        if abs(self.tmin - tmin) > 1 / self.sfreq:
            warn(f"{name} starts at {self.tmin:g} s after its event, and {other} at {tmin:g} s.")
        if None not in (own := self.info.get("preprocess"), preprocess) and own != preprocess:
            warn(f"{name} was preprocessed otherwise than {other}: {own} against {preprocess}.")

    def labels(self, column: str) -> np.ndarray:
        """A column as text, with None where it is missing."""
        return column_text(self.table, column)

    def where(self, **values: Any) -> "Trials":
        """The trials whose columns hold the given values: `trials.where(task="speaking", block=[1, 2])`."""
        return self[matching_rows(self.table, values)]

    def pick(self, names: Sequence[str]) -> "Trials":
        """The named channels, in that order."""
        if list(names) == self.channel_names:
            return self
        index = positions_of(names, self.channel_names)
        return self.replace(signals=np.asarray(self.signals[:, index]), channels=self.channels.iloc[index])

    def span(self, start: float, stop: float) -> slice:
        """The samples from `start` up to `stop`, in seconds after the event."""
        first, length = round((start - self.tmin) * self.sfreq), window_length((start, stop), self.sfreq)
        if first < 0 or first + length > self.n_times:
            end = self.tmin + self.n_times / self.sfreq
            raise NeurozooError(
                f"{start:g} to {stop:g} s is not within the trials, which span {self.tmin:g} to {end:g} s."
            )
        return slice(first, first + length)

    def crop(self, start: float, stop: float) -> "Trials":
        """That part of each trial, and of its tracks."""
        span = self.span(start, stop)
        tracks = {
            name: track[..., span.start * track.shape[-1] // self.n_times : span.stop * track.shape[-1] // self.n_times]
            for name, track in self.tracks.items()
        }
        return self.replace(signals=self.signals[:, :, span], tmin=start, tracks=tracks)

    def replace(self, **changes: Any) -> "Trials":
        """New trials with some of the constructor's arguments changed."""
        return Trials(**self._arguments() | changes)

    def _arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("signals", "sfreq", "table", "channels", "tmin", "info", "tracks")
        }

    def fingerprint(self) -> str:
        """A hash of everything that a decoder could be given."""
        signals = hashlib.sha256()
        for array in (self.signals, *self.tracks.values()):
            for trial in memory.each(array):
                signals.update(trial.data)
        tables = [{c["name"]: c["values"] for c in frame_to_json(t)} for t in (self.table, self.channels)]
        return digest([signals.hexdigest(), self.signals.shape, self.sfreq, self.tmin, tables, self.simulated])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a folder that `Trials.load` opens."""
        store.write_trials(Path(path), **self._arguments())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Trials":
        """Open saved trials. The signals are checked against their hash, then memory-mapped read-only."""
        return cls(**store.read_trials(Path(path)))
