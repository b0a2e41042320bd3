"""The quick tests have a stand-in for the benchmark's package. The slow one has the real package, on stand-in files."""

import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import neurozoo as nz
from neurozoo.api import neuroprobe_submission
from neurozoo.api.neuroprobe_submission import write_neuroprobe_submission
from neurozoo.datasets.public.neuroprobe import layout
from neurozoo.datasets.public.neuroprobe.official_splits import imported_package
from neurozoo.errors import NeurozooError
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.results.sweep import Sweep

# Window k starts at sample 2100 k + 5 and has the label k % 2. The electrodes are not in the order of the file.
PACKAGE = """
import json, os
ROOT = os.environ["ROOT_DIR_BRAINTREEBANK"]

class BrainTreebankSubject:
    def __init__(self, number, cache):
        with open(f"{ROOT}/corrupted_elec.json") as file:
            self.corrupted = json.load(file)[f"sub_{number}"]

    def clear_neural_data_cache(self):
        self.corrupted = None

def examples(numbers):
    names = ["T1b2", "T1b1", "T1b3", "F2a7"]
    return [{"data": (2100 * k + 5, 2100 * k + 2053), "label": k % 2, "electrode_labels": names} for k in numbers]

def fold(train, held_out):
    half = len(held_out) // 2
    parts = {"train": train, "val": held_out[:half], "test": held_out[half:]}
    return {f"{part}_dataset": examples(numbers) for part, numbers in parts.items()}

def generate_splits_cross_session(subject, trial, task, output_indices):
    return [fold(range(16), range(16))]

def generate_splits_cross_subject(subjects, subject, trial, task, output_indices):
    return [fold(range(16), range(16))]

def generate_splits_within_session(subject, trial, task, output_indices):
    return [fold(range(8, 16), range(8)), fold(range(8), range(8, 16))]
"""
LABELS = ["TRIG4", "T1b1*", "T1b2", "T1b3#", "F2a7"]
REGIONS = {
    1: ["Unknown", "insula", "insula", "cuneus", "lingual"],
    2: ["Unknown", "cuneus", "fusiform", "insula", "cuneus"],
}
DETAILS = {"model_name": "My Net", "description": "A test.", "author": "Ada B. Lovelace", "organization": "AE"}
DETAILS |= {"organization_url": "https://example.org"}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def write_small_files(root, labels_by_subject):
    write(root / "corrupted_elec.json", json.dumps({f"sub_{subject}": [] for subject in labels_by_subject}))
    places = []
    for subject, labels in labels_by_subject.items():
        write(layout.labels_path(root, subject), json.dumps(labels))
        table = pd.DataFrame({"Electrode": labels, "DesikanKilliany": REGIONS[subject][-len(labels) :]})
        write(layout.regions_path(root, subject), table.to_csv(index=False))
        places.append(table.assign(Subject=f"sub_{subject}", X=1.0, Y=2.0, Z=3.0))
    write(root / "localization" / "elec_coords_full.csv", pd.concat(places).to_csv(index=False))


def voltage(subject, trial):
    samples = np.random.default_rng([subject, trial]).normal(size=(5, 2100 * 16))
    samples[2] += np.repeat(np.arange(16) % 2, 2100)
    return samples


@pytest.fixture
def root(tmp_path, monkeypatch):
    write(tmp_path / "site" / "neuroprobe.py", PACKAGE)
    write(tmp_path / "site" / "neuroprobe-0.dist-info" / "METADATA", "Name: neuroprobe\nVersion: 0\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    root = tmp_path / "braintreebank"
    write_small_files(root, {1: LABELS, 2: LABELS})
    write(root / "transcripts" / "film" / "features.csv", ",text\n")
    for recording in [(1, 1), (1, 2), (2, 4)]:
        with h5py.File(layout.Recording(*recording).path(root), "w") as file:
            for number, samples in enumerate(voltage(*recording)):
                file[f"data/electrode_{number}"] = samples
    return root


def window(subject, trial, number):
    return voltage(subject, trial)[:, 2100 * number + 5 :][:, :2048]


def test_cross_session_trains_on_the_other_recording_and_stores_each_once(root, monkeypatch):
    monkeypatch.setenv("ROOT_DIR_BRAINTREEBANK", "elsewhere")
    files = set(root.rglob("*"))
    cohort = nz.load_dataset("neuroprobe", root, subjects=1)
    trials = cohort["btbank1_2"]
    assert list(cohort) == ["btbank1_1", "btbank1_2"]
    assert list(trials.table["split"]) == ["train"] * 16 + ["val"] * 8 + ["test"] * 8
    assert list(trials.channels["shaft"]) == ["T1b", "T1b", "T1b", "F2a"]
    np.testing.assert_allclose(trials.signals[3], window(1, 1, 3)[[2, 1, 3, 4]], atol=1e-6)
    np.testing.assert_allclose(trials.signals[31], window(1, 2, 15)[[2, 1, 3, 4]], atol=1e-6)
    nz.load_dataset("neuroprobe", root, subjects=1, task="pitch")
    assert sum(path.stat().st_size > 10**5 for path in Path("cache").rglob("*.npy")) == 2
    assert os.environ["ROOT_DIR_BRAINTREEBANK"] == "elsewhere"
    assert "neuroprobe" not in sys.modules
    assert set(root.rglob("*")) == files


def test_the_laplacian_stays_on_a_shaft(root):
    trials = nz.load_dataset("neuroprobe", root, subjects=1, split="within_session", fold=1, reference="laplacian")
    _, first, second, third, alone = window(1, 1, 15)
    expected = [second - (first + third) / 2, first - second, third - second, alone]
    np.testing.assert_allclose(trials["btbank1_1"].signals[15], expected, atol=1e-5)


def test_cross_subject_has_the_means_of_the_shared_regions(root):
    trials = nz.load_dataset("neuroprobe", root, subjects=1, split="cross_subject")["btbank1_1"]
    trained, tested = window(2, 4, 0), window(1, 1, 0)
    assert trials.channel_names == ["cuneus", "insula"]
    np.testing.assert_allclose(trials.signals[0], [trained[[1, 4]].mean(0), trained[3]], atol=1e-5)
    np.testing.assert_allclose(trials.signals[16], [tested[3], tested[[1, 2]].mean(0)], atol=1e-5)


@pytest.mark.parametrize(
    ("electrodes", "message"),
    [
        ([np.ones(40_000)] * 4, "lacks data/electrode_4"),
        ([np.ones(40_000)] * 4 + [np.ones(39_000)], "vectors of one length"),
        ([np.full(40_000, np.nan)] * 5, "NaN"),
        ([np.ones(9000)] * 5, "whole recording"),
    ],
)
def test_a_recording_in_another_layout_is_refused(root, electrodes, message):
    with h5py.File(root / "sub_1_trial002.h5", "w") as file:
        for number, samples in enumerate(electrodes):
            file[f"data/electrode_{number}"] = samples
    with pytest.raises(NeurozooError, match=f"sub_1_trial002.h5.*{message}"):
        nz.load_dataset("neuroprobe", root, subjects=1)


def test_missing_files_and_impossible_options_are_refused(root):
    for options, message in [
        ({}, "lacks these files"),
        ({"subjects": 2, "split": "cross_subject"}, "cross_subject subject"),
        ({"fold": 1}, "no fold 1"),
        ({"task": "pich"}, "pitch"),
    ]:
        with pytest.raises(NeurozooError, match=message):
            nz.load_dataset("neuroprobe", root, **options)
    write(root / "corrupted_elec.json", "{}")
    with pytest.raises(NeurozooError, match="cannot make the task onset of btbank1_1"):
        nz.load_dataset("neuroprobe", root, subjects=1)
    assert "ROOT_DIR_BRAINTREEBANK" not in os.environ


@pytest.mark.parametrize("name", ["neuroprobe", "neuroprobe_within_session", "neuroprobe_cross_subject"])
def test_each_recipe_has_every_task_and_fold(name):
    recipe = read_recipe(find_recipe(name))
    assert tuple(recipe["grid"]["dataset.task"]) == layout.TASKS
    assert recipe["grid"].get("dataset.fold", [0]) == list(range(layout.n_folds(recipe["dataset"]["split"])))


@pytest.mark.filterwarnings("ignore:Audit")
def test_a_sweep_gives_one_figure_and_the_submission(root, monkeypatch):
    overrides = {"grid.dataset.task": ["onset", "pitch"], "dataset.subjects": [1]}
    nz.run_recipe("neuroprobe_within_session", root, out="sweep", overrides=overrides, progress=False)
    areas = {
        key: roc_auc_score(rows["true"], rows["p_1"])
        for key, rows in nz.read_predictions("sweep").groupby(["condition", "subject"])
    }
    assert len(areas) == 8
    assert Sweep("sweep").overall_means().to_dict() == {"linear": pytest.approx(np.mean(list(areas.values())))}
    assert f"linear {np.mean(list(areas.values())):.4f}" in Path("sweep/report.html").read_text(encoding="utf-8")
    with pytest.raises(NeurozooError, match="needs every task and recording"):
        write_neuroprobe_submission("sweep", "board", **DETAILS)
    with pytest.raises(NeurozooError, match="'author' is missing"):
        write_neuroprobe_submission("sweep", "board", **{key: DETAILS[key] for key in DETAILS if key != "author"})
    assert not Path("board").exists()

    monkeypatch.setattr(neuroprobe_submission, "TASKS", ("onset", "pitch"))
    monkeypatch.setattr(layout, "_TRIALS", {1: (1, 2)})
    Path("mine.bib").write_text("@misc{mine}\n", encoding="utf-16")
    folder, missing = write_neuroprobe_submission("sweep", "board", publication="mine.bib", **DETAILS)
    assert folder.name.startswith("My-Net_Ada_Lovelace_")
    assert missing == ["ATTESTATION.txt"]
    assert (folder / "PUBLICATION.bib").read_text().strip() == "@misc{mine}"
    assert json.loads((folder / "metadata.json").read_text()).keys() == {*DETAILS, "timestamp"}
    results = json.loads((folder / "Within-Session" / "population_pitch.json").read_text())["evaluation_results"]
    folds = results["btbank1_2"]["population"]["one_second_after_onset"]["folds"]
    assert list(folds[0]) == ["train_accuracy", "train_roc_auc", "test_accuracy", "test_roc_auc"]
    expected = [areas[f"dataset.task=pitch, dataset.fold={fold}", "btbank1_2"] for fold in (0, 1)]
    assert [fold["test_roc_auc"] for fold in folds] == pytest.approx(expected)
    assert folds[0]["train_roc_auc"] == 1

    overrides |= {"grid.dataset.task": ["onset"], "grid.dataset.fold": [0], "test_where.label": 1}
    nz.run_recipe("neuroprobe_within_session", root, out="sweep", overrides=overrides, progress=False)
    with pytest.raises(NeurozooError, match="without changing its split"):
        write_neuroprobe_submission("sweep", "board", **DETAILS)


@pytest.mark.slow
@pytest.mark.skipif(find_spec("neuroprobe") is None, reason="needs the extra neuroprobe")
def test_the_windows_and_labels_are_those_that_the_real_package_reads(tmp_path):
    environment, rng = dict(os.environ), np.random.default_rng(0)
    with imported_package(tmp_path) as package:
        config = package.config
    write_small_files(tmp_path, {n: ["TRIG4", *config.NEUROPROBE_LITE_ELECTRODES[f"btbank{n}"][1::-1]] for n in [1]})
    # The package has the timing of each word. Few of them are verbs or nouns here, and so the task is small.
    features = pd.DataFrame({"pos": np.resize(["VERB", "NOUN", *["ADJ"] * 398], 40_000)})
    for recording in layout.tested_recordings("cross_session")[:2]:
        film = config.BRAINTREEBANK_SUBJECT_TRIAL_MOVIE_NAME_MAPPING[recording.name]
        write(tmp_path / "transcripts" / film / "features.csv", features.to_csv())
        words = Path(config.SAVE_SUBJECT_TRIAL_DF_DIR, "subject{}_trial{}_words_df.csv".format(*recording))
        n_samples = int(pd.read_csv(words)["est_idx"].max()) + 2048
        with h5py.File(recording.path(tmp_path), "w") as file:
            for number in range(3):
                file[f"data/electrode_{number}"] = np.resize(rng.integers(-99, 99, 100_003, np.int8), n_samples)
    task = "word_part_speech"
    cohorts = {
        split: nz.load_dataset(
            "neuroprobe", tmp_path, task=task, split=split, subjects=1, fold=layout.n_folds(split) - 1
        )
        for split in ("cross_session", "within_session")
    }
    assert dict(os.environ) == environment
    with imported_package(tmp_path) as package:
        for split, cohort in cohorts.items():
            fold = getattr(package, f"generate_splits_{split}")(package.BrainTreebankSubject(1), 2, task)[-1]
            for part in ("train", "val", "test"):
                trials, examples = cohort["btbank1_2"].where(split=part), list(fold[f"{part}_dataset"])
                assert list(trials.table["label"]) == [example["label"] for example in examples]
                assert trials.channel_names == examples[0]["electrode_labels"]
                np.testing.assert_array_equal(trials.signals, [example["data"].numpy() for example in examples])
