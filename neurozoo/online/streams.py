"""What a live source gives. Time is counted in seconds of signal from its first sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Piece:
    """The next `samples` (channels, times), in volts or teslas. `start` counts lost samples too.

    If `after_break`, the signal does not go on from the piece before. `arrived` is by `time.perf_counter`.
    """

    start: int
    samples: np.ndarray
    arrived: float
    after_break: bool = False


@dataclass(frozen=True)
class Marker:
    onset: float
    label: str


@dataclass(frozen=True)
class Notice:
    """Something went wrong, and the session goes on."""

    time: float
    message: str


class Source(Protocol):
    """`names` has every channel of a piece, and `brain` is the table of those that are brain signals."""

    sfreq: float
    names: list[str]
    brain: pd.DataFrame
    has_markers: bool
    chosen: bool  # whether the user picked its markers, so that none is passed over

    def __iter__(self) -> Iterator[Piece | Marker | Notice]: ...
