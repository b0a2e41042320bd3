"""A classifier's share of a live session."""

import math

import numpy as np
import pandas as pd

from neurozoo.data.trials import Trials
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.recordings import fitted_to_task, stored_reading
from neurozoo.decoders.parts.scale_check import warn_of_scale
from neurozoo.errors import NeurozooError
from neurozoo.language.carried_calibration import carrying
from neurozoo.online.buffer import SignalBuffer
from neurozoo.online.streams import Source


class Listener:
    """Decodes a window of the live signal at each marker."""

    def __init__(self, name: str, decoder: Decoder, source: Source, subject: str | None = None) -> None:
        self.name, self.decoder, task = name, decoder, decoder.task
        self.stored = stored_reading(task)
        if self.stored.window == "duration":
            raise NeurozooError(
                f"{name} cuts each trial to its own duration, which is not known live. Train it with a fixed window."
            )
        self.window = self.stored.window
        seconds = self.window[1] - self.window[0]
        self.signal = SignalBuffer(name, task, source, subject, seconds)
        self.subject, self._output = self.signal.subject, self.signal.output
        padded_seconds = self.stored.pad_to or seconds
        self._window_length = round(seconds * self._output.sfreq)
        self._padding = round(padded_seconds * self._output.sfreq) - self._window_length
        self._tmin = self.window[0] - (padded_seconds - seconds) / 2
        n_channels = len(self._output.channels)
        self._scale_checked = False
        # A first prediction refuses now whatever does not fit, and loads everything before the first real window.
        self._predict(self._as_trials(np.zeros((n_channels, self._window_length), np.float32)))

    def _window_start(self, onset: float) -> int:
        return self.signal.place_of(onset + self.window[0])

    def missed_window(self, onset: float) -> bool:
        """Whether the window begins before the signal that is held, and so can never be decoded."""
        return self.signal.is_lost(self._window_start(onset))

    def has_window(self, onset: float) -> bool:
        """Whether the last sample of the window has arrived."""
        return self._window_start(onset) + self._window_length <= self.signal.n_written

    def predict(self, onset: float) -> pd.DataFrame:
        """The decoder's probabilities for the window of a marker at `onset`, as a table with one row."""
        trials = self._as_trials(self.signal.read(self._window_start(onset), self._window_length))
        if not self._scale_checked:
            warn_of_scale(self.decoder.scaler, trials.signals, "The signal")
            self._scale_checked = True
        return self._predict(trials)

    def _predict(self, trials: Trials) -> pd.DataFrame:
        probabilities = self.decoder.probabilities(self.decoder.cohort_of(trials, self.subject))
        return carrying(self.decoder.task.table(probabilities), self.decoder.calibration)

    def _as_trials(self, samples: np.ndarray) -> Trials:
        padded = np.pad(samples, [(0, 0), (self._padding // 2, math.ceil(self._padding / 2))])
        trials = Trials(padded[None], self._output.sfreq, channels=self._output.channels, tmin=self._tmin)
        return fitted_to_task(trials, self.decoder.task, self.subject, "The stream")
