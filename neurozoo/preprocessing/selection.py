"""Choosing the channels whose power differs between speech and rest, as MIBRAIN does."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy import signal, stats

from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings


class SpeechPower(Settings):
    """Welch power in `band`, a paired t-test of each trial's `speech` against its `rest`, and Benjamini-Hochberg.

    Both spans are in seconds after the trial's event. The band ends at the Nyquist frequency.
    """

    method: Literal["speech_power"] = "speech_power"
    speech: tuple[float, float]
    rest: tuple[float, float]
    band: tuple[float, float] = (4, 150)
    alpha: float = Field(0.05, gt=0, lt=1)

    def contrast(self, trials: Trials) -> np.ndarray:
        """(trials, channels) power in speech less power at rest. Each trial is measured alone: nothing is fitted."""
        spans = [trials.span(*self.speech), trials.span(*self.rest)]
        length = min(round(trials.sfreq / 2), *(span.stop - span.start for span in spans))
        freqs = np.fft.rfftfreq(length, 1 / trials.sfreq)
        inside = (freqs >= self.band[0]) & (freqs <= self.band[1])
        if not inside.any():
            raise NeurozooError(f"Spans of {length} samples at {trials.sfreq:g} Hz resolve nothing in {self.band} Hz.")

        def power(trial: np.ndarray, span: slice) -> np.ndarray:
            return signal.welch(trial[:, span].astype(float), trials.sfreq, nperseg=length)[1][:, inside].mean(axis=1)

        return np.array([power(trial, spans[0]) - power(trial, spans[1]) for trial in trials.signals])

    def significant(self, contrast: np.ndarray) -> np.ndarray:
        """A mask of channels, from the `contrast` of training trials."""
        p_values = np.nan_to_num(stats.ttest_1samp(contrast, 0).pvalue, nan=1)
        return np.asarray(stats.false_discovery_control(p_values) < self.alpha)

    def select(self, trials: Trials) -> list[str]:
        """The names of the responsive channels. Give it training trials only."""
        return list(trials.channels["name"][self.significant(self.contrast(trials))])
