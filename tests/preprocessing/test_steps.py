import numpy as np
import pytest
from scipy import signal, stats

import neurozoo as nz
from neurozoo.data.channels import channel_table
from neurozoo.preprocessing import Pipeline, as_steps, steps_to_json
from neurozoo.preprocessing.step import Layout


def pipeline(x, sfreq, steps):
    layout = Layout(channel_table([f"A{i + 1}" for i in range(len(x))]), sfreq, x.shape[1])
    return Pipeline(as_steps(steps), lambda start, stop: x[:, start:stop], layout)


@pytest.fixture(scope="module")
def x():
    """Long enough for several chunks, with an offset, a drift and hum."""
    t = np.arange(180_000) / 1000
    return (
        np.random.default_rng(0).normal(size=(10, len(t))) * np.linspace(0.5, 1, 10)[:, None]
        + 5
        + t / 50
        + np.sin(2 * np.pi * 50 * t)
    )


def butter(x, edges, kind):
    return signal.sosfiltfilt(signal.butter(4, edges, kind, fs=1000, output="sos"), x)


REFERENCES = [
    ("detrend", signal.detrend),
    ("zscore", lambda x: stats.zscore(x, axis=1)),
    ("robust_scale", lambda x: (x - np.median(x, 1, keepdims=True)) / stats.iqr(x, 1, keepdims=True)),
    ({"clamp": {"limit": 6}}, lambda x: x.clip(-6, 6)),
    ("reference", lambda x: x - x.mean(axis=0)),
    ({"band_pass": {"low": 0.5, "high": 200}}, lambda x: butter(x, [0.5, 200], "bandpass")),
    ({"band_pass": {"high": 40}}, lambda x: butter(x, 40, "lowpass")),
    ({"band_pass": {"low": 40}}, lambda x: butter(x, 40, "highpass")),
    ("notch", lambda x: signal.filtfilt(*signal.iirnotch(50, 30, 1000), x)),
    (
        [{"band_pass": {"low": 70, "high": 170}}, "envelope"],
        lambda x: np.abs(signal.hilbert(butter(x, [70, 170], "bandpass"))),
    ),
]


@pytest.mark.parametrize(("steps", "reference"), REFERENCES)
def test_steps_agree_with_scipy_across_chunk_borders(x, steps, reference):
    inner = np.s_[:, 12_000:-12_000]
    np.testing.assert_allclose(pipeline(x, 1000, steps).run()[inner], reference(x)[inner], atol=2e-4)


@pytest.mark.parametrize("old", [128, 200, 1000, 2048, 1017.2526, 24414.0625 / 8])
def test_resampling_lands_on_exactly_the_new_rate(old):
    wave = np.sin(2 * np.pi * 7 * np.arange(int(100 * old)) / old)[None]
    resampled = pipeline(wave, old, {"resample": {"sfreq": 200}}).run()[0]
    assert len(resampled) == 20_000
    np.testing.assert_allclose(
        resampled[200:-200], np.sin(2 * np.pi * 7 * np.arange(20_000) / 200)[200:-200], atol=1e-3
    )


def test_resampling_does_not_alias():
    tone = np.sin(2 * np.pi * 130 * np.arange(20_000) / 1000)[None]
    assert np.abs(pipeline(tone, 1000, {"resample": {"sfreq": 200}}).run()[0, 200:-200]).max() < 1e-3


@pytest.mark.parametrize("n_times", [1, 2, 50, 131_073])
def test_the_ends_are_mirrored(n_times):
    x = np.random.default_rng(0).normal(size=(1, n_times))
    expected = butter(np.pad(x, ((0, 0), (2000, 2000)), "reflect"), 40, "lowpass")[:, 2000:-2000]
    np.testing.assert_allclose(pipeline(x, 1000, {"band_pass": {"high": 40}}).run(), expected, atol=1e-5)


def test_cutting_equals_slicing_the_whole(x):
    ready = pipeline(x, 1000, "high_gamma")
    whole, starts = ready.run(), np.array([29_000, 0, 7_000, 7_100])
    np.testing.assert_array_equal(ready.cut(starts, 1000), [whole[:, s : s + 1000] for s in starts])


def test_steps_survive_json():
    steps = as_steps([{"high_gamma": {"mains": 60}}, "zscore"])
    assert as_steps(steps_to_json(steps)) == steps
    assert {"notch": {"freqs": [60, 120, 180], "q": 30}} in steps_to_json(steps)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("high_gama", "Did you mean 'high_gamma'"),
        ({"band_pass": {"lo": 1}}, "Did you mean 'low'"),
        ({"band_pass": {"low": 9, "high": 2}}, "low below high"),
        ({"band_pass": {"high": 170}}, "Nyquist 128 Hz"),
        ({"notch": {"freqs": [150]}}, "Nyquist 128 Hz"),
    ],
)
def test_bad_steps_are_explained(x, steps, message):
    with pytest.raises(nz.NeurozooError, match=message):
        pipeline(x, 256, steps)
