"""Speaking against listening (brain-to-text paper)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pydantic import PositiveFloat
from scipy import signal

from neurozoo.analysis.subjects import for_each_subject, naming_subject
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import distinct
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing

FEWEST_SYLLABLES = 5  # with fewer, the lags of noise would often agree by luck


def speaking_listening(
    data: Trials | Cohort,
    column: str = "task",
    tasks: tuple[str, str] = ("speaking", "listening"),
    by: str = "syllable",
    channels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    max_lag: PositiveFloat = 0.5,
    min_r: float = 0.1,
    max_sd: PositiveFloat = 0.1,
    overlap: bool = True,
) -> pd.DataFrame:
    """Measure how much later each channel responds to hearing a syllable than to speaking it.

    For each channel and syllable, the mean responses of the two tasks are cross-correlated.

    Args:
        data: The trials of one subject, or a cohort.
        column: The column of the trial table that holds the task.
        tasks: The two values of `column` that mean speaking and listening, in that order.
        by: The column of the trial table that holds the syllable.
        channels: The names of the channels to analyse, or a mapping from subjects to such names. A mapping leaves
            out the subjects that it does not name. By default all channels are analysed.
        max_lag: The largest lag to try in either direction, in seconds. At most half of a trial is used.
        min_r: A peak correlation below this gets no lag.
        max_sd: A stable channel's lags have a standard deviation below this, in seconds.
        overlap: If true, the correlation at each lag is Pearson's, over the samples that overlap at that lag. If
            false, the paper's formula is used. It centres and scales the whole windows once, which pulls a lag
            toward 0.

    Returns:
        A table with a row for each subject, channel and syllable. `r` is the peak correlation, and `lag` is its lag
        in seconds, which is positive if listening comes later. A channel is `stable` if at least five syllables have
        a lag, and their standard deviation `lag_sd` is below both `max_sd` and a quarter of `max_lag`. The second
        limit is needed because the lags of noise also lie within `max_lag`.
    """
    if isinstance(channels, Mapping):
        cohort = as_cohort(data)
        if not (subjects := [subject for subject in cohort if channels.get(subject)]):
            raise NeurozooError(
                f"'channels' names no channel of {listing(cohort)}, but only of {listing(channels) or 'nobody'}."
            )
        picked = {}
        for subject in subjects:
            with naming_subject(subject):
                picked[subject] = cohort[subject].pick(channels[subject])
        data = Cohort(picked)

    def analyse(trials: Trials) -> pd.DataFrame:
        trials.require_equal_lengths("speaking_listening")
        trials = trials.pick(channels) if channels and not isinstance(channels, Mapping) else trials
        trial_tasks, trial_syllables = trials.labels(column), trials.labels(by)
        syllables = distinct(
            set(trial_syllables[trial_tasks == tasks[0]]) & set(trial_syllables[trial_tasks == tasks[1]])
        )
        if not syllables:
            raise NeurozooError(
                f"No {by} has trials of both {' and '.join(tasks)}; {column!r} holds {listing(distinct(trial_tasks))}. "
                "Check the settings 'column', 'tasks' and 'by'."
            )
        lags = signal.correlation_lags(trials.n_times, trials.n_times) / trials.sfreq
        allowed = np.abs(lags) <= min(max_lag, lags[-1] / 2)
        tables = []
        for syllable in syllables:
            spoken, heard = (
                _standardise(
                    np.asarray(trials.signals)[(trial_tasks == task_name) & (trial_syllables == syllable)].mean(
                        axis=0, dtype=float
                    )
                )
                for task_name in tasks
            )
            r = _cross_correlation(heard, spoken, allowed, overlap)
            lag = np.where(r.max(axis=1) >= min_r, lags[allowed][r.argmax(axis=1)], np.nan)
            tables.append(
                pd.DataFrame({"name": trials.channel_names, "syllable": syllable, "r": r.max(axis=1), "lag": lag})
            )
        table = pd.concat(tables, ignore_index=True)
        channel_lags = table.groupby("name")["lag"]
        lag_sd = channel_lags.transform("std")
        consistent = lag_sd < min(max_sd, lags[allowed].max() / 4)
        return table.assign(lag_sd=lag_sd, stable=consistent & (channel_lags.transform("count") >= FEWEST_SYLLABLES))

    return for_each_subject(data, analyse)


def _standardise(responses: np.ndarray) -> np.ndarray:
    """Each row with a mean of 0 and a norm of 1."""
    centred = responses - responses.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)


def _cross_correlation(a: np.ndarray, b: np.ndarray, allowed: np.ndarray, overlap: bool) -> np.ndarray:
    """(channels, allowed lags) from two standardised responses, each (channels, times)."""

    def lagged_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return signal.fftconvolve(first, second[:, ::-1], axes=1)[:, allowed]

    if not overlap:
        return lagged_sum(a, b)
    ones = np.ones_like(a)
    count, sum_a, sum_b = lagged_sum(ones, ones), lagged_sum(a, ones), lagged_sum(ones, b)
    variances = (lagged_sum(a**2, ones) - sum_a**2 / count) * (lagged_sum(ones, b**2) - sum_b**2 / count)
    return (lagged_sum(a, b) - sum_a * sum_b / count) / np.sqrt(np.where(variances > 1e-12, variances, np.inf))
