"""Each analysis of power finds what the simulator planted, and nothing where it planted nothing."""

import pytest

from neurozoo import analysis


@pytest.mark.parametrize("preprocess", [True, False])
def test_high_gamma_follows_the_audio_in_the_speech_shaft(simulated, preprocess):
    trials, truth = simulated(2, preprocess, audio=True, n_blocks=4)
    noise, _ = simulated(0, preprocess, audio=True, n_blocks=4)
    r = analysis.shaft_power(trials).groupby("shaft")["r"].first()
    assert (r > 0.3).equals(truth.groupby("shaft")["speaking"].any().rename("r")) and r.min() < 0.1
    assert analysis.shaft_power(noise)["r"].abs().max() < 0.1


def test_topographies(simulated):
    trials, truth = simulated(2, modality="meg", n_sensors=30, n_blocks=8)
    for by in ("time", "word"):
        table = analysis.topography(trials, by)
        assert set(table.nlargest(5, "energy")["name"]) <= set(truth["name"][truth["speaking"]])
        assert (
            analysis.topography(simulated(0, modality="meg", n_sensors=30, n_blocks=8)[0], by)["energy"].abs().max()
            < 0.2 * table["energy"].max()
        )
    assert analysis.topography(trials).groupby("panel")["energy"].mean().idxmax() in ("0.6 to 0.8 s", "0.8 to 1 s")
