"""A recording, played as if it were arriving now."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.events import continuous_spans
from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError
from neurozoo.io.events.choice import Events
from neurozoo.io.reading import Reading, open_session
from neurozoo.io.recordings import Source
from neurozoo.online.streams import Marker, Notice, Piece
from neurozoo.settings import lists_keywords

_READ_SECONDS = 5


@lists_keywords(Reading, without=("mandarin", "preprocess", "pad_to", "drop_suspect", "audio_offset"))
class Replay:
    """A source for `Session` that plays a recording as if it were arriving now. Its events become markers.

    Args:
        recording: A recording file, or an MNE `Raw`.
        events: The events, as `read_trials` takes them. By default they are those of the recording.
        chunk: How many seconds of signal each piece holds.
        speed: How many times faster than real time it is played. By default it is played as fast as possible.
        electrodes: An electrode table, as a file or a DataFrame.
        trigger: A trigger channel or a BCI2000 state to take the events from, if the recording has it and `events` is
            not given.
        options: Options of `read_trials`. Those that affect a replay are listed below.
    """

    def __init__(
        self,
        recording: Source,
        events: Events = None,
        *,
        chunk: float = 0.05,
        speed: float | None = None,
        electrodes: str | Path | pd.DataFrame | None = None,
        trigger: str | None = None,
        **options: object,
    ) -> None:
        if not 0 < chunk < np.inf or not (speed is None or speed > 0):
            raise NeurozooError(f"'chunk' and 'speed' must be above 0; got {chunk} and {speed}.")
        options.setdefault("mandarin", False)
        session = open_session(recording, events, electrodes, Reading(**options), trigger)
        session.recording.require_continuous(session.name)
        self._raw, self._speed, self.brain = session.recording.raw, speed, session.channels
        self.sfreq, self.names = float(self._raw.info["sfreq"]), list(self._raw.ch_names)
        self._chunk_size = max(round(chunk * self.sfreq), 1)
        table = (
            session.events.reindex(columns=["onset", "label", "duration"]).dropna(subset="onset").sort_values("onset")
        )
        self._markers = [
            Marker(float(row.onset), as_text(row.label) or "", _duration(row.duration)) for row in table.itertuples()
        ]
        self.has_markers, self.chosen = bool(self._markers), events is not None

    def __iter__(self) -> Iterator[Piece | Marker | Notice]:
        markers, began, previous_stop = deque(self._markers), time.perf_counter(), None
        for span_start, span_stop in continuous_spans(self._raw):
            if previous_stop is not None:
                gap = (span_start - previous_stop) / self.sfreq
                yield Notice(previous_stop / self.sfreq, f"The recording breaks off for {gap:.3g} s.")
            for start, samples in self._read_chunks(span_start, span_stop):
                end_time = (start + samples.shape[1]) / self.sfreq
                if self._speed:
                    time.sleep(max(began + end_time / self._speed - time.perf_counter(), 0))
                while markers and markers[0].onset <= end_time:
                    yield markers.popleft()
                after_break = start == span_start and previous_stop is not None
                yield Piece(start, samples, time.perf_counter(), after_break)
            previous_stop = span_stop
        yield from markers

    def _read_chunks(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Each chunk with the number of its first sample. The file is read in larger blocks, which is faster."""
        block_size = self._chunk_size * max(round(_READ_SECONDS * self.sfreq / self._chunk_size), 1)
        for block_start in range(start, stop, block_size):
            block = self._raw.get_data(start=block_start, stop=min(block_start + block_size, stop), verbose="error")
            for offset in range(0, block.shape[1], self._chunk_size):
                yield block_start + offset, block[:, offset : offset + self._chunk_size]


def _duration(seconds: float) -> float | None:
    """An event that lasts no more than a moment marks only a beginning."""
    return float(seconds) if pd.notna(seconds) and seconds > 0.02 else None
