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


def _binned(values: np.ndarray, count: int) -> np.ndarray:
    edges = np.linspace(0, values.shape[-1], count + 1).round().astype(int)
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)


def _band_power(trials: Trials, number: int, band: tuple[float, float]) -> np.ndarray:
    """(channels, times) of one trial: its square if it is an envelope already, and else by Morlet wavelets."""
    from mne.time_frequency import tfr_array_morlet

    samples = trials.signals[number].astype(float)
    if any("envelope" in step for step in trials.info.get("preprocess") or ()):
        return samples**2
    if not 0 < band[0] < band[1] < trials.sfreq / 2 or trials.n_times < 12 * trials.sfreq / band[0]:
        raise NeurozooError(f"{trials} cannot resolve {band[0]:g} to {band[1]:g} Hz, and are no envelope.")
    # Mirrored, or power would dip at both ends, just where the audio is quiet too.
    reach = round(6 * trials.sfreq / band[0])
    mirrored = np.pad(samples - samples.mean(axis=1, keepdims=True), [(0, 0), (reach, reach)], "reflect")
    power = tfr_array_morlet(mirrored[None], trials.sfreq, np.linspace(*band, 6), output="power", verbose="error")
    return power[0, ..., reach:-reach].mean(axis=1)


def shaft_power(data: Trials | Cohort, band: tuple[float, float] = (70, 170)) -> pd.DataFrame:
    """A row per shaft and time: high-gamma `power` and the `audio`'s amplitude, each over its own mean.

    `r` is the mean over trials of their correlation in time, and `p` a t-test of it. A shaft that follows anything
    locked to the cue correlates too, and so does one that picks up the sound: see `acoustic_contamination`.
    """

    def analyse(trials: Trials) -> pd.DataFrame:
        if "audio" not in trials.tracks or not (shafts := distinct(trials.channels["shaft"])):
            raise NeurozooError("This needs channels on shafts, and the trials' audio. Give 'audio' when reading them.")
        seconds = trials.n_times / trials.sfreq
        count = int(np.clip(round(seconds / BIN_SECONDS), 2, trials.n_times))
        power = np.array([_binned(_band_power(trials, number, band), count) for number in range(len(trials))])
        power /= np.maximum(power.mean(axis=(0, 2), keepdims=True), 1e-300)
        audio = np.sqrt([_binned(np.square(sound, dtype=float), count) for sound in trials.tracks["audio"]])
        if (heard := np.ptp(audio, axis=1) > 0).sum() < 2:
            raise NeurozooError("The trials' audio is silent.")
        tables = []
        for shaft in shafts:
            own = power[:, (trials.channels["shaft"] == shaft).to_numpy()].mean(axis=1)
            r = stats.pearsonr(own[heard], audio[heard], axis=1).statistic
            columns = {"shaft": shaft, "time": trials.tmin + (np.arange(count) + 0.5) * seconds / count}
            columns |= {"power": own.mean(axis=0), "audio": audio.mean(axis=0) / audio.mean()}
            tables.append(pd.DataFrame(columns | {"r": r.mean(), "p": stats.ttest_1samp(r, 0).pvalue}))
        return pd.concat(tables)

    return for_each_subject(data, analyse)


def _positions(trials: Trials) -> pd.DataFrame:
    """The channel table's, or for scalp EEG without any, the standard ones."""
    table = trials.channels[["name", "x", "y", "z"]].copy()
    if table["x"].isna().all():
        from mne.channels import make_standard_montage

        known = make_standard_montage(standard_montage()).get_positions()["ch_pos"]
        places, found = match_names(trials.channel_names, list(known)), 1000 * np.array(list(known.values()))
        table[["x", "y", "z"]] = [[np.nan] * 3 if place is None else found[place] for place in places]
    if table["x"].notna().sum() < 4:
        raise NeurozooError("A topography needs the positions of four sensors or more. Give an electrode table.")
    return table


def topography(data: Trials | Cohort, by: str = "time", n_times: PositiveInt = 8) -> pd.DataFrame:
    """A row per sensor and `panel`: one of `n_times` stretches of time, or a value of the column `by`, such as a word.

    `energy` is the mean square there over the sensor's own mean, less 1, and `t` is that over its standard error.
    """

    def analyse(trials: Trials) -> pd.DataFrame:
        sensors, count = _positions(trials), min(n_times, trials.n_times) if by == "time" else 1
        energy = np.array([_binned(np.square(trial, dtype=float), count) for trial in trials.signals])
        energy /= np.maximum(energy.mean(axis=(0, 2), keepdims=True), 1e-300)
        if by == "time":
            edges = trials.tmin + np.linspace(0, trials.n_times / trials.sfreq, count + 1)
            changes = energy - energy.mean(axis=2, keepdims=True)
            panels = {f"{edges[n]:.3g} to {edges[n + 1]:.3g} s": changes[..., n] for n in range(count)}
        else:
            labels = trials.labels(by)
            panels = {name: energy[labels == name, :, 0] - 1 for name in distinct(labels)}
        return pd.concat(
            sensors.assign(panel=name, energy=own.mean(axis=0), t=own.mean(axis=0) / pd.DataFrame(own).sem())
            for name, own in panels.items()
        )

    return for_each_subject(data, analyse)
