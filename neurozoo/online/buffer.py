"""A live signal, preprocessed for one decoder and kept for a while."""

import numpy as np

from neurozoo.decoders.parts.recordings import input_channels, known_subject
from neurozoo.decoders.task import Task
from neurozoo.errors import listing, warn
from neurozoo.online.streams import Piece, Source
from neurozoo.preprocessing import CausalChain, as_steps
from neurozoo.preprocessing.causal import is_causal
from neurozoo.preprocessing.step import Layout

_LONGEST_MARKER_DELAY = 10.0  # seconds by which a marker may come after its window


class SignalBuffer:
    """A ring that holds a window of `seconds`. A place counts the preprocessed samples since the last restart."""

    def __init__(self, name: str, task: Task, source: Source, subject: str | None, seconds: float) -> None:
        self.name, self._steps = name, as_steps(task.preprocess)
        if self._steps and not is_causal(self._steps):
            warn(
                f"{name} was trained on preprocessing that looks ahead in time. Live it gets the causal form, which "
                "differs, so it may do much worse. Train it with `causal` among its steps, as in [causal, high_gamma]."
            )
        elif task.preprocess is None:
            warn(f"{name} has no record of its preprocessing, so it gets the stream as it is.")
        self.subject = known_subject(task, source.names, source.brain, subject)
        channels, self.picks = input_channels(task, source.names, source.brain, self.subject)
        self._layout = Layout(channels, source.sfreq, 0)
        self.restart(0)
        self.output = self._chain.output
        length = round(seconds * self.output.sfreq) + round((_LONGEST_MARKER_DELAY + 2) * self.output.sfreq)
        self._buffer = np.zeros((len(self.output.channels), length), np.float32)

    def restart(self, start: int) -> None:
        """Forget the signal so far, and start the filters again at the sample numbered `start`."""
        self._chain = CausalChain(self._steps, self._layout)
        self._start_time, self.n_written = start / self._layout.sfreq, 0
        self._interrupted = False

    def add(self, piece: Piece) -> str | None:
        """Preprocess a piece of at most a second. Return a message if this is where the signal turns to NaN."""
        samples = piece.samples[self.picks]
        is_finite = np.isfinite(samples).all(axis=1)
        if not is_finite.all():
            already_reported, self._interrupted = self._interrupted, True
            self._start_time, self.n_written = (piece.start + samples.shape[1]) / self._layout.sfreq, 0
            if already_reported:
                return None
            names = listing(self._layout.channels["name"][~is_finite])
            return f"There are NaN or infinite samples in {names}. {self.name} starts over after them."
        if piece.after_break or self._interrupted:
            self.restart(piece.start)
        output = self._chain(samples)
        self._buffer[:, self._buffer_columns(self.n_written, output.shape[1])] = output
        self.n_written += output.shape[1]
        return None

    def _buffer_columns(self, start: int, length: int) -> np.ndarray:
        return (start + np.arange(length)) % self._buffer.shape[1]

    def place_of(self, time: float) -> int:
        return round((time - self._start_time) * self.output.sfreq)

    def time_of(self, place: int) -> float:
        return self._start_time + place / self.output.sfreq

    def is_lost(self, place: int) -> bool:
        """Whether the place lies before the signal that is held."""
        return place < max(self.n_written - self._buffer.shape[1], 0)

    def read(self, place: int, length: int) -> np.ndarray:
        return self._buffer[:, self._buffer_columns(place, length)]
