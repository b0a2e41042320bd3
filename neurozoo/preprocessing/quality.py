"""Finding flat and noisy channels."""

from collections.abc import Callable

import numpy as np
import scipy

from neurozoo.preprocessing.step import Layout

N_PROBES = 20


def channel_quality(read: Callable[[int, int], np.ndarray], layout: Layout, spans: list[tuple[int, int]]) -> list[str]:
    """Judge each channel as `good`, `flat` or `noisy`, by comparison with the others of its type.

    Two levels are measured: the standard deviation of the signal, and that of its first difference. Each is the
    median over twenty pieces of one second, spread through the `spans`. A channel is flat if both are under a
    hundredth of the usual level. It is noisy if either is over four times the usual level and five robust deviations
    above it. The unit of the signal does not matter.
    """
    length = max(round(layout.sfreq), 3)
    probes = [
        (start, min(start + length, stop))
        for first, stop in spans
        for start in range(first, max(stop - length, first + 1), length)
    ]
    pieces = (
        read(*probes[number]).astype(float)
        for number in np.unique(np.linspace(0, len(probes) - 1, N_PROBES).astype(int))
    )
    levels = np.median(
        [[piece.std(axis=1), np.diff(piece, prepend=piece[:, :1]).std(axis=1)] for piece in pieces], axis=0
    )
    quality = np.where(levels[1] > 0, "good", "flat").astype(object)
    for places in layout.channels[quality == "good"].groupby("type", dropna=False).groups.values():
        logs = np.log(levels[:, places])
        excess = logs - np.median(logs, axis=1, keepdims=True)
        limit = np.maximum(5 * scipy.stats.median_abs_deviation(logs, axis=1, scale="normal"), np.log(4))[:, None]
        quality[places[(excess > limit).any(axis=0)]] = "noisy"
        quality[places[(excess < np.log(0.01)).all(axis=0)]] = "flat"
    return list(quality)
