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
    """The signal between two steps."""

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
    """One serialisable step. It holds settings only, and never anything learned from a signal."""

    name: ClassVar[str]

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        raise NotImplementedError

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        """The causal form. This one suits a step that looks at each moment alone."""
        stage = self.prepare(layout, self._no_survey)
        if stage.margin:
            self._no_survey()

        def apply(samples: np.ndarray) -> np.ndarray:
            stage.apply(chunk := Chunk(samples, 0, samples.shape[1]))
            return chunk.samples()

        return apply, stage.output

    def _no_survey(self) -> NoReturn:
        raise NeurozooError(f"The step {self.name} has no causal form.")
