"""MNE's Epochs stand wherever trials do, and a list of recordings is a list of runs."""

import mne
import numpy as np
import pandas as pd
import pytest

import neurozoo as nz


@pytest.fixture
def epochs():
    codes = np.arange(40) % 2 + 1
    volts = np.random.default_rng(0).normal(0, 1e-5, (40, 3, 50)) + 2e-5 * codes[:, None, None]
    info, events = mne.create_info(["LA1", "LA2", "LA3"], 100, "seeg"), np.c_[200 * np.arange(1, 41), 0 * codes, codes]
    return mne.EpochsArray(volts, info, events, -0.1, {"ba": 1, "da": 2}, verbose="error")


def test_epochs_in_a_cohort(epochs):
    pd.testing.assert_frame_equal(nz.Cohort({"a": epochs})["a"].table, nz.read_trials(epochs).table)
    assert len(nz.Trials.concatenate([epochs, epochs[:5]])) == 45


def test_other_objects_are_explained(epochs):
    raw = mne.io.RawArray(epochs.get_data()[0], epochs.info, verbose="error")
    for data, advice in [(raw, "read_trials"), (epochs.average(), "average"), ([epochs], "concatenate")]:
        with pytest.raises(nz.NeurozooError, match=advice):
            nz.make_splits(data, target="label")
    with pytest.raises(nz.NeurozooError, match="empty"):
        nz.Trials.concatenate([])


def test_runs_keep_the_worst_quality_and_all_drops(epochs):
    runs = [mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info, verbose="error") for _ in range(2)]
    runs[1].apply_function(lambda samples: 0 * samples, picks="LA2")
    events = pd.DataFrame({"onset": [1, 5, 30]})
    with pytest.warns(nz.NeurozooWarning):
        trials = nz.read_trials(runs, [events, events], (0, 1))
    assert list(trials.table["run"]) == [1, 1, 2, 2]
    assert list(trials.channels["quality"]) == ["good", "flat", "good"]
    assert sum(trials.info["dropped"].values()) == 2
    for recordings, cause in [(runs, "one item for each"), (runs[:1] * 2, "twice"), ([], "empty")]:
        with pytest.raises(nz.NeurozooError, match=cause):
            nz.read_trials(recordings, events, (0, 1))


@pytest.mark.slow
def test_a_decoder_takes_epochs(epochs, cli):
    split = nz.make_splits(epochs, target="label")[0]
    decoder = nz.create_decoder("linear", epochs, "label").fit(epochs, split)
    epochs.save("x-epo.fif", verbose="error")
    np.savez("x.npz", x=epochs.get_data(), sfreq=100, ch_names=epochs.ch_names, tmin=-0.1)
    expected = decoder.predict(nz.read_trials(epochs))
    for source in (epochs, "x-epo.fif", "x.npz"):
        np.testing.assert_allclose(decoder.predict(source), expected, atol=1e-5)
    decoder.save_pretrained("decoder")
    assert cli("predict", "decoder", "x.npz", "--out", "p.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("p.csv")["p_ba"], expected["ba"], atol=1e-3)
    assert cli("prepare", "x-epo.fif", "--out", "saved")[0] == 0
    assert len(nz.Cohort.load("saved")["x-epo"]) == 40


@pytest.mark.slow
def test_benchmarks_take_epochs(epochs, cli, tmp_path):
    assert len(nz.benchmark("linear", {"a": epochs}, epochs=1, folds=2, progress=False))
    epochs.save("x-epo.fif", verbose="error")
    (tmp_path / "r.yaml").write_text("decoders: [linear]\ntarget: label\nepochs: 1\nfolds: 2\n")
    status, text = cli("bench", tmp_path / "r.yaml", "--data", "x-epo.fif", "--out", "results")
    assert status == 0, text
