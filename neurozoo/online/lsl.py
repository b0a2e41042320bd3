"""A Lab Streaming Layer stream. Finding one asks the local network, as far as your `lsl_api.cfg` allows."""

import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.data.channel_names import auxiliary_types
from neurozoo.data.channels import BRAIN_TYPES, channel_table
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.channels.electrodes import joined, read_channels
from neurozoo.online.streams import Marker, Notice, Piece
from neurozoo.online.timeline import Timeline

if TYPE_CHECKING:
    from mne_lsl.lsl import StreamInfo, StreamInlet

_SIGNAL, _MARKERS = 0, 1  # the order of the inlets
_POLL_SECONDS = 0.002
_FAR_AHEAD = 600.0  # seconds; more than any backlog that LSL holds
_SEARCH_SECONDS = 1.0  # LSL asks its known peers only after half a second
_PREFIXES = {"": 1, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "f": 1e-15, "femto": 1e-15}
_PREFIXES |= dict.fromkeys(("u", "µ", "μ", "micro"), 1e-6)


def scale_of(unit: str | None) -> float | None:
    """The factor to SI of a unit such as `microvolts`, `uV` or MNE-LSL's `-6`. It is None for an unknown unit."""
    text = (unit or "").strip().lower()
    if re.fullmatch(r"-?[0-9]{1,2}", text):
        return 10.0 ** int(text)
    match = re.fullmatch(r"(.*?)(volts?|teslas?|v|t)", text)
    return _PREFIXES.get(match[1]) if match else None


class LSLStream:
    """A source for `Session` that reads a Lab Streaming Layer stream. It needs the extra `online`.

    To find the stream, LSL asks the local network, as far as your `lsl_api.cfg` allows.

    Args:
        name: The name of the stream that carries the signal. It must name its channels.
        markers: The name of a marker stream.
        unit: The unit of the samples, such as `uV`. Give it if the stream states no unit or a wrong one. If neither
            you nor the stream states a unit, volts are assumed.
        electrodes: An electrode table, as a file or a DataFrame.
        timeout: How many seconds to look for each stream.
        stall: After this many seconds without samples, a `Notice` reports that the stream has stalled.
        duration: After this many seconds the source ends. By default it never ends.
    """

    chosen = False

    def __init__(
        self,
        name: str,
        markers: str | None = None,
        *,
        unit: str | None = None,
        electrodes: str | Path | pd.DataFrame | None = None,
        timeout: float = 10,
        stall: float = 1,
        duration: float | None = None,
    ) -> None:
        if unit is not None and scale_of(unit) is None:
            raise unknown("unit", unit, ["V", "mV", "uV", "nV", "T", "fT"])
        streams = _find_streams([name] if markers is None else [name, markers], timeout)
        if not streams[_SIGNAL].sfreq or isinstance(streams[_SIGNAL].dtype, str):
            raise NeurozooError(
                f"The LSL stream {name} has no regular rate, so it cannot be the signal. Is it the marker stream?"
            )
        # Streams of one machine share its clock, so a correction would only add noise.
        self._sync_clocks = len({stream.hostname for stream in streams}) > 1
        self._inlets = [_open_inlet(stream, timeout, self._sync_clocks) for stream in streams]
        info = self._inlets[_SIGNAL].get_sinfo(timeout)
        self.sfreq, self.names, self.has_markers = float(info.sfreq), info.get_channel_names(), markers is not None
        if not self.names or not all(self.names):
            raise NeurozooError(
                f"The LSL stream {name} does not name its channels, so they cannot be matched to those of a decoder. "
                "Set the channel names in the program that sends the stream."
            )
        self._layout = _layout(info)
        self._closed_inlets: set[int] = set()
        self._pending_messages: list[str] = []
        stated_units = info.get_channel_units() or [None] * len(self.names)
        self._scales = np.array([scale_of(unit or stated_unit) or 1 for stated_unit in stated_units])[:, None]
        self.brain = _brain_channels(self.names, info.get_channel_types())
        if electrodes is not None:
            self.brain = channel_table(joined(self.brain, read_channels(electrodes), "The electrode table"))
        self._stall, self._duration, self._last_search = stall, duration or np.inf, -np.inf

    def __iter__(self) -> Iterator[Piece | Marker | Notice]:
        timeline, stalled = Timeline(self.sfreq), False
        waiting_markers: deque[tuple[float, str]] = deque(maxlen=10_000)
        began = last_heard = time.monotonic()
        try:
            while (now := time.monotonic()) - began < self._duration:
                samples, stamps = self._pull(_SIGNAL, round(self.sfreq))
                has_samples = len(stamps) > 0
                if self.has_markers:
                    rows, marker_stamps = self._pull(_MARKERS, 100)
                    waiting_markers += [(stamp, _label(row[0])) for row, stamp in zip(rows, marker_stamps, strict=True)]
                if has_samples:
                    if stalled:
                        yield Notice(timeline.seconds, f"The stream is back after {now - last_heard:.1f} s.")
                    yield from timeline.add(samples.T * self._scales, np.array(stamps))
                    last_heard, stalled = time.monotonic(), False
                elif not stalled and now - last_heard > self._stall:
                    stalled = True
                    yield Notice(
                        timeline.seconds,
                        f"The stream has stalled: no samples came for {self._stall:g} s. Waiting for more.",
                    )
                yield from self._release_markers(waiting_markers, timeline, has_samples)
                while self._pending_messages:
                    yield Notice(timeline.seconds, self._pending_messages.pop(0))
                if not has_samples:
                    time.sleep(_POLL_SECONDS)
        finally:
            self.close()

    def _release_markers(
        self, waiting: deque[tuple[float, str]], timeline: Timeline, signal_is_flowing: bool
    ) -> Iterator[Marker]:
        """Yield the waiting markers that the signal has reached, and drop those that it will never reach."""
        for stamp, label in list(waiting):
            if stamp <= timeline.latest_stamp:
                waiting.remove((stamp, label))
                yield Marker(timeline.onset(stamp), label)
            elif signal_is_flowing and stamp > timeline.latest_stamp + _FAR_AHEAD:
                waiting.remove((stamp, label))
                self._pending_messages.append(
                    f"Marker {label!r} is skipped: it is far ahead of the signal. "
                    "Check that the markers are stamped with LSL's clock."
                )

    def _pull(self, index: int, max_samples: int) -> tuple[np.ndarray, np.ndarray]:
        """The new samples of one inlet, as (times, channels), and their stamps. Text comes as lists, not an array."""
        try:
            return self._inlets[index].pull_chunk(0.0, max_samples)
        except RuntimeError:
            self._reconnect(index)
            return np.zeros((0, 0)), np.zeros(0)

    def _reconnect(self, index: int) -> None:
        """Look for a closed stream by its name, because LSL itself cannot recover one that has no source id."""
        name = self._inlets[index].name
        if index not in self._closed_inlets:
            self._closed_inlets.add(index)
            self._pending_messages.append(f"The stream {name} was closed. Looking for it again.")
        if time.monotonic() - self._last_search <= 2 * _SEARCH_SECONDS:
            return
        with suppress(NeurozooError, TimeoutError):
            (stream,) = _find_streams([name], timeout=0)
            inlet = _open_inlet(stream, timeout=2, sync_clocks=self._sync_clocks)
            if index == _MARKERS or _layout(inlet.get_sinfo(2)) == self._layout:
                self._inlets[index] = inlet
                self._closed_inlets.remove(index)
            else:
                self._pending_messages.append(
                    f"The stream {name} is back with other channels, units or rate, and is not used. "
                    "Start it again with the settings that it had before."
                )
        self._last_search = time.monotonic()

    def close(self) -> None:
        """Disconnect from the streams. This also happens by itself when the iteration ends."""
        self._inlets = []


def _layout(info: "StreamInfo") -> tuple[float, list[str] | None, list[str] | None]:
    return info.sfreq, info.get_channel_names(), info.get_channel_units()


def _brain_channels(names: list[str], stated_types: list[str | None] | None) -> pd.DataFrame:
    types = [
        guess or (stated_type or "eeg").lower()
        for guess, stated_type in zip(auxiliary_types(names), stated_types or [None] * len(names), strict=True)
    ]
    table = channel_table(pd.DataFrame({"name": names, "type": types}))
    return table[table["type"].isin(BRAIN_TYPES)].reset_index(drop=True)


def _label(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _import_lsl() -> ModuleType:
    try:
        from mne_lsl import lsl
    except (ImportError, RuntimeError) as error:
        raise NeurozooError(
            f"Reading an LSL stream needs mne-lsl, which could not be loaded ({error}). "
            "Install neurozoo with the extra [online]."
        ) from None
    return lsl


def _find_streams(names: list[str], timeout: float) -> list["StreamInfo"]:
    lsl, deadline = _import_lsl(), time.monotonic() + timeout
    while True:
        streams = lsl.resolve_streams(_SEARCH_SECONDS)
        matches_by_name = {name: [stream for stream in streams if stream.name == name] for name in names}
        for name, matches in matches_by_name.items():
            if len(matches) > 1:
                hosts = listing(stream.hostname for stream in matches)
                raise NeurozooError(
                    f"{len(matches)} LSL streams are called {name}, on {hosts}. Rename them so that each name differs."
                )
            if not matches and time.monotonic() > deadline:
                visible = listing(sorted(stream.name for stream in streams)) or "none"
                raise NeurozooError(
                    f"No LSL stream called {name} was found within {timeout:g} s. Those found: {visible}. "
                    "Check the name, and that the stream is running."
                )
        if all(matches_by_name.values()):
            return [matches_by_name[name][0] for name in names]


def _open_inlet(info: "StreamInfo", timeout: float, sync_clocks: bool) -> "StreamInlet":
    inlet = _import_lsl().StreamInlet(info, processing_flags=["clocksync"] if sync_clocks else None)
    try:
        inlet.open_stream(timeout)
    except (TimeoutError, RuntimeError) as error:
        raise NeurozooError(f"The LSL stream {info.name} was found, but cannot be opened: {error}") from None
    return inlet
