import numpy as np
import pandas as pd
import pytest

from neurozoo.language import Calibration


def test_calibration_recovers_a_planted_temperature_and_prior():
    rng, classes, prior = np.random.default_rng(0), np.array(["b", "m", "d"]), np.array([0.7, 0.2, 0.1])
    labels = rng.integers(3, size=4000)
    logs = 1.5 * (1.5 * np.eye(3)[labels] + rng.standard_normal((4000, 3)))
    stated = pd.DataFrame(np.exp(2 * logs) * prior, columns=classes).assign(t=1e-3)  # too sure, and never trained on t
    calibration = Calibration.fit(stated, classes[labels], np.repeat(classes, [70, 20, 10]))
    assert calibration.temperature == pytest.approx(2, rel=0.06)
    np.testing.assert_allclose(calibration(stated), np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True), atol=0.03)
