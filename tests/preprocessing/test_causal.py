import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from neurozoo.data.channels import channel_table
from neurozoo.preprocessing import CausalChain, as_steps
from neurozoo.preprocessing.causal import pipeline_for
from neurozoo.preprocessing.step import Layout

CHANNELS = channel_table(["A1", "A2", "A3"])


def chain(preprocess, sfreq):
    return CausalChain(as_steps(preprocess), Layout(CHANNELS, sfreq, 0))


@given(
    st.sampled_from(["high_gamma", "high_gamma_paper", "broadband_paper", "mibrain"]),
    st.sampled_from([500, 512, 2048, 999.9]),
    st.lists(st.integers(0, 9000), max_size=12) | st.just(list(range(40))),
)
def test_any_pieces_give_what_the_whole_recording_gives(preset, sfreq, cuts):
    samples = 1e-5 * np.random.default_rng(0).standard_normal((3, 9000)) + [[1e-3], [0], [-2e-4]]
    pipeline = pipeline_for(as_steps(["causal", preset]), lambda a, b: samples[:, a:b], Layout(CHANNELS, sfreq, 9000))
    whole, live = pipeline.run(), chain(preset, sfreq)
    pieces = np.hstack([live(piece) for piece in np.split(samples, sorted(cuts), axis=1)])
    assert pieces.shape == whole.shape == (len(pipeline.output.channels), pipeline.output.n_times)
    np.testing.assert_allclose(pieces, whole, rtol=0, atol=1e-6 * np.abs(whole).max())


def test_nothing_depends_on_the_future():
    samples = np.random.default_rng(0).standard_normal((3, 2000))
    changed = np.c_[samples[:, :1001], -samples[:, 1001:]]
    first, second = (chain("high_gamma_paper", 1000)(version) for version in (samples, changed))
    assert np.array_equal(first[:, :201], second[:, :201]) and not np.allclose(first[:, 220:], second[:, 220:])


def test_the_filter_is_scipys():
    samples = np.random.default_rng(0).standard_normal((3, 500), np.float32) * (np.arange(500) > 0)
    expected = signal.sosfilt(signal.butter(4, [70, 170], "bandpass", fs=1000, output="sos"), samples)
    np.testing.assert_allclose(chain({"band_pass": {"low": 70, "high": 170}}, 1000)(samples), expected, atol=1e-5)


def test_a_sine_has_a_flat_envelope():
    sines = 2 * np.sin(2 * np.pi * np.array([[8], [70], [900]]) * np.arange(8000) / 2000)
    np.testing.assert_allclose(chain("envelope", 2000)(sines)[:, 4000:], 2, rtol=0.01)


@pytest.mark.parametrize(("old", "new"), [(2048, 200), (500, 512)])
def test_resampling_delays_a_sine_and_removes_an_alias(old, new):
    freqs = np.array([[5], [40], [230 if new < old else 150]])
    output = chain({"resample": {"sfreq": new}}, old)(np.sin(2 * np.pi * freqs * np.arange(2 * old) / old))
    expected = np.sin(2 * np.pi * freqs * (np.arange(2 * new) / new - 8 / min(old, new))) * (freqs < new / 2)
    np.testing.assert_allclose(output[:, 20:], expected[:, 20:], atol=0.01)
