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

LATE = 10.0  # seconds by which a marker may come after its window


class Listener:
    def __init__(self, name: str, decoder: Decoder, source: Source, subject: str | None = None) -> None:
        self.name, self.decoder, task = name, decoder, decoder.task
        self.stored, self._steps = stored_reading(task), as_steps(task.preprocess)
        if self.stored.window == "duration":
            raise NeurozooError(f"{name} cuts each trial to its own duration, which is not known live.")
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
        self._length, self._total = (
            round(own * self._output.sfreq) for own in (seconds, self.stored.pad_to or seconds)
        )
        self._tmin = self.window[0] - ((self.stored.pad_to or seconds) - seconds) / 2
        self._buffer = np.zeros(
            (len(self._output.channels), self._length + round((LATE + 2) * self._output.sfreq)), np.float32
        )
        self._checked = False
        # Whatever does not fit is refused now, and the first real window finds everything loaded.
        self._predict(self._trial(np.zeros((len(self._buffer), self._length), np.float32)))

    def restart(self, start: int) -> None:
        self._chain, self._origin, self._count = CausalChain(self._steps, self._layout), start / self._layout.sfreq, 0
        self.broken = False

    def take(self, piece: Piece) -> str | None:
        """Preprocess a piece of at most a second. It gives a complaint where the signal turns to NaN."""
        samples = piece.samples[self._picks]
        if not (finite := np.isfinite(samples).all(axis=1)).all():
            first, self.broken, self._count = not self.broken, True, 0
            self._origin = (piece.start + samples.shape[1]) / self._layout.sfreq
            names = listing(self._layout.channels["name"][~finite])
            return f"NaN or infinite samples in {names}. {self.name} starts over after them." if first else None
        if piece.after_break or self.broken:
            self.restart(piece.start)
        output = self._chain(samples)
        self._buffer[:, (self._count + np.arange(output.shape[1])) % self._buffer.shape[1]] = output
        self._count += output.shape[1]
        return None

    def _first(self, onset: float) -> int:
        return round((onset + self.window[0] - self._origin) * self._output.sfreq)

    def lacks(self, onset: float) -> bool:
        """Whether the window begins before the signal that is held, and so can never be decoded."""
        return self._first(onset) < max(self._count - self._buffer.shape[1], 0)

    def has(self, onset: float) -> bool:
        return self._first(onset) + self._length <= self._count

    def predict(self, onset: float) -> pd.DataFrame:
        trials = self._trial(self._buffer[:, (self._first(onset) + np.arange(self._length)) % self._buffer.shape[1]])
        if not self._checked:
            warn_of_scale(self.decoder.scaler, trials.signals, "The signal")
            self._checked = True
        return self._predict(trials)

    def _predict(self, trials: Trials) -> pd.DataFrame:
        return self.decoder.task.table(self.decoder.probabilities(self.decoder.cohort_of(trials, self.subject)))

    def _trial(self, samples: np.ndarray) -> Trials:
        extra = self._total - self._length
        padded = np.pad(samples, [(0, 0), (extra // 2, math.ceil(extra / 2))])
        trials = Trials(padded[None], self._output.sfreq, channels=self._output.channels, tmin=self._tmin)
        return fitted_to_task(trials, self.decoder.task, self.subject, "The stream")
