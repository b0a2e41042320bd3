"""Where and when the signal is strong: by shaft against the audio (SACM), and over the sensors (MASD)."""

import numpy as np
import pandas as pd
from pydantic import PositiveInt
from scipy import stats

from neurozoo.analysis.subjects import for_each_subject
from neurozoo.data.channel_names import match_names
from neurozoo.data.channels import standard_montage
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError

BIN_SECONDS = 0.02


def _bin_means(values: np.ndarray, count: int) -> np.ndarray:
    """The means of `count` stretches of the last axis, of nearly equal length."""
    edges = np.linspace(0, values.shape[-1], count + 1).round().astype(int)
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)


def _band_power(trials: Trials, number: int, band: tuple[float, float]) -> np.ndarray:
    """The power (channels, times) of one trial. An envelope is squared, and other signals go through wavelets."""
    from mne.time_frequency import tfr_array_morlet

    samples = trials.signals[number].astype(float)
    if any("envelope" in step for step in trials.info.get("preprocess") or ()):
        return samples**2
    if not 0 < band[0] < band[1] < trials.sfreq / 2 or trials.n_times < 12 * trials.sfreq / band[0]:
        raise NeurozooError(
            f"{trials} cannot resolve {band[0]:g} to {band[1]:g} Hz, and are not an envelope already. "
            "The 'band' must lie between 0 Hz and half the sampling rate, and a trial must last 12 cycles of its "
            "lower edge."
        )
    # Mirrored, or power would dip at both ends, just where the audio is quiet too.
    padding = round(6 * trials.sfreq / band[0])
    mirrored = np.pad(samples - samples.mean(axis=1, keepdims=True), [(0, 0), (padding, padding)], "reflect")
    power = tfr_array_morlet(mirrored[None], trials.sfreq, np.linspace(*band, 6), output="power", verbose="error")
    return power[0, ..., padding:-padding].mean(axis=1)


def shaft_power(data: Trials | Cohort, band: tuple[float, float] = (70, 170)) -> pd.DataFrame:
    """Compare the high-gamma power of each shaft with the amplitude of the audio, over the time of a trial.

    A correlation does not prove that a shaft carries speech. A shaft also correlates if it follows anything that is
    locked to the cue, or if it picks up the sound itself. `acoustic_contamination` tests for the second case.

    Args:
        data: The trials of one subject, or a cohort. The trials must have been read with their audio.
        band: The lower and upper edge of the band, in Hz. It is not used if the trials are an envelope already.

    Returns:
        A table with a row for each subject, shaft and time. `power` and `audio` are each divided by their mean. `r`
        is their correlation over time, averaged over trials, and `p` is from a t-test of it over trials.
    """

    def analyse(trials: Trials) -> pd.DataFrame:
        trials.require_equal_lengths("shaft_power")
        shafts = distinct(trials.channels["shaft"])
        if "audio" not in trials.tracks or not shafts:
            raise NeurozooError(
                "shaft_power needs channels on shafts, and the trials' audio. Give 'audio' when reading the trials."
            )
        seconds = trials.n_times / trials.sfreq
        n_bins = int(np.clip(round(seconds / BIN_SECONDS), 2, trials.n_times))
        power = np.array([_bin_means(_band_power(trials, number, band), n_bins) for number in range(len(trials))])
        power /= np.maximum(power.mean(axis=(0, 2), keepdims=True), 1e-300)
        audio = np.sqrt([_bin_means(np.square(sound, dtype=float), n_bins) for sound in trials.tracks["audio"]])
        has_sound = np.ptp(audio, axis=1) > 0
        if has_sound.sum() < 2:
            raise NeurozooError(
                "The trials' audio is silent: fewer than two trials have any sound. Check 'audio' and 'audio_offset'."
            )
        tables = []
        for shaft in shafts:
            shaft_mean = power[:, (trials.channels["shaft"] == shaft).to_numpy()].mean(axis=1)
            r = stats.pearsonr(shaft_mean[has_sound], audio[has_sound], axis=1).statistic
            columns = {"shaft": shaft, "time": trials.tmin + (np.arange(n_bins) + 0.5) * seconds / n_bins}
            columns |= {"power": shaft_mean.mean(axis=0), "audio": audio.mean(axis=0) / audio.mean()}
            tables.append(pd.DataFrame(columns | {"r": r.mean(), "p": stats.ttest_1samp(r, 0).pvalue}))
        return pd.concat(tables)

    return for_each_subject(data, analyse)


def _sensor_positions(trials: Trials) -> pd.DataFrame:
    """The positions in the channel table. If it has none, the standard positions of scalp EEG are used."""
    table = trials.channels[["name", "x", "y", "z"]].copy()
    if table["x"].isna().all():
        from mne.channels import make_standard_montage

        montage = make_standard_montage(standard_montage()).get_positions()["ch_pos"]
        indices = match_names(trials.channel_names, list(montage))
        millimetres = 1000 * np.array(list(montage.values()))
        table[["x", "y", "z"]] = [[np.nan] * 3 if index is None else millimetres[index] for index in indices]
    if table["x"].notna().sum() < 4:
        raise NeurozooError("A topography needs the positions of four sensors or more. Give an electrode table.")
    return table


def topography(data: Trials | Cohort, by: str = "time", n_times: PositiveInt = 8) -> pd.DataFrame:
    """Measure how the energy of the signal is spread over the sensors, at different times or for different labels.

    Args:
        data: The trials of one subject, or a cohort.
        by: `time` to compare stretches of time, or a column of the trial table, such as the word, to compare its
            values.
        n_times: The number of stretches into which a trial is divided, if `by` is `time`.

    Returns:
        A table with a row for each subject, sensor and `panel`, which is a stretch of time or a value of the column.
        `energy` is the mean square in that panel, divided by the sensor's overall mean square, minus 1. `t` is
        `energy` divided by its standard error.
    """

    def analyse(trials: Trials) -> pd.DataFrame:
        trials.require_equal_lengths("A topography")
        sensors = _sensor_positions(trials)
        n_bins = min(n_times, trials.n_times) if by == "time" else 1
        energy = np.array([_bin_means(np.square(trial, dtype=float), n_bins) for trial in trials.signals])
        energy /= np.maximum(energy.mean(axis=(0, 2), keepdims=True), 1e-300)
        if by == "time":
            edges = trials.tmin + np.linspace(0, trials.n_times / trials.sfreq, n_bins + 1)
            changes = energy - energy.mean(axis=2, keepdims=True)
            panels = {f"{edges[n]:.3g} to {edges[n + 1]:.3g} s": changes[..., n] for n in range(n_bins)}
        else:
            labels = trials.labels(by)
            panels = {name: energy[labels == name, :, 0] - 1 for name in distinct(labels)}
        return pd.concat(
            sensors.assign(panel=name, energy=change.mean(axis=0), t=change.mean(axis=0) / pd.DataFrame(change).sem())
            for name, change in panels.items()
        )

    return for_each_subject(data, analyse)
