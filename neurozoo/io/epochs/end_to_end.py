"""Epochs as a `Recording`, so that their channels are typed, chosen and judged like any others."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from neurozoo.errors import NeurozooError
from neurozoo.io.decisions import decided
from neurozoo.io.lazy import Epochs, LazyRaw, Recording


def laid_end_to_end(
    epochs: Epochs, names: Sequence[str], types: Sequence[str] | str, sfreq: float, path: Path | None
) -> Recording:
    bounds = np.r_[0, np.cumsum(epochs.lengths)]

    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        numbers = range(np.searchsorted(bounds, start, side="right") - 1, np.searchsorted(bounds, stop))
        pieces = [epochs.read(n)[picks, max(start - bounds[n], 0) : stop - bounds[n]] for n in numbers]
        # Epochs with missing samples are dropped when the trials are made, from `epochs.read`.
        return np.nan_to_num(np.concatenate(pieces, axis=1), posinf=0, neginf=0)

    starts, stops = epochs.tmins, epochs.tmins + epochs.lengths / sfreq
    decided(
        "format",
        f"The data are cut already, into {len(starts)} epochs that lie between {starts.min():g} and {stops.max():g} s "
        "after their events.",
    )
    if "onset" not in epochs.table:
        decided("events", "The epochs do not say when they were recorded, so the trials have no onsets.")
    return Recording(LazyRaw(read, names, types, sfreq, int(bounds[-1]), path), epochs=epochs)


def laid_like(epochs: Epochs, info: mne.Info, path: Path | None) -> Recording:
    """The same, with the channels that `info` describes."""
    recording = laid_end_to_end(epochs, info["ch_names"], info.get_channel_types(), info["sfreq"], path)
    for key in ("bads", "line_freq", "description"):
        recording.raw.info[key] = info.get(key)
    for channel, original in zip(recording.raw.info["chs"], info["chs"], strict=True):
        channel["loc"][:] = original["loc"]
    return recording


def averages(source: object, kind: str) -> NeurozooError:
    return NeurozooError(
        f"{source} holds averages over trials ({kind}), and a decoder needs the single trials. Give the epochs or the "
        "recording that were averaged."
    )
