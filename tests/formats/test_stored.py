"""What each version of a format stored still opens. Add samples for a new version; never rewrite one."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.checkpoints import folder as checkpoint_folder
from neurozoo.checkpoints import trainer_file
from neurozoo.data import cohort, trials_format
from neurozoo.storage import digest
from neurozoo.sweep.executors import job
from neurozoo.sweep.planning.plan import REVISION
from neurozoo.sweep.results import store as sweep_store

SAMPLES = Path(__file__).parent / "samples"
VERSIONS = {
    "trials": trials_format.VERSION,
    "cohort": cohort.VERSION,
    **dict.fromkeys(("sweep", "resumable"), sweep_store.VERSION),
    "checkpoint": trainer_file.VERSION,
    **dict.fromkeys(("pretrained", "sequence", "ngram", "english", "llm"), checkpoint_folder.VERSION),
}


def samples(kind):
    return pytest.mark.parametrize("path", sorted(SAMPLES.glob(f"{kind}-*")), ids=lambda path: path.name)


def planted(offset=0):
    """The made-up signals that every sample was written from."""
    signals = np.sin(np.arange(12 * 2 * 32) ** 2 / 7 + offset).reshape(12, 2, 32)
    signals[::2, 0] += 2
    return signals


def assert_whole(trials, offset=0):
    np.testing.assert_allclose(trials.signals, planted(offset), atol=1e-6)
    np.testing.assert_array_equal(trials.tracks["mel"], np.arange(96).reshape(12, 2, 4))
    np.testing.assert_array_equal(trials.tracks["envelope"], np.arange(96).reshape(12, 8))
    np.testing.assert_array_equal(trials.table["delay"], [0.5, np.nan] * 6)
    assert trials.table["word"].tolist() == ["妈", "八"] * 6
    assert (trials.sfreq, trials.tmin, trials.simulated, trials.channel_names) == (100, -0.1, True, ["A1", "A'1"])
    assert trials.channels["region"].fillna("none").tolist() == ["STG", "none"]


def test_every_version_has_a_sample():
    expected = {f"{kind}-{version}" for kind, last in VERSIONS.items() for version in range(1, last + 1)}
    assert {path.stem for path in SAMPLES.iterdir()} == expected


def test_trials():
    assert_whole(nz.Trials.load(SAMPLES / "trials-1"))


def test_trials_that_were_saved_beside_arrays_in_use():
    assert_whole(nz.Trials.load(SAMPLES / "trials-3"))


def test_ragged_trials():
    trials = nz.Trials.load(SAMPLES / "trials-2")
    assert trials.ragged and trials.lengths.tolist() == list(range(32, 8, -2))
    for trial, whole in zip(trials.signals, planted(), strict=True):
        np.testing.assert_allclose(trial, whole[:, : trial.shape[1]], atol=1e-6)
    assert trials.table["word"].tolist() == ["妈", "八"] * 6
    assert (trials.sfreq, trials.tmin, trials.simulated, trials.channel_names) == (100, -0.1, True, ["A1", "A'1"])


@samples("cohort")
def test_cohort(path):
    loaded = nz.Cohort.load(path)
    assert list(loaded) == ["01", "患者/2"]
    for offset, trials in enumerate(loaded.values()):
        assert_whole(trials, offset)


@samples("sweep")
def test_sweep(path):
    folder = shutil.copytree(path, "sweep")
    accuracy = nz.read_results(folder).query("metric == 'accuracy'")
    assert accuracy["subject"].tolist() == ["01", "01"]
    assert accuracy["value"].tolist() == pytest.approx([5 / 6, 4 / 6])
    predictions = nz.read_predictions(folder)
    assert (len(predictions), (predictions["true"] == predictions["predicted"]).sum()) == (12, 9)


@samples("resumable")
def test_a_stored_sweep_redoes_only_the_runs_that_a_correction_changes(path, monkeypatch):
    """If this fails, something that feeds the names of runs has changed, and users would lose their results."""
    folder, executed, execute = Path(shutil.copytree(path, "sweep")), [], job.execute
    monkeypatch.setattr(job, "execute", lambda run, *options: executed.append(run) or execute(run, *options))
    callbacks = ["random_shift", "noise", "channel_mask", "time_mask", "mixup", "swa", "tta"]
    decoders = [
        "linear",
        {"name": "eegnet", "epochs": 2, "callbacks": callbacks},
        {"name": "ridge_retrieval", "audio": "track"},
        {"name": str(SAMPLES / "pretrained-1"), "label": "tuned", "freeze": "trunk", "epochs": 2},
    ]
    subject = {"01": nz.Cohort.load(SAMPLES / "cohort-1")["01"]}
    options = {"folds": 2, "max_folds": 1, "controls": ["shuffled_labels"], "progress": False}
    results = nz.benchmark(decoders, subject, "word", out=folder, **options)
    assert [run.label.split()[0] for run in executed] == ["linear"] * 2 + ["ridge_retrieval"] * 2
    for run in executed:  # these lost their validation trials, and nothing else about them has changed
        settings = {key: value for key, value in run.settings.items() if key != "corrections"}
        assert list((path / "runs").glob(f"*-{digest([REVISION, run.fold.key, settings])}"))
    stored_runs = sorted(run.name for run in (path / "runs").iterdir())
    assert set(stored_runs) <= {run.name for run in (folder / "runs").iterdir()} and len(stored_runs) == 8
    stored = pd.read_csv(path / "results.csv", dtype={"subject": str}, keep_default_na=False)
    reused = [table[table["decoder"].str.match("eegnet|tuned")].reset_index(drop=True) for table in (results, stored)]
    pd.testing.assert_frame_equal(reused[0][stored.columns], reused[1], check_dtype=False, atol=1e-6)


@samples("checkpoint")
def test_checkpoint(path):
    trials = nz.Trials(planted()[:2], 100.0, channels=["A1", "A'1"], tmin=-0.1)
    probabilities = nz.Decoder.load_from_checkpoint(path).predict(trials)
    assert sorted(probabilities.columns) == sorted(["妈", "八"])
    np.testing.assert_allclose(probabilities.iloc[:, 0], [0.545303, 0.559701], atol=1e-4)


@samples("pretrained")
def test_pretrained(path):
    raw = mne.io.RawArray(np.hstack(planted())[::-1], mne.create_info(["A'1", "A1"], 100.0, "seeg"), verbose="error")
    probabilities = nz.load_pretrained(path).predict(raw, pd.DataFrame({"onset": [0.1, 0.42]}))
    np.testing.assert_allclose(probabilities["妈"], [0.839206, 0.078356], atol=1e-4)


@samples("ngram")
def test_ngram(path):
    (best,) = nz.load_pretrained(path).decode({"m": [0.6, 0.4], "b": [0.4, 0.6]}, {"a": [1, 1]})
    assert (best.text, best.score) == ("妈八", pytest.approx(-4.4417, abs=1e-3))


@samples("english")
def test_english(path):
    frames = pd.DataFrame({"<blank>": [0.1, 0.1], "|": [0, 0], "N": [0.9, 0], "OW": [0, 0.9]})
    first, second = nz.load_pretrained(path).decode(frames, n_best=2)
    assert (first.text, second.text) == ("no", "know")
    assert first.score == pytest.approx(-2.2868, abs=1e-3)


@samples("sequence")
def test_sequence(path):
    signals = [trial[:, : 32 - number] for number, trial in enumerate(planted())]
    trials = nz.Trials(signals, 50.0, {"session": [1] * 6 + [2] * 6}, ["A1", "A'1"])
    assert nz.load_pretrained(path).transcribe(trials) == ["yes", "no"] * 6


@samples("llm")
def test_llm(path):
    model = nz.language.LanguageModel.load(path)
    assert model.stages == ["translation"] and not model.worked
    assert nz.language.LocalModel(model).translate([["ma", "ba"], ["ba", "ma"]]) == ["妈八", "八妈"]
