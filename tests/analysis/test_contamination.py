"""The test for leaked sound finds what the simulator planted, and nothing where it planted nothing."""

import numpy as np
import pytest
from scipy import signal

import neurozoo as nz
from neurozoo import analysis


def test_audio_leaked_into_one_channel(leaky):
    clean, dirty = leaky(0), leaky(0.1)
    assert analysis.acoustic_contamination(clean.raw, clean.audio)["p"][0] > 0.05
    dirty.raw._data[:, 9000:9050] += 0.1  # an artefact on every channel would otherwise swamp the correlations
    table = analysis.acoustic_contamination(dirty.raw, dirty.audio)
    diagonal = table[table["audio_hz"] == table["neural_hz"]]
    assert table["p"][0] < 0.001 and diagonal.nlargest(10, "r")["channel"].unique().tolist() == dirty.raw.ch_names[:1]
    assert table["index"][0] == pytest.approx(diagonal["r"].mean())


def test_the_contamination_matrix_is_that_of_scipys_spectrograms(leaky):
    recording = leaky(0.1, signal=0)
    raw, audio = recording.raw.copy().pick([1]), signal.resample_poly(recording.audio, 1, 16)
    raw._data[:] = 1e-5 * (np.random.default_rng(0).uniform(-1, 1, raw.n_times) + audio)  # too even for any artefact
    matrix = analysis.acoustic_contamination(raw, recording.audio, (100, 200)).pivot(
        index="audio_hz", columns="neural_hz", values="r"
    )
    powers = [
        signal.spectrogram(samples, 1000, np.hamming(200), noverlap=180)[2][20:41]
        for samples in (audio, raw.get_data()[0])
    ]
    np.testing.assert_allclose(matrix, np.corrcoef(*powers)[:21, 21:], atol=0.01)


def test_a_leak_as_loud_as_an_artefact_is_still_found(leaky):
    recording = leaky(0, interval=4, n_blocks=1)
    recording.raw._data += 0.01 * signal.resample_poly(recording.audio, 1, 16)
    with pytest.warns(nz.NeurozooWarning, match="falls in artefacts"):
        assert analysis.acoustic_contamination(recording.raw, recording.audio)["p"][0] < 0.001
