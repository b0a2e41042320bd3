import functools

import numpy as np
import pytest

import neurozoo as nz

UNREFERENCED = {"high_gamma": {"reference": "none"}}  # an average would spread each response over every channel


@pytest.fixture(scope="session")
def simulated():
    @functools.cache
    def simulate(strength, preprocess=True, **settings):
        """Simulated trials, and the table of what was planted in each channel."""
        defaults = {"n_words": 8, "n_blocks": 15, "n_shafts": 2, "n_contacts": 6, "signal": strength}
        recording = nz.Simulator(**defaults | settings).recording("sim01")
        trials = nz.read_trials(
            recording.raw, recording.events, (0, 1.6), UNREFERENCED if preprocess else None, recording.channels
        )
        if recording.audio is not None:
            trials.tracks["audio"] = np.array(
                [recording.audio[round(16000 * onset) :][:25600] for onset in trials.table["onset"]]
            )
        return trials, recording.truth

    return simulate


@pytest.fixture(scope="session")
def leaky():
    def simulate(leak, **settings):
        """A recording with its audio, of which `leak` gets into the first channel."""
        defaults = {"n_words": 8, "n_blocks": 3, "n_shafts": 3, "n_contacts": 4, "audio": True, "sfreq": 1000}
        return nz.Simulator(leak=leak, **defaults | settings).recording("sim01")

    return simulate
