"""Validation trials cost a decoder nothing, or the user is told."""

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.sweep.results.sweep import Sweep


@pytest.fixture(scope="module")
def weak():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.arange(70) % 7)
    signals = rng.normal(size=(70, 8, 40))
    signals[np.arange(70), labels] += 0.3
    return nz.Trials(signals, 100.0, {"label": labels, "part": np.repeat(["train", "val", "test"], [35, 14, 21])})


def test_a_solved_decoder_scores_as_without_validation_and_still_has_validation_scores(weak):
    options = {"max_folds": 2, "progress": False}
    usual = nz.benchmark(["linear"], weak, out="out", **options)
    assert usual["value"].tolist() == nz.benchmark(["linear"], weak, val_fraction=0, **options)["value"].tolist()
    assert nz.read_results("out", "val").query("metric == 'accuracy'")["value"].between(0.05, 0.95).all()
    assert "validation trials" not in " ".join(Sweep("out").notes)


def test_trials_that_a_column_marks_for_validation_never_train(weak):
    options = {"protocol": "column", "column": "part", "progress": False}
    without = nz.benchmark(["linear"], weak[weak.labels("part") != "val"], val_fraction=0, **options)
    assert nz.benchmark(["linear"], weak, **options)["value"].tolist() == without["value"].tolist()


@pytest.mark.parametrize(("settings", "told"), [({}, True), ({"patience": 1}, False), ({"val_fraction": 0.2}, False)])
def test_trials_that_a_network_is_not_trained_on_are_counted(weak, settings, told):
    nz.benchmark(["eegnet"], weak, max_folds=1, epochs=1, out="out", progress=False, **settings)
    notes = " ".join(Sweep("out").notes)
    assert ("about 12 validation trials" in notes) == told
