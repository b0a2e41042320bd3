import mne
import numpy as np
import pandas as pd
import pytest

import neurozoo as nz

SAMPLES = np.random.default_rng(0).standard_normal((3, 8000)).astype(np.float32)
EVENTS = pd.DataFrame({"onset": [1.0, 4.0, 9.0], "duration": [2.0, 0.5, 3.25], "text": ["one", "two", "three"]})


@pytest.fixture
def raw():
    return mne.io.RawArray(SAMPLES, mne.create_info(["A1", "A2", "A3"], 400.0, "seeg"), verbose="error")


def test_each_event_keeps_its_own_samples(raw):
    trials = nz.read_trials(raw, EVENTS, ragged=True)
    for trial, (start, stop) in zip(trials.signals, [(400, 1200), (1600, 1800), (3600, 4900)], strict=True):
        np.testing.assert_array_equal(trial, SAMPLES[:, start:stop])
    assert trials.info["reading"]["ragged"] is True and trials.info["reading"]["pad_to"] is None
    assert nz.read_trials(raw, EVENTS[:1], ragged=True).ragged


@pytest.mark.parametrize("seconds", [None, 4])
def test_padding_afterwards_equals_reading_without_ragged(raw, seconds):
    padded = nz.read_trials(raw, EVENTS, preprocess="high_gamma", ragged=True).padded(seconds)
    usual = nz.read_trials(raw, EVENTS, preprocess="high_gamma", pad_to=seconds)
    assert (padded.fingerprint(), padded.info) == (usual.fingerprint(), usual.info)
    assert "ragged" not in usual.info["reading"]


@pytest.mark.parametrize("option", [{"window": (0, 1)}, {"pad_to": 5}, {"audio": "A3"}])
def test_options_that_contradict_ragged_are_refused(raw, option):
    with pytest.raises(nz.NeurozooError, match=f"'{next(iter(option))}'"):
        nz.read_trials(raw, EVENTS, ragged=True, **option)


def test_files_are_joined_and_cached_ragged(raw, tmp_path):
    for run in (1, 2):
        raw.save(tmp_path / f"s01_{run}_raw.fif", verbose="error")
        EVENTS[: run + 1].to_csv(tmp_path / f"s01_{run}.csv", index=False)
    patterns = {"recording": "{subject}_{run}_raw.fif", "events": "{subject}_{run}.csv"}
    assert not nz.load_dataset("files", tmp_path, **patterns)["s01"].ragged
    for _ in range(2):
        trials = nz.load_dataset("files", tmp_path, ragged="true", **patterns)["s01"]
        assert trials.lengths.tolist() == [800, 200, 800, 200, 1300]
        np.testing.assert_array_equal(trials.signals[4], SAMPLES[:, 3600:4900])
