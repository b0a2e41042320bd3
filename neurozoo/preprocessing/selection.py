"""Choosing the channels whose power differs between speech and rest, as MIBRAIN does."""

from typing import Literal

import numpy as np
import scipy
from pydantic import Field

from neurozoo.data.trials import Trials, as_trials
from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings


class SpeechPower(Settings):
    """Select the channels whose power differs between speech and rest, as MIBRAIN does.

    Power is measured by Welch's method. A paired t-test compares each trial's speech with its rest, and the
    Benjamini-Hochberg procedure corrects for the number of channels.

    Attributes:
        method: The name of this method of channel selection in a recipe.
        speech: The (start, stop) of speech, in seconds after each trial's event.
        rest: The (start, stop) of rest, in seconds after each trial's event.
        band: The (low, high) frequencies, in Hz, whose power is compared. The band ends at the Nyquist frequency if
            that is lower.
        alpha: The false discovery rate that is accepted.
    """

    method: Literal["speech_power"] = "speech_power"
    speech: tuple[float, float]
    rest: tuple[float, float]
    band: tuple[float, float] = (4, 150)
    alpha: float = Field(0.05, gt=0, lt=1)

    def contrast(self, trials: Trials) -> np.ndarray:
        """Measure the power during speech minus the power at rest.

        Args:
            trials: The trials. Each is measured separately, so nothing is fitted.

        Returns:
            An array of shape (trials, channels).
        """
        trials = as_trials(trials)
        trials.require_equal_lengths("Selecting channels by their power")
        spans = [trials.span(*self.speech), trials.span(*self.rest)]
        length = min(round(trials.sfreq / 2), *(span.stop - span.start for span in spans))
        freqs = np.fft.rfftfreq(length, 1 / trials.sfreq)
        inside = (freqs >= self.band[0]) & (freqs <= self.band[1])
        if not inside.any():
            raise NeurozooError(
                f"Spans of {length} samples at {trials.sfreq:g} Hz resolve nothing in {self.band} Hz: no frequency of "
                "their spectrum lies in that band. Widen 'band', or lengthen 'speech' and 'rest'."
            )

        def power(trial: np.ndarray, span: slice) -> np.ndarray:
            _, spectrum = scipy.signal.welch(trial[:, span].astype(float), trials.sfreq, nperseg=length)
            return spectrum[:, inside].mean(axis=1)

        return np.array([power(trial, spans[0]) - power(trial, spans[1]) for trial in trials.signals])

    def significant(self, contrast: np.ndarray) -> np.ndarray:
        """Test which channels respond to speech.

        Args:
            contrast: The result of the method `contrast`, for the training trials only.

        Returns:
            A boolean array with one value per channel.
        """
        p_values = np.nan_to_num(scipy.stats.ttest_1samp(contrast, 0).pvalue, nan=1)
        return np.asarray(scipy.stats.false_discovery_control(p_values) < self.alpha)

    def select(self, trials: Trials) -> list[str]:
        """Find the channels that respond to speech.

        Args:
            trials: The training trials only. Including test trials would make later scores too high.

        Returns:
            The names of the responsive channels.
        """
        trials = as_trials(trials)
        return list(trials.channels["name"][self.significant(self.contrast(trials))])
