"""What a preprocessing step is, and the piece of signal that it works on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NoReturn

import numpy as np
import pandas as pd
from scipy import fft

from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings


def mirrored(places: np.ndarray, n_times: int) -> np.ndarray:
    """The sample that stands at each place, when a signal is mirrored at both ends."""
    period = max(2 * n_times - 2, 1)
    return np.minimum(places % period, -places % period)


class Chunk:
    """A stretch of signal, held as samples or as their spectrum, whichever was last asked for.

    Filters that follow one another thus share a single pair of transforms. `start` is the place
    of the first sample in the recording, and is negative in the mirrored lead-in. `rows` says which channels it holds.
    """

    def __init__(self, data: np.ndarray, start: int, length: int, rows: slice = slice(None)) -> None:
        self.data, self.start, self.length, self.rows = data, start, length, rows

    def samples(self) -> np.ndarray:
        """(channels, length) float32, which a step may change in place."""
        if np.iscomplexobj(self.data):
            self.data = fft.irfft(self.data, self.length)
        return self.data

    def spectrum(self) -> np.ndarray:
        """(channels, length // 2 + 1) complex64, which a step may change in place."""
        if not np.iscomplexobj(self.data):
            self.data = fft.rfft(self.data)
        return self.data


@dataclass(frozen=True, eq=False)
class Layout:
    """The channels, sampling rate and length of a signal, before or after a step."""

    channels: pd.DataFrame
    sfreq: float
    n_times: int


@dataclass(frozen=True, eq=False)
class Stage:
    """A step made ready for one recording.

    It needs `margin` seconds of signal on both sides, and every channel at once if it `mixes` them.
    """

    apply: Callable[[Chunk], None]
    output: Layout
    margin: float = 0.0
    mixes: bool = False


Survey = Callable[[], Iterator[tuple[int, np.ndarray]]]
"""Starts a pass over the whole recording as it reaches a step: (first sample, samples) pieces."""

Stream = Callable[[np.ndarray], np.ndarray]
"""Takes each next piece (channels, times) of a signal, and gives as much output as it then can."""


class Step(Settings):
    """The base class of preprocessing steps.

    A step holds only its settings, and never anything learned from a signal, so it can be saved as JSON.
    """

    name: ClassVar[str]

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        """Make this step ready for one recording.

        Args:
            layout: The channels, sampling rate and length of the signal that reaches this step.
            survey: A function that starts a pass over that whole signal, for a step that needs its statistics.

        Returns:
            The function that processes each chunk, together with the layout of its output.
        """
        raise NotImplementedError

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        """Make the causal form of this step, which uses no sample from the future.

        Args:
            layout: The channels and sampling rate of the signal that reaches this step.

        Returns:
            A function to call on each next piece (channels, times) of the signal, and the layout of its output.
        """
        # This default suits a step that treats each moment separately.
        stage = self.prepare(layout, self._no_survey)
        if stage.margin:
            self._no_survey()

        def apply(samples: np.ndarray) -> np.ndarray:
            chunk = Chunk(samples, 0, samples.shape[1])
            stage.apply(chunk)
            return chunk.samples()

        return apply, stage.output

    def _no_survey(self) -> NoReturn:
        raise NeurozooError(f"The step {self.name} has no causal form. Remove it, or remove 'causal' from the steps.")
