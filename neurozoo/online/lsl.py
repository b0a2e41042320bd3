"""A Lab Streaming Layer stream. Finding one asks the local network, as far as your `lsl_api.cfg` allows."""

import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.channel_names import auxiliary_type
from neurozoo.data.channels import BRAIN_TYPES, channel_table
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.electrodes import joined, read_channels
from neurozoo.online.streams import Marker, Notice, Piece
from neurozoo.online.timeline import Timeline

_POLL_SECONDS = 0.002
_FAR_AHEAD = 600.0  # seconds; more than any backlog that LSL holds
_SEARCH_SECONDS = 1.0  # LSL asks its known peers only after half a second
_PREFIXES = {"": 1, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "f": 1e-15, "femto": 1e-15}
_PREFIXES |= dict.fromkeys(("u", "µ", "μ", "micro"), 1e-6)


def scale_of(unit: str | None) -> float | None:
    """To SI from `microvolts`, `uV` or, as MNE-LSL writes it, `-6`. None if it is no known unit."""
    text = (unit or "").strip().lower()
    if re.fullmatch(r"-?[0-9]{1,2}", text):
        return 10.0 ** int(text)
    match = re.fullmatch(r"(.*?)(volts?|teslas?|v|t)", text)
    return _PREFIXES.get(match[1]) if match else None


class LSLStream:
    """
    Args:
        name, markers: the names of the signal's stream and of a marker stream.
        unit: such as `uV`, where the stream states none or a wrong one. Without either, volts.
        timeout: seconds to look for each stream.
        stall: seconds without samples after which that is reported.
        duration: seconds after which to stop; by default never.
    """

    chosen = False

    def __init__(
        self,
        name: str,
        markers: str | None = None,
        *,
        unit: str | None = None,
        electrodes: Any = None,
        timeout: float = 10,
        stall: float = 1,
        duration: float | None = None,
    ) -> None:
        if unit is not None and scale_of(unit) is None:
            raise unknown("unit", unit, ["V", "mV", "uV", "nV", "T", "fT"])
        found = _find([name] if markers is None else [name, markers], timeout)
        if not found[0].sfreq or isinstance(found[0].dtype, str):
            raise NeurozooError(f"The LSL stream {name} has no regular rate. Is it the marker stream?")
        # Streams of one machine share its clock, which a correction would only blur.
        self._sync = len({own.hostname for own in found}) > 1
        self._inlets = [_opened(own, timeout, self._sync) for own in found]
        info = self._inlets[0].get_sinfo(timeout)
        self.sfreq, self.names, self.has_markers = float(info.sfreq), info.get_channel_names(), markers is not None
        if not self.names or not all(self.names):
            raise NeurozooError(f"The LSL stream {name} does not name its channels, so they cannot be matched.")
        self._layout = _layout(info)
        self._lost: set[int] = set()
        self._troubles: list[str] = []
        units = info.get_channel_units() or [None] * len(self.names)
        self._scales = np.array([scale_of(unit or own) or 1 for own in units])[:, None]
        stated = [(kind or "").lower() for kind in info.get_channel_types() or [None] * len(self.names)]
        types = [auxiliary_type(own) or kind or "eeg" for own, kind in zip(self.names, stated, strict=True)]
        table = channel_table(pd.DataFrame({"name": self.names, "type": types}))
        self.brain = table[table["type"].isin(BRAIN_TYPES)].reset_index(drop=True)
        if electrodes is not None:
            self.brain = channel_table(joined(self.brain, read_channels(electrodes), "The electrode table"))
        self._stall, self._duration, self._searched = stall, duration or np.inf, -np.inf

    def __iter__(self) -> Iterator[Piece | Marker | Notice]:
        timeline, stalled = Timeline(self.sfreq), False
        waiting: deque[tuple[float, str]] = deque(maxlen=10_000)
        began = heard = time.monotonic()
        try:
            while (now := time.monotonic()) - began < self._duration:
                samples, stamps = self._pull(0, round(self.sfreq))
                if self.has_markers:
                    waiting += [(stamp, _label(row[0])) for row, stamp in zip(*self._pull(1, 100), strict=True)]
                if len(stamps):
                    if stalled:
                        yield Notice(timeline.next / self.sfreq, f"The stream is back after {now - heard:.1f} s.")
                    yield from timeline.add(samples.T * self._scales, np.array(stamps))
                    heard, stalled = time.monotonic(), False
                elif not stalled and now - heard > self._stall:
                    stalled = True
                    yield Notice(
                        timeline.next / self.sfreq,
                        f"The stream has stalled: no samples for {self._stall:g} s. Waiting.",
                    )
                yield from self._due(waiting, timeline, flowing=bool(len(stamps)))
                while self._troubles:
                    yield Notice(timeline.next / self.sfreq, self._troubles.pop(0))
                if not len(stamps):
                    time.sleep(_POLL_SECONDS)
        finally:
            self.close()

    def _due(self, waiting: deque[tuple[float, str]], timeline: Timeline, flowing: bool) -> Iterator[Marker]:
        """A marker waits until the signal has reached it."""
        for stamp, label in list(waiting):
            if stamp <= timeline.latest:
                waiting.remove((stamp, label))
                yield Marker(timeline.onset(stamp), label)
            elif flowing and stamp > timeline.latest + _FAR_AHEAD:
                waiting.remove((stamp, label))
                self._troubles.append(
                    f"Marker {label!r} is skipped: it is far ahead of the signal. Is it on LSL's clock?"
                )

    def _pull(self, number: int, most: int) -> tuple[Any, Any]:
        """A source without an id cannot be recovered by LSL itself, so it is looked for again by name."""
        inlet = self._inlets[number]
        try:
            return inlet.pull_chunk(0.0, most)
        except RuntimeError:
            if number not in self._lost:
                self._lost.add(number)
                self._troubles.append(f"The stream {inlet.name} was closed. Looking for it again.")
            if time.monotonic() - self._searched > 2 * _SEARCH_SECONDS:
                with suppress(NeurozooError, TimeoutError):
                    again = _opened(_find([inlet.name], 0)[0], 2, self._sync)
                    if number or _layout(again.get_sinfo(2)) == self._layout:
                        self._inlets[number] = again
                        self._lost.remove(number)
                    else:
                        self._troubles.append(
                            f"{inlet.name} is back with other channels, units or rate, and is not used."
                        )
                self._searched = time.monotonic()
            return [], []

    def close(self) -> None:
        self._inlets = []


def _layout(info: Any) -> tuple[Any, ...]:
    return info.sfreq, info.get_channel_names(), info.get_channel_units()


def _label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _library() -> Any:
    try:
        from mne_lsl import lsl
    except (ImportError, RuntimeError) as error:
        raise NeurozooError(f"Reading an LSL stream needs neurozoo's extra [online] ({error}).") from None
    return lsl


def _find(names: list[str], timeout: float) -> list[Any]:
    lsl, deadline = _library(), time.monotonic() + timeout
    while True:
        streams = lsl.resolve_streams(_SEARCH_SECONDS)
        found = {name: [stream for stream in streams if stream.name == name] for name in names}
        for name, own in found.items():
            if len(own) > 1:
                hosts = listing(stream.hostname for stream in own)
                raise NeurozooError(f"{len(own)} LSL streams are called {name}, on {hosts}. Rename one.")
            if not own and time.monotonic() > deadline:
                seen = listing(sorted(stream.name for stream in streams)) or "none"
                raise NeurozooError(f"No LSL stream called {name} was found within {timeout:g} s. Those found: {seen}.")
        if all(found.values()):
            return [found[name][0] for name in names]


def _opened(info: Any, timeout: float, sync: bool) -> Any:
    inlet = _library().StreamInlet(info, processing_flags=["clocksync"] if sync else None)
    try:
        inlet.open_stream(timeout)
    except (TimeoutError, RuntimeError) as error:
        raise NeurozooError(f"The LSL stream {info.name} was found, but cannot be opened: {error}") from None
    return inlet
