"""`neurozoo analyze` runs every analysis, and draws its figure."""

from pathlib import Path

import pandas as pd
import pytest

import neurozoo as nz

BOTH = {"tasks": ("speaking", "listening")}


@pytest.fixture
def analyze(cli):
    def run_and_check(name, *arguments):
        """The command must write a table and a figure, both marked as simulated."""
        status, text = cli("analyze", name, *arguments)
        path = Path("analyses", name.replace("-", "_"))
        assert status == 0 and pd.read_csv(path.with_suffix(".csv"))["simulated"].all(), text
        assert "(simulated data)" in path.with_suffix(".svg").read_text(encoding="utf-8")

    return run_and_check


def test_shell_analyses_of_channels(analyze, cli, simulated):
    simulated(2, **BOTH)[0].save("both")
    analyze("channel_contribution", "both", "--target", "initial", "--set", "where.task=speaking", "--set", "epochs=5")
    analyze("speaking_listening", "both")
    for name in ("hemispheres", "contacts"):
        analyze(name, "analyses/channel_contribution.csv")
    assert "Did you mean 'max_lag'" in cli("analyze", "speaking_listening", "both", "--set", "maxlag=1")[1]


@pytest.mark.slow
def test_shell_analyses_of_two_tasks(analyze, cli, simulated):
    simulated(2, **BOTH)[0].save("both")
    analyze("channel_contribution", "both", "--target", "word", "--set", "by=task", "--set", "epochs=20")
    for name in ("contribution_tiers", "shared_channels", "hemispheres", "contacts"):
        analyze(name, "analyses/channel_contribution.csv", "--set", "where.target=word")
    analyze("speaking_listening", "both", "--set", "channels=analyses/shared_channels.csv")
    shared, lagged = (
        set(pd.read_csv(f"analyses/{name}.csv")["name"]) for name in ("shared_channels", "speaking_listening")
    )
    assert shared == lagged < set(pd.read_csv("analyses/contacts.csv")["name"])
    analyze("implants", "both")
    assert "Unknown setting 'table'" in cli("analyze", "contacts", "analyses/implants.csv", "--set", "table=1")[1]


@pytest.mark.slow
def test_shell_checks_of_the_audio(analyze, simulated):
    simulated(2, audio=True, n_blocks=5)[0].save("spoken")
    analyze("speech_levels", "spoken")
    analyze("audio_confusion", "spoken", "--set", "encoder=mel")


@pytest.mark.slow
def test_shell_topography(analyze, simulated):
    simulated(2, modality="meg", n_sensors=30, n_blocks=8)[0].save("meg")
    analyze("topography", "meg", "--set", "by=word")


def test_shell_analyses_of_a_recording_and_its_audio(analyze, leaky):
    import soundfile

    recording = leaky(0.1, n_blocks=1)
    recording.raw.save("s_raw.fif", verbose="error")
    soundfile.write("s.wav", recording.audio, 16000, "FLOAT")
    analyze("shaft_power", "s_raw.fif", "--audio", "s.wav", "--window", 0, 1.6)
    analyze("acoustic-contamination", "s_raw.fif", "--audio", "s.wav")


@pytest.mark.slow
def test_shell_analyses_of_regions(analyze):
    nz.load_dataset("simulated", n_subjects=1, n_words=12, n_blocks=1, preprocess="causal,high_gamma").save("words")
    for name in ("region_contribution", "region_collaboration", "imputation_correlation", "imputed_decoding"):
        analyze(name, "words", "--checkpoint", "mibrain_small.simulated")
