"""Speaking against listening (brain-to-text paper)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import PositiveFloat
from scipy import signal

from neurozoo.analysis.subjects import for_each_subject
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing

FEWEST_SYLLABLES = 5  # with fewer, the lags of noise would often agree by luck


def speaking_listening(
    data: Trials | Cohort,
    column: str = "task",
    tasks: tuple[str, str] = ("speaking", "listening"),
    by: str = "syllable",
    channels: Sequence[str] | None = None,
    max_lag: PositiveFloat = 0.5,
    min_r: float = 0.1,
    max_sd: PositiveFloat = 0.1,
    overlap: bool = True,
) -> pd.DataFrame:
    """A row per channel and syllable: the peak `r` of the cross-correlation of its two mean responses, and its `lag`.

    The lag is in seconds, and positive where listening comes later. Peaks below `min_r` get none. A channel is
    `stable` if at least five syllables have a lag, and their standard deviation `lag_sd` is under `max_sd`
    and a quarter of `max_lag`, within which the lags of noise lie too.

    With `overlap`, each lag's correlation is Pearson's over the samples that then overlap. The paper's formula,
    `overlap=False`, centres and scales the whole windows once, which pulls a lag toward 0.
    """

    def analyse(trials: Trials) -> pd.DataFrame:
        trials = trials.pick(channels) if channels else trials
        task, label = trials.labels(column), trials.labels(by)
        shared = distinct(set(label[task == tasks[0]]) & set(label[task == tasks[1]]))
        if not shared:
            raise NeurozooError(
                f"No {by} has trials of both {' and '.join(tasks)}; {column!r} holds {listing(distinct(task))}."
            )
        lags = signal.correlation_lags(trials.n_times, trials.n_times) / trials.sfreq
        within, tables = np.abs(lags) <= min(max_lag, lags[-1] / 2), []
        for name in shared:
            spoken, heard = (
                _unit(trials.signals[(task == own) & (label == name)].mean(axis=0, dtype=float)) for own in tasks
            )
            r = _correlation(heard, spoken, within, overlap)
            lag = np.where(r.max(axis=1) >= min_r, lags[within][r.argmax(axis=1)], np.nan)
            tables.append(
                pd.DataFrame({"name": trials.channel_names, "syllable": name, "r": r.max(axis=1), "lag": lag})
            )
        table = pd.concat(tables, ignore_index=True)
        own = table.groupby("name")["lag"]
        spread = own.transform("std")
        return table.assign(
            lag_sd=spread,
            stable=(spread < min(max_sd, lags[within].max() / 4)) & (own.transform("count") >= FEWEST_SYLLABLES),
        )

    return for_each_subject(data, analyse)


def _unit(responses: np.ndarray) -> np.ndarray:
    centred = responses - responses.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)


def _correlation(a: np.ndarray, b: np.ndarray, within: np.ndarray, overlap: bool) -> np.ndarray:
    """(channels, lags), from responses that are centred and of length 1."""

    def summed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return signal.fftconvolve(first, second[:, ::-1], axes=1)[:, within]

    if not overlap:
        return summed(a, b)
    ones = np.ones_like(a)
    count, sum_a, sum_b = summed(ones, ones), summed(a, ones), summed(ones, b)
    variances = (summed(a**2, ones) - sum_a**2 / count) * (summed(ones, b**2) - sum_b**2 / count)
    return (summed(a, b) - sum_a * sum_b / count) / np.sqrt(np.where(variances > 1e-12, variances, np.inf))
