import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import neurozoo as nz

DO_NOT_APPLY = {"check_array_api_input": "The classifier takes NumPy arrays, and does not claim the array API."}


@pytest.fixture
def xy(trials):
    return trials.signals, trials.table["label"].to_numpy()


def as_epochs(x):
    return mne.EpochsArray(x * 1e-6, mne.create_info(["C3", "C4", "Cz", "Pz"], 100.0, "eeg"), verbose="error")


@pytest.mark.slow
def test_scikit_learns_own_checks():
    outcomes = check_estimator(nz.Classifier("linear", sfreq=100.0), on_fail=None, on_skip=None)
    failed = {outcome["check_name"]: outcome["exception"] for outcome in outcomes if outcome["status"] != "passed"}
    assert failed.keys() <= DO_NOT_APPLY.keys(), failed
    assert len(outcomes) > 40


@pytest.mark.parametrize("classes", [["ba", "nan", "ga"], [10, 2, -1], [3.0, 1.0, 2.0], ["", " a", "a"]])
def test_the_labels_are_the_users(xy, classes):
    x, y = xy[0], np.resize(classes, 48)
    fitted = clone(nz.Classifier("linear", sfreq=100.0)).fit(x[:36], y[:36])
    assert is_classifier(fitted) and list(fitted.classes_) == sorted(classes)
    assert fitted.predict(x[36:]).dtype == y.dtype and list(fitted.predict(x[36:])) == list(y[36:])


def test_a_seed_repeats_the_fit_and_a_pickle_keeps_it(xy):
    x, y = xy
    first, again, other = (nz.Classifier("eegnet", 100.0, epochs=1, random_state=s).fit(x, y) for s in (0, 0, 1))
    assert np.array_equal(first.predict_proba(x), again.predict_proba(x))
    assert not np.allclose(first.predict_proba(x), other.predict_proba(x))
    stored = pickle.dumps(first)
    assert np.array_equal(pickle.loads(stored).predict_proba(x), first.predict_proba(x))
    assert x[0].tobytes() not in stored


def test_a_grid_search_reaches_a_setting_that_was_not_given(xy):
    search = GridSearchCV(nz.Classifier("linear", 100.0), {"bins": [[1], [2]]}, cv=2).fit(*xy)
    assert search.best_estimator_.decoder_.arguments["bins"] == search.best_params_["bins"] and search.best_score_ > 0.9
    classifier = nz.Classifier("eegnet", 100.0, epochs=5, patience=1)
    classifier.epochs = 2
    assert [("val_loss" in row) for row in clone(classifier).fit(*xy).decoder_.history] == [True, True]


def test_epochs_and_trials_are_taken_like_arrays(xy, trials):
    x, y = xy
    epochs = as_epochs(x)
    for data in (x, epochs, trials):
        assert cross_val_score(nz.Classifier("linear", 100.0), data, y, cv=2, error_score="raise").min() > 0.9
    fitted = nz.Classifier("linear").fit(epochs, y)
    expected = fitted.predict_proba(epochs.get_data())
    assert fitted.predict_proba(epochs.copy().reorder_channels(epochs.ch_names[::-1])) == pytest.approx(expected)
    assert nz.Classifier("linear", 100.0).fit(epochs.get_data(), y).predict_proba(epochs) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("classifier", "message"),
    [
        (nz.Classifier("eegnet", 100.0, epoch=3), "Did you mean 'epochs'"),
        (nz.Classifier("linear", 100.0, lr=0.1), "no effect"),
        (nz.Classifier("linear", 250.0), "at 100 Hz"),
        (nz.Classifier("conv_ctc_small"), "decodes sentences"),
        (nz.Classifier(LogisticRegression()), "already"),
    ],
)
def test_mistakes_are_named(xy, classifier, message):
    with pytest.raises(nz.NeurozooError, match=message):
        classifier.fit(as_epochs(xy[0]), xy[1])


@pytest.mark.slow
@pytest.mark.parametrize("return_epochs", [False, True])
def test_it_runs_in_moabb(tmp_path, monkeypatch, return_epochs):
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    pytest.importorskip("moabb")
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation, WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(["left_hand", "right_hand"], n_sessions=2, n_runs=1, n_subjects=1, seed=0)
    for kind in (WithinSessionEvaluation, CrossSessionEvaluation):
        evaluation = kind(
            LeftRightImagery(), [dataset], overwrite=True, hdf5_path=str(tmp_path), return_epochs=return_epochs
        )
        results = evaluation.process({"linear": nz.Classifier("linear", sfreq=128.0)})
        assert len(results) == 2 and results["score"].between(0.15, 0.85).all()  # the fake signal is noise
