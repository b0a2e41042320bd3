import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import neurozoo as nz


@pytest.fixture
def raw():
    info = mne.create_info(["A1", "A2", "A3", "heart", "trigger"], 100.0, ["seeg"] * 3 + ["ecg", "stim"])
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(5, 1000)), info, first_samp=250, verbose="error")
    raw.info["bads"] = ["A3"]
    return raw.set_annotations(mne.Annotations([1.0, 3.0, 5.5], 0, ["nan", "01", "nan"]))


def test_raw_and_epochs_give_what_mne_cuts(raw):
    epochs = mne.Epochs(raw, tmin=-0.2, tmax=0.79, baseline=None, verbose="error")
    expected = epochs.get_data(["A1", "A2"], verbose="error").astype(np.float32)
    for trials in (nz.Trials.from_raw(raw, (-0.2, 0.8)), nz.Trials.from_epochs(epochs)):
        np.testing.assert_array_equal(trials.signals, expected)
        assert trials.channel_names == ["A1", "A2"]
        assert list(trials.table["label"]) == ["nan", "01", "nan"]
        assert trials.tmin == -0.2


def test_dropped_trials_are_counted_with_their_reason(raw):
    raw.set_annotations(mne.Annotations([0.1, 3, 3.2, 6, 9.9], [0, 0, 0.1, 0, 0], ["a", "a", "BAD_pop", "bad", "a"]))
    with pytest.warns(nz.NeurozooWarning, match="dropped 3 of 4"):
        trials = nz.Trials.from_raw(raw, (-0.2, 0.8))
    assert list(trials.table["label"]) == ["bad"]
    assert list(trials.info["dropped"].values()) == [1, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"signals": np.zeros((4, 10))}, "trials, channels, times"),
        ({"sfreq": 0}, "positive"),
        ({"table": {"label": [1, 2]}}, "2 rows for 4 trials"),
        ({"channels": ["a", "b", "c"]}, "3 channels are named"),
        ({"channels": ["a", "a"]}, "repeat: a"),
        ({"signals": np.full((4, 2, 10), [[0], [np.nan]])}, "NaN or infinite samples in: ch2"),
    ],
)
def test_bad_arrays_are_explained(arguments, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.Trials(**{"signals": np.zeros((4, 2, 10)), "sfreq": 100} | arguments)


def test_saved_trials_come_back_whole_and_memory_mapped():
    table = pd.DataFrame(
        {
            "label": ["NA", "nan", "null", "1", "01", None],
            "word": pd.Categorical(list("飘方丢飘方丢")),
            "block": range(6),
            "count": pd.array([1, None, 3, 4, 5, 6], dtype="Int64"),
            "delay": [0.1, np.nan, 0.3, 0.4, 0.5, 1 / 3],
            "ok": [True, False] * 3,
            "when": pd.date_range("2020-01-01", periods=6),
        }
    )
    trials = nz.Trials(np.random.default_rng(0).normal(size=(6, 2, 5)), 250, table, tmin=-1, info={"a": [1]})
    trials.save("saved")
    loaded = nz.Trials.load("saved")
    assert isinstance(loaded.signals, np.memmap) and not loaded.signals.flags.writeable
    np.testing.assert_array_equal(loaded.signals, trials.signals)
    pd.testing.assert_frame_equal(loaded.table, trials.table)
    pd.testing.assert_frame_equal(loaded.channels, trials.channels)
    assert (loaded.sfreq, loaded.tmin, loaded.info) == (250, -1, {"a": [1]})
    assert loaded.fingerprint() == trials.fingerprint()
    assert list(loaded.labels("label")) == ["NA", "nan", "null", "1", "01", None]


def test_saving_never_replaces_other_files(trials):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    with pytest.raises(nz.NeurozooError, match="holds something else"):
        trials.save("mine")
    assert Path("mine/notes.txt").read_text() == "keep"


def test_a_newer_format_says_so(trials):
    trials.save("saved")
    path = Path("saved/trials.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 99}))
    with pytest.raises(nz.NeurozooError, match="Upgrade"):
        nz.Trials.load("saved")


def test_selecting_trials_and_channels(trials, cohort):
    chosen = trials.where(label="a", block=[0, "1"]).pick(["ch3", "ch1"])
    np.testing.assert_array_equal(chosen.signals, trials.signals[:24:3][:, [2, 0]])
    assert list(cohort.where(subject="01")) == ["01"]
    with pytest.raises(nz.NeurozooError, match="label holds a, b, c"):
        trials.where(label="z")
