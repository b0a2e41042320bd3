import numpy as np
import pytest

import neurozoo as nz
from neurozoo.zoo import linear


def test_a_set_too_large_for_memory_is_solved_on_a_random_part(monkeypatch):
    labels = np.repeat([0, 1], 400)  # sorted, so that the first trials alone would hold one class
    signals = np.random.default_rng(0).normal(2 * labels[:, None, None], 1, (800, 2, 20))
    trials, rows = nz.Trials(signals, 10, {"label": labels}), np.arange(800)
    monkeypatch.setattr(linear, "MAX_VALUES", 100)
    with pytest.warns(nz.NeurozooWarning, match="256 of the 800"):
        decoder = nz.create_decoder("linear", trials, "label").fit(trials, nz.Split(rows, rows[:0], rows[:0]))
    assert np.array_equal(decoder.probabilities(trials).argmax(axis=1), labels)
