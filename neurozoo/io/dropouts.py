"""Samples that a recorder lost and stored as NaN."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import ParamSpec, TypeVar

import mne
import numpy as np

from neurozoo.data.events import DROPOUT, continuous_spans
from neurozoo.errors import NeurozooError
from neurozoo.io.decisions import decided

P = ParamSpec("P")
T = TypeVar("T")

_BLOCK_VALUES = 2**22


class NotFiniteError(NeurozooError):
    """The error for NaN or infinity in the channels `picks` of `raw`."""

    def __init__(self, message: str, raw: mne.io.BaseRaw, picks: Sequence[int]) -> None:
        super().__init__(message)
        self.raw, self.picks = raw, picks


def despite_dropouts(read: Callable[P, T]) -> Callable[P, T]:
    """Make a function that meets NaN start again, once the dropouts are marked."""

    @wraps(read)
    def reading(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return read(*args, **kwargs)
        except NotFiniteError as error:
            if not mark_dropouts(error.raw, error.picks):
                raise NeurozooError(str(error)) from None
        return reading(*args, **kwargs)

    return reading


def mark_dropouts(raw: mne.io.BaseRaw, picks: Sequence[int]) -> bool:
    """Mark the times at which all of these channels are NaN as breaks, and return whether there are any.

    This reads the whole recording, so it is done only once a NaN has been met.
    """
    lost, step = np.zeros(raw.n_times, dtype=bool), max(_BLOCK_VALUES // len(picks), 1)
    for first, last in continuous_spans(raw):
        for start in range(first, last, step):
            stop = min(start + step, last)
            if not np.isfinite(raw.get_data([picks[0]], start, stop, verbose="error")).all():
                lost[start:stop] = ~np.isfinite(raw.get_data(list(picks), start, stop, verbose="error")).any(axis=0)
    starts, stops = np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2).T / raw.info["sfreq"]
    if not len(starts):
        return False
    raw.annotations.append(starts + raw.first_time, stops - starts, [DROPOUT] * len(starts))
    decided("breaks", f"Every channel is NaN in {len(starts)} places. They were taken as gaps in the recording.")
    return True
