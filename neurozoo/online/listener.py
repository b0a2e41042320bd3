"""One decoder's share of a live session: its filters, the signal that it may still need, and its windows."""

import math

import numpy as np
import pandas as pd

from neurozoo.data.trials import Trials
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.recordings import fitted_to_task, input_channels, known_subject, stored_reading
from neurozoo.decoders.parts.scale_check import warn_of_scale
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.online.streams import Piece, Source
from neurozoo.preprocessing import CausalChain, as_steps
from neurozoo.preprocessing.causal import is_causal
from neurozoo.preprocessing.step import Layout

_LONGEST_MARKER_DELAY = 10.0  # seconds by which a marker may come after its window


class Listener:
    """Preprocesses a live signal for one decoder, keeps its latest part in a ring buffer, and decodes windows."""

    def __init__(self, name: str, decoder: Decoder, source: Source, subject: str | None = None) -> None:
        self.name, self.decoder, task = name, decoder, decoder.task
        self.stored, self._steps = stored_reading(task), as_steps(task.preprocess)
        if self.stored.window == "duration":
            raise NeurozooError(
                f"{name} cuts each trial to its own duration, which is not known live. Train it with a fixed window."
            )
        if self._steps and not is_causal(self._steps):
            warn(
                f"{name} was trained on preprocessing that looks ahead in time. Live it gets the causal form, which "
                "differs, so it may do much worse. Train it with `causal` among its steps, as in [causal, high_gamma]."
            )
        elif task.preprocess is None:
            warn(f"{name} has no record of its preprocessing, so it gets the stream as it is.")
        self.subject = known_subject(task, source.names, source.brain, subject)
        channels, self._picks = input_channels(task, source.names, source.brain, self.subject)
        self._layout = Layout(channels, source.sfreq, 0)
        self.restart(0)
        self._output, self.window = self._chain.output, self.stored.window
        seconds = self.window[1] - self.window[0]
        padded_seconds = self.stored.pad_to or seconds
        self._window_length = round(seconds * self._output.sfreq)
        self._padding = round(padded_seconds * self._output.sfreq) - self._window_length
        self._tmin = self.window[0] - (padded_seconds - seconds) / 2
        n_channels = len(self._output.channels)
        buffer_length = self._window_length + round((_LONGEST_MARKER_DELAY + 2) * self._output.sfreq)
        self._buffer = np.zeros((n_channels, buffer_length), np.float32)
        self._scale_checked = False
        # A first prediction refuses now whatever does not fit, and loads everything before the first real window.
        self._predict(self._as_trials(np.zeros((n_channels, self._window_length), np.float32)))

    def restart(self, start: int) -> None:
        """Forget the signal so far, and start the filters again at the sample numbered `start`."""
        self._chain = CausalChain(self._steps, self._layout)
        self._start_time, self._n_written = start / self._layout.sfreq, 0
        self._interrupted = False

    def add(self, piece: Piece) -> str | None:
        """Preprocess a piece of at most a second. Return a message if this is where the signal turns to NaN."""
        samples = piece.samples[self._picks]
        is_finite = np.isfinite(samples).all(axis=1)
        if not is_finite.all():
            already_reported, self._interrupted = self._interrupted, True
            self._start_time, self._n_written = (piece.start + samples.shape[1]) / self._layout.sfreq, 0
            if already_reported:
                return None
            names = listing(self._layout.channels["name"][~is_finite])
            return f"There are NaN or infinite samples in {names}. {self.name} starts over after them."
        if piece.after_break or self._interrupted:
            self.restart(piece.start)
        output = self._chain(samples)
        self._buffer[:, self._buffer_columns(self._n_written, output.shape[1])] = output
        self._n_written += output.shape[1]
        return None

    def _buffer_columns(self, start: int, length: int) -> np.ndarray:
        return (start + np.arange(length)) % self._buffer.shape[1]

    def _window_start(self, onset: float) -> int:
        return round((onset + self.window[0] - self._start_time) * self._output.sfreq)

    def missed_window(self, onset: float) -> bool:
        """Whether the window begins before the signal that is held, and so can never be decoded."""
        return self._window_start(onset) < max(self._n_written - self._buffer.shape[1], 0)

    def has_window(self, onset: float) -> bool:
        """Whether the last sample of the window has arrived."""
        return self._window_start(onset) + self._window_length <= self._n_written

    def predict(self, onset: float) -> pd.DataFrame:
        """The decoder's probabilities for the window of a marker at `onset`, as a table with one row."""
        columns = self._buffer_columns(self._window_start(onset), self._window_length)
        trials = self._as_trials(self._buffer[:, columns])
        if not self._scale_checked:
            warn_of_scale(self.decoder.scaler, trials.signals, "The signal")
            self._scale_checked = True
        return self._predict(trials)

    def _predict(self, trials: Trials) -> pd.DataFrame:
        return self.decoder.task.table(self.decoder.probabilities(self.decoder.cohort_of(trials, self.subject)))

    def _as_trials(self, samples: np.ndarray) -> Trials:
        padded = np.pad(samples, [(0, 0), (self._padding // 2, math.ceil(self._padding / 2))])
        trials = Trials(padded[None], self._output.sfreq, channels=self._output.channels, tmin=self._tmin)
        return fitted_to_task(trials, self.decoder.task, self.subject, "The stream")
