"""What a live source gives. Time is counted in seconds of signal from its first sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Piece:
    """The next samples of a live signal.

    Attributes:
        start: The number of the first sample, counted from 0. Samples that were lost are counted too.
        samples: The signal in volts or teslas, with shape (channels, times).
        arrived: When the piece arrived, by the clock of `time.perf_counter`.
        after_break: Whether there is a gap between the previous piece and this one.
    """

    start: int
    samples: np.ndarray
    arrived: float
    after_break: bool = False


@dataclass(frozen=True)
class Marker:
    """An event in a live signal, such as a cue.

    Attributes:
        onset: When it happened, in seconds from the first sample.
        label: The text of the marker, which may be empty.
    """

    onset: float
    label: str


@dataclass(frozen=True)
class Notice:
    """A report that something went wrong. The session continues after it.

    Attributes:
        time: When it happened, in seconds from the first sample.
        message: What happened, as text for the user.
    """

    time: float
    message: str


class Source(Protocol):
    """What `Session` needs from a live signal. Iterating over it yields each `Piece`, `Marker` and `Notice`.

    Attributes:
        sfreq: The sampling rate, in Hz.
        names: The name of every channel of a piece.
        brain: The channel table of those channels that are brain signals.
        has_markers: Whether the source yields markers.
        chosen: Whether the user picked the markers. If so, they are decoded even if the decoders were trained on other
            kinds of marker.
    """

    sfreq: float
    names: list[str]
    brain: pd.DataFrame
    has_markers: bool
    chosen: bool

    def __iter__(self) -> Iterator[Piece | Marker | Notice]: ...
