"""A recording, played as if it were arriving now."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from neurozoo.data.events import continuous_spans
from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError
from neurozoo.io.events import Events
from neurozoo.io.reading import Reading, open_session
from neurozoo.io.recordings import Source
from neurozoo.online.streams import Marker, Notice, Piece

_READ_SECONDS = 5


class Replay:
    """Gives `chunk` seconds at a time, `speed` times as fast as they were recorded; by default as fast as it can.

    Its events become markers. `events`, `electrodes` and `options` are those of `read_trials`.
    """

    def __init__(
        self,
        recording: Source,
        events: Events = None,
        *,
        chunk: float = 0.05,
        speed: float | None = None,
        electrodes: Any = None,
        trigger: str | None = None,
        **options: Any,
    ) -> None:
        if not 0 < chunk < np.inf or not (speed is None or speed > 0):
            raise NeurozooError(f"'chunk' and 'speed' must be above 0; got {chunk} and {speed}.")
        session = open_session(recording, events, electrodes, Reading(**{"mandarin": False} | options), trigger)
        self._raw, self._speed, self.brain = session.recording.raw, speed, session.channels
        self.sfreq, self.names = float(self._raw.info["sfreq"]), list(self._raw.ch_names)
        self._size = max(round(chunk * self.sfreq), 1)
        table = session.events.reindex(columns=["onset", "label"]).dropna(subset="onset").sort_values("onset")
        self._markers = [Marker(float(row.onset), as_text(row.label) or "") for row in table.itertuples()]
        self.has_markers, self.chosen = bool(self._markers), events is not None

    def __iter__(self) -> Iterator[Piece | Marker | Notice]:
        markers, began, ended = deque(self._markers), time.perf_counter(), None
        block = self._size * max(round(_READ_SECONDS * self.sfreq / self._size), 1)
        for first, last in continuous_spans(self._raw):
            if ended is not None:
                yield Notice(ended / self.sfreq, f"The recording breaks off for {(first - ended) / self.sfreq:.3g} s.")
            for low in range(first, last, block):
                read = self._raw.get_data(start=low, stop=min(low + block, last), verbose="error")
                for start in range(low, low + read.shape[1], self._size):
                    samples = read[:, start - low : start - low + self._size]
                    now = (start + samples.shape[1]) / self.sfreq
                    if self._speed:
                        time.sleep(max(began + now / self._speed - time.perf_counter(), 0))
                    while markers and markers[0].onset <= now:
                        yield markers.popleft()
                    yield Piece(start, samples, time.perf_counter(), after_break=start == first and ended is not None)
            ended = last
        yield from markers
