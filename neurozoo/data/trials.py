"""`Trials`: one subject's signals, cut into windows of equal length."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neurozoo.data import store
from neurozoo.data.channels import brain_channels, channel_table, positions_of
from neurozoo.data.events import annotated_events, first_samples, usable_events, window_length
from neurozoo.data.frames import frame_to_json
from neurozoo.data.labels import column_text, matching_rows
from neurozoo.errors import NeurozooError, listing
from neurozoo.settings import plain
from neurozoo.storage import digest

if TYPE_CHECKING:
    import mne


class Trials:
    """One subject's trials.

    Args:
        signals: (trials, channels, times); kept as float32.
        sfreq: samples per second.
        table: a row per trial, with any labels, `block`, `session` and so on.
        channels: names, or a table with a `name` column.
        tmin: the time of the first sample after each trial's event, in seconds.
        info: JSON facts that travel with the trials, such as `simulated` and `preprocess`.
    """

    def __init__(
        self,
        signals: np.typing.ArrayLike,
        sfreq: float,
        table: pd.DataFrame | Mapping[str, Any] | None = None,
        channels: Sequence[str] | pd.DataFrame | None = None,
        tmin: float = 0.0,
        info: Mapping[str, Any] | None = None,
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
        """Join runs or sessions of one subject. Channels are matched by name to those of the first."""
        first = parts[0]
        for part in parts[1:]:
            if (part.sfreq, part.n_times, part.tmin) != (first.sfreq, first.n_times, first.tmin):
                raise NeurozooError(f"Cannot join {first} and {part}: the rate or the window differs.")
        signals = np.concatenate([part.pick(first.channel_names).signals for part in parts])
        table = pd.concat([part.table for part in parts], ignore_index=True)
        dropped = pd.DataFrame([part.info.get("dropped", {}) for part in parts]).sum().astype(int).to_dict()
        info = first.info | {"dropped": dropped, "simulated": any(part.simulated for part in parts)}
        return first.replace(signals=signals, table=table, info=info)

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        kind = "simulated trials" if self.simulated else "trials"
        return f"<{len(self)} {kind} x {self.n_channels} channels x {self.n_times} samples at {self.sfreq:g} Hz>"

    def __getitem__(self, rows: Any) -> "Trials":
        """Some trials, by position, slice or mask."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        return self.replace(signals=np.asarray(self.signals[index]), table=self.table.iloc[index])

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

    def crop(self, start: float, stop: float) -> "Trials":
        """The part of each trial from `start` up to `stop`, in seconds after its event."""
        first, length = round((start - self.tmin) * self.sfreq), window_length((start, stop), self.sfreq)
        if first < 0 or first + length > self.n_times:
            end = self.tmin + self.n_times / self.sfreq
            raise NeurozooError(f"Cannot crop to {start:g}-{stop:g} s: the trials span {self.tmin:g}-{end:g} s.")
        return self.replace(signals=self.signals[:, :, first : first + length], tmin=start)

    def replace(self, **changes: Any) -> "Trials":
        """New trials with some of the constructor's arguments changed."""
        fields = ("signals", "sfreq", "table", "channels", "tmin", "info")
        return Trials(**{name: getattr(self, name) for name in fields} | changes)

    def fingerprint(self) -> str:
        """A hash of everything that a decoder could be given."""
        signals = hashlib.sha256()
        for trial in self.signals:
            signals.update(np.ascontiguousarray(trial).data)
        tables = [{c["name"]: c["values"] for c in frame_to_json(t)} for t in (self.table, self.channels)]
        return digest([signals.hexdigest(), self.signals.shape, self.sfreq, self.tmin, tables, self.simulated])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a folder that `Trials.load` opens."""
        store.write_trials(Path(path), self.signals, self.sfreq, self.table, self.channels, self.tmin, self.info)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Trials":
        """Open saved trials. The signals are checked against their hash, then memory-mapped read-only."""
        return cls(**store.read_trials(Path(path)))
