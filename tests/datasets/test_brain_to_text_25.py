import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest

import neurozoo as nz

FILES = [("2023.08.11", "train"), ("2023.08.13", "train"), ("2023.08.13", "val"), ("2023.08.13", "test")]


def features(row):
    return np.random.default_rng(row).standard_normal((8 + row, 512), np.float32)


@pytest.fixture
def top(tmp_path):
    top = tmp_path / "t15_copyTask_neuralData" / "hdf5_data_final"
    for number, (day, part) in enumerate(FILES):
        (top / f"t15.{day}").mkdir(parents=True, exist_ok=True)
        with h5py.File(top / f"t15.{day}" / f"data_{part}.hdf5", "w", track_order=True) as file:
            for trial in (1, 0):
                row, group = 2 * number + trial, file.create_group(f"trial_{trial:04d}")
                group["input_features"] = features(row)
                group.attrs.update(n_time_steps=8 + row, session=f"t15.{day}", block_num=number, trial_num=trial)
                if part != "test":
                    text = f"I 'm a- Z{'z' * row}."
                    group["seq_class_ids"] = np.pad([6, 22, 40, 1, 39, 40], (0, 494)).astype(np.int32)
                    group["transcription"] = np.pad(list(text.encode()), (0, 500 - len(text)))
                    group.attrs.update(seq_len=6, sentence_label=np.bytes_(text) if trial else text)
    return top


@pytest.mark.parametrize("levels_up", [0, 1, 2])
def test_the_trials_are_those_of_the_files(top, levels_up):
    trials = nz.load_dataset("brain_to_text_25", [top, *top.parents][levels_up])["t15"]
    for row, trial in enumerate(trials.signals):
        np.testing.assert_array_equal(trial, features(row).T)
    assert trials.labels("text").tolist() == [f"i'm a z{'z' * row}" for row in range(6)] + [None] * 2
    assert trials.labels("phonemes").tolist() == ["AY M | AA ZH |"] * 6 + [None] * 2
    assert trials.table["session"].tolist() == ["2023-08-11"] * 2 + ["2023-08-13"] * 6
    assert trials.table["split"].tolist() == ["train"] * 4 + ["test"] * 2 + ["holdout"] * 2
    with pytest.warns(nz.NeurozooWarning, match="have no text"):
        assert nz.make_splits(trials, "column", "text", column="split")[0].test.tolist() == [4, 5]


def test_features_are_read_only_when_they_are_needed(top):
    with h5py.File(top / "t15.2023.08.11" / "data_train.hdf5", "r+") as file:
        file["trial_0001/input_features"][0, 0] = np.nan
    pickled = pickle.dumps(nz.load_dataset("brain_to_text_25", top)["t15"].where(split="train").signals)
    assert len(pickled) < features(0).nbytes
    np.testing.assert_array_equal(pickle.loads(pickled)[2], features(2).T)
    with pytest.raises(nz.NeurozooError, match=r"data_train\.hdf5: trial 1 has NaN"):
        pickle.loads(pickled)[1]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda trial: trial.pop("input_features"), "lacks input_features"),
        (lambda trial: trial.attrs.pop("sentence_label"), "lacks sentence_label"),
        (lambda trial: trial.attrs.update(n_time_steps=3), "not 3 bins x 512"),
        (lambda trial: trial.attrs.update(seq_len=7), "each from 1 to 40"),
        (lambda trial: trial.attrs.update(session="t15.2020.01.01"), "lies in the folder"),
        (lambda trial: trial.parent.create_group("notes"), "holds notes"),
    ],
)
def test_a_file_with_another_layout_is_refused(top, damage, message):
    with h5py.File(top / "t15.2023.08.13" / "data_val.hdf5", "r+") as file:
        damage(file["trial_0000"])
    with pytest.raises(nz.NeurozooError, match=rf"data_val\.hdf5 differs.*{message}"):
        nz.load_dataset("brain_to_text_25", top)


def test_broken_and_missing_files_are_refused(top):
    path = top / "t15.2023.08.13" / "data_train.hdf5"
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(nz.NeurozooError, match="cannot be read as HDF5"):
        nz.load_dataset("brain_to_text_25", top)
    path.unlink()
    with pytest.raises(nz.NeurozooError, match=r"must hold data_train\.hdf5"):
        nz.load_dataset("brain_to_text_25", top)
    with pytest.raises(nz.NeurozooError, match="hdf5_data_final or its parent"):
        nz.load_dataset("brain_to_text_25", path.parent)


@pytest.mark.filterwarnings("ignore::neurozoo.NeurozooWarning")
def test_from_the_recipe_to_the_submission_file(top, cli):
    small = [f"--set=decoders.gru_ctc.{setting}" for setting in ("width=4", "depth=1", "patch=1", "stride=1", "taps=1")]
    assert cli("train", "brain_to_text_25", "--data", top, *small, "--set", "epochs=1", "--out", "t15")[0] == 0
    assert cli("submission", "brain_to_text_25", "t15", "--data", top, "--out", "entry.csv")[0] == 0
    assert [line.split(",")[0] for line in Path("entry.csv").read_text().splitlines()] == ["id", "0", "1"]
