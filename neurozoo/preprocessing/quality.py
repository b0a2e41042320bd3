"""Finding flat and noisy channels."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from neurozoo.preprocessing.step import Layout

N_PROBES = 20


def channel_quality(read: Callable[[int, int], np.ndarray], layout: Layout, spans: list[tuple[int, int]]) -> list[str]:
    """`good`, `flat` or `noisy` for each channel, against the others of its type and so in any unit.

    A channel's level is its median, over twenty seconds spread through the `spans`, of the deviation
    of the signal and of its first difference. Flat is under a hundredth of the usual level; noisy is
    over four times it, and five robust deviations out.
    """
    length = max(round(layout.sfreq), 3)
    probes = [
        (start, min(start + length, stop))
        for first, stop in spans
        for start in range(first, max(stop - length, first + 1), length)
    ]
    pieces = (read(*probes[i]).astype(float) for i in np.unique(np.linspace(0, len(probes) - 1, N_PROBES).astype(int)))
    levels = np.median([[x.std(axis=1), np.diff(x, prepend=x[:, :1]).std(axis=1)] for x in pieces], axis=0)
    quality = np.where(levels[1] > 0, "good", "flat").astype(object)
    for places in layout.channels[quality == "good"].groupby("type", dropna=False).groups.values():
        logs = np.log(levels[:, places])
        excess = logs - np.median(logs, axis=1, keepdims=True)
        limit = np.maximum(5 * stats.median_abs_deviation(logs, axis=1, scale="normal"), np.log(4))[:, None]
        quality[places[(excess > limit).any(axis=0)]] = "noisy"
        quality[places[(excess < np.log(0.01)).all(axis=0)]] = "flat"
    return list(quality)
