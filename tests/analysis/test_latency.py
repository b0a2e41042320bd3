"""Speaking against listening finds what the simulator planted, and nothing where it planted nothing."""

import numpy as np
import pytest
from scipy import signal

import neurozoo as nz
from neurozoo import analysis

BOTH = {"tasks": ("speaking", "listening")}


def test_the_planted_lag(simulated):
    trials, truth = simulated(2, **BOTH)
    table = analysis.speaking_listening(trials)
    stable = table[table["stable"]]
    assert set(stable["name"]) == set(truth["name"][truth["listening"]])
    assert stable["lag"].median() == pytest.approx(0.1, abs=0.01)
    assert not analysis.speaking_listening(simulated(0, **BOTH)[0])["stable"].any()
    first = table.iloc[0]
    a, b = (trials.where(task=task, syllable=first["syllable"]).signals[:, 0].mean(axis=0) for task in BOTH["tasks"])
    r = signal.correlate(b - b.mean(), a - a.mean()) / a.std() / b.std() / len(a)
    assert analysis.speaking_listening(trials, overlap=False)["r"][0] == pytest.approx(r[219:420].max(), abs=1e-4)
    shifted = [
        np.corrcoef(a[max(-n, 0) :][: 320 - abs(n)], b[max(n, 0) :][: 320 - abs(n)])[0, 1] for n in range(-100, 101)
    ]
    assert first["r"] == pytest.approx(max(shifted), abs=1e-4)


def test_noise_follows_no_audio_and_has_no_stable_lag_in_a_narrow_range():
    rng, table = np.random.default_rng(0), {"task": BOTH["tasks"] * 100, "syllable": np.arange(200) // 20}
    audio = np.hanning(1600) * rng.standard_normal((200, 1600))
    trials = nz.Trials(
        rng.standard_normal((200, 8, 500)), 500, table, [f"A{n + 1}" for n in range(8)], tracks={"audio": audio}
    )
    assert analysis.shaft_power(trials)["p"].min() > 0.01
    assert not analysis.speaking_listening(trials, max_lag=0.15, min_r=0)["stable"].any()


def test_channels_may_be_listed_for_other_subjects_than_those_at_hand():
    table = {"task": ["speaking", "listening"], "syllable": ["ba", "ba"]}
    trials = nz.Trials(np.random.default_rng(0).standard_normal((2, 2, 20)), 20.0, table)
    cohort, name = nz.Cohort({"a": trials, "b": trials}), trials.channel_names[1]
    lags = analysis.speaking_listening(cohort, channels={"b": [name], "c": [name]})
    assert lags[["subject", "name"]].to_numpy().tolist() == [["b", name]]
    for channels, message in [({"c": [name]}, "no channel of a, b, but only of c"), ({"b": ["Z9"]}, "Subject b: .*Z9")]:
        with pytest.raises(nz.NeurozooError, match=message):
            analysis.speaking_listening(cohort, channels=channels)
