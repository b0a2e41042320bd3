import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import neurozoo as nz

SPANS = {"speech": (0.5, 1), "rest": (0, 0.5)}


def planted(gains, n=40):
    signals = np.random.default_rng(0).normal(size=(n, np.shape(gains)[-1], 400))
    signals[..., 200:] *= np.asarray(gains)[..., None]
    return nz.Trials(signals, 400, {"label": np.arange(n) % 2, "block": np.arange(n) * 2 // n})


def test_agrees_with_scipy():
    trials = planted(np.linspace(1, 1.1, 30))
    rest, speech = (
        signal.welch(half, 400, nperseg=200)[1][..., 2:76].mean(-1) for half in np.split(trials.signals, 2, -1)
    )
    expected = stats.false_discovery_control(stats.ttest_rel(speech, rest).pvalue) < 0.05
    assert 0 < expected.sum() < 30
    assert nz.preprocessing.SpeechPower(**SPANS).select(trials) == list(trials.channels["name"][expected])


def test_finds_the_simulators_responsive_channels():
    settings = {"n_subjects": 1, "n_words": 12, "n_blocks": 6, "signal": 2}
    trials = nz.load_dataset("simulated", window=(-0.3, 1.3), preprocess={"band_pass": {"low": 70}}, **settings)[
        "sim01"
    ]
    truth = nz.Simulator(**settings).truth("sim01")
    chosen = nz.preprocessing.SpeechPower(speech=(0.3, 1.1), rest=(-0.3, 0.1), alpha=0.001).select(trials)
    assert chosen == list(truth["name"][truth["speaking"]])


def test_selection_is_fitted_inside_each_fold():
    gains = np.ones((40, 3))
    gains[:20, 0] = gains[20:, 1] = 3  # each channel responds in one block alone
    options = {"select_channels": SPANS | {"alpha": 0.001}, "crop": (0.5, 1), "progress": False}
    nz.benchmark(["linear"], planted(gains), out="out", **options)
    records = [json.loads(path.read_text())["result"] for path in Path("out").rglob("result.json")]
    assert {record["split"]["train"]["s01"][0]: record["task"]["channels"] for record in records} == {
        0: ["ch1"],
        20: ["ch2"],
    }
    with pytest.raises(nz.NeurozooError, match="No channel responds"):
        nz.benchmark(["linear"], planted(np.ones(3)), **options)
