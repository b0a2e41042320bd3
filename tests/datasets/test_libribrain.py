import shutil
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import f1_score

import neurozoo as nz
from neurozoo.datasets.public.libribrain import hold_out, layout
from neurozoo.datasets.public.libribrain.events import speech_labels

ENDING = "_proc-bads+headpos+sss+notch+bp+ds_meg"
RUNS = [(1, 2, 1), (2, 11, 1), (1, 11, 2), (1, 12, 2)]  # book, session and run: two train, then validation and test
HOLD_OUT = f"COMPETITION_HOLDOUT/derivatives/serialised/sub-0_ses-2025_task-COMPETITION_HOLDOUT_run-{{}}{ENDING}"
EVENTS = """idx\tkind\tsegment\ttimemeg\tduration\ttimechapter
0\tword\tTotal\t0.203\t0.4\t9
1\tphoneme\tzh_B\t0.203\t0.2\t9
2\tphoneme\taa_E\t0.403\t0.2\t9
3\tsilence\t\t0.603\t0.403\t9
4\tphoneme\tsil\t0.603\t0.403\t9
5\tword\tnull\t1.1\t0.5\t9
6\tphoneme\toov_S\t1.1\t0.1\t9
7\tphoneme\taa_I\t1.2\t0.1\t9
8\tphoneme\tb_E\t1.3\t0.3\t9
"""
SPEECH = np.repeat([0, 1, 0, 1], [50, 100, 100, 150])
NET = """from torch import nn
def Net(n_channels, n_times, n_classes):
    return nn.Sequential(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(n_channels, n_classes))
"""


def paths(book, session, run):
    stem, folder = f"sub-0_ses-{session}_task-Sherlock{book}_run-{run}", f"Sherlock{book}/derivatives"
    return f"{folder}/serialised/{stem}{ENDING}.h5", f"{folder}/events/{stem}_events.tsv"


def signal(seed):
    """In teslas. Speech raises the first hundred channels, and the last channel has one large artefact."""
    values = np.random.default_rng(seed).normal(1 + seed / 10, 1, (306, 500))
    values[:100, :400] += 3 * SPEECH
    values[305, 60] = 1000
    return (1e-13 * values).astype(np.float32)


def write_meg(path, values, **attributes):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["data"] = values
        file.attrs.update({"sample_frequency": 250.0} | attributes)


def scaled(values):
    training = np.hstack([signal(0), signal(1)]).astype(float)
    return ((values - training.mean(axis=1, keepdims=True)) / training.std(axis=1, keepdims=True)).clip(-10, 10)


@pytest.fixture
def root(tmp_path):
    for seed, run in enumerate(RUNS):
        signals, events = (tmp_path / "data" / path for path in paths(*run))
        write_meg(signals, signal(seed))
        events.parent.mkdir(exist_ok=True)
        events.write_text(EVENTS)
    write_meg(tmp_path / "data" / f"{HOLD_OUT.format(1)}.h5", signal(4))
    return tmp_path / "data"


def test_every_test_sample_has_its_window_scaled_by_the_training_runs(root):
    before = sorted(root.rglob("*"))
    trials = nz.load_dataset("libribrain", root)["0"]
    assert trials.table["split"].value_counts().to_dict() == {"test": 400, "train": 4, "val": 2}
    assert (trials.n_times, trials.tmin, trials.sfreq) == (200, -0.4, 250) and "Only 2 of" in trials.info["note"]
    test, expected = trials.where(split="test"), np.pad(scaled(signal(3)), [(0, 0), (100, 100)])
    assert list(test.table["label"] == "speech") == list(SPEECH == 1) and test.table["block"].nunique() == 4
    for sample in (0, 99, 100, 399):
        np.testing.assert_allclose(test.signals[sample], expected[:, sample : sample + 200], atol=1e-5)
    assert test.signals[60].max() == 10 and sorted(root.rglob("*")) == before
    assert sum(path.stat().st_size for path in Path("cache").rglob("*.npy")) < 1.01 * 4 * signal(0).nbytes


def test_options_and_a_changed_file(root):
    options = {"seconds": 0.1, "stride": 0.4, "test_stride": 0.2, "sensors": "reference", "max_runs": 1}
    trials = nz.load_dataset("libribrain", root, **options)["0"]
    assert trials.signals.shape == (4 + 4 + 8, 23, 25) and trials.channel_names[::22] == ["MEG018", "MEG275"]
    assert "One sample in 50" in trials.info["note"]
    assert nz.load_dataset("libribrain", root, **options)["0"].fingerprint() == trials.fingerprint()
    write_meg(root / paths(*RUNS[3])[0], signal(9))
    changed = nz.load_dataset("libribrain", root, **options)["0"]
    assert changed.fingerprint() != trials.fingerprint() and np.array_equal(changed.signals[0], trials.signals[0])


def test_phonemes_and_their_averages(root):
    test = nz.load_dataset("libribrain_phonemes", root)["0"].where(split="test")
    assert list(test.table["label"]) == ["zh", "aa", "aa", "b"]
    expected = np.stack([scaled(signal(3))[:, start : start + 125] for start in (50, 100, 300, 325)])
    np.testing.assert_allclose(test.signals, expected, atol=1e-5)
    averaged = nz.load_dataset("libribrain_phonemes", root, average=2)["0"]
    assert averaged.table["split"].value_counts().to_dict() == {"train": 4, "val": 3, "test": 3}
    np.testing.assert_allclose(averaged.where(split="test", label="aa").signals[0], expected[1:3].mean(0), atol=1e-5)
    np.testing.assert_allclose(averaged.where(split="test", label="b").signals[0], expected[3], atol=1e-5)


def test_another_run_of_the_test_session_does_not_train(root):
    write_meg(root / paths(1, 12, 1)[0], signal(5))
    with pytest.warns(nz.NeurozooWarning, match="ses-12_task-Sherlock1_run-1"):
        trials = nz.load_dataset("libribrain", root)["0"]
    assert set(trials.where(split="train").table["session"]) == {"Sherlock1-2", "Sherlock2-11"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_events_as_people_save_them(encoding):
    Path("events.tsv").write_bytes(f"\n{EVENTS.upper()}\n\n".replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(speech_labels(Path("events.tsv"), 500), SPEECH)
    assert np.array_equal(speech_labels(Path("events.tsv"), 300), SPEECH[:300])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda meg, events: write_meg(meg, signal(0).T), r"not \(306, samples\)"),
        (lambda meg, events: write_meg(meg, signal(0), sample_frequency=1000), "is 1000, and not 250"),
        (lambda meg, events: write_meg(meg, signal(0), channel_names="a, b"), "must list 306"),
        (lambda meg, events: write_meg(meg, signal(0) * np.nan), "NaN"),
        (lambda meg, events: meg.write_text("version https://git-lfs"), "cannot be read as HDF5"),
        (lambda meg, events: meg.rename(meg.with_name("copy.h5")), "is not named like"),
        (lambda meg, events: meg.unlink(), "lacks the test run"),
        (lambda meg, events: events.unlink(), "events.tsv does not exist"),
        (lambda meg, events: events.write_text(EVENTS.replace("timemeg", "onset")), "lacks the columns timemeg"),
        (lambda meg, events: events.write_text(EVENTS.replace("1.3", "n/a")), "line 10: 'timemeg' must be"),
        (lambda meg, events: events.write_text(EVENTS.replace("zh_B", "xx_B")), "line 3: 'xx_b' is not one"),
        (lambda meg, events: events.write_text(EVENTS.replace(".", "")), "after the end of the recording"),
    ],
)
def test_another_layout_is_refused(root, damage, message):
    damage(*(root / path for path in paths(*RUNS[3])))
    with pytest.raises(nz.NeurozooError, match=message):
        nz.load_dataset("libribrain_phonemes", root)


def test_stated_channels_must_agree(root):
    names = [f"MEG{number:04d}" for number in range(306)]
    write_meg(root / paths(*RUNS[0])[0], signal(0), channel_names=", ".join(names), channel_types="mag," * 305 + "grad")
    channels = nz.load_dataset("libribrain", root)["0"].channels
    assert list(channels["name"]) == names and list(channels["type"][-2:]) == ["mag", "grad"]
    write_meg(root / paths(*RUNS[3])[0], signal(3), channel_names=",".join(names[::-1]))
    with pytest.raises(nz.NeurozooError, match="other channels"):
        nz.load_dataset("libribrain", root)


def test_the_files_to_download(monkeypatch):
    official = [path for run in RUNS for path in paths(*run)]
    unlabelled = [f"{HOLD_OUT.format(1)}.h5", f"{HOLD_OUT.format(2)}.pt"]
    tree = [*official, *unlabelled, *paths(1, 12, 1), "README.md", "Sherlock1/sub-0/ses-1/meg/run_meg.fif"]
    monkeypatch.setattr(layout, "hub_files", lambda repository, revision, wanted: list(filter(wanted, tree)))
    assert layout.libribrain_files() == official + unlabelled
    assert layout.libribrain_files(books=2, hold_out=False) == official[2:]


@pytest.mark.parametrize("content", [Fraction(1, 2), torch.zeros(3, 125, 306), {"x": torch.zeros(3, 306, 125)}])
def test_a_hold_out_of_other_objects_is_refused(root, content):
    torch.save(content, root / f"{HOLD_OUT.format(2)}.pt")
    with pytest.raises(nz.NeurozooError, match=r"Nothing in it was executed|examples of the shape"):
        hold_out.phoneme_hold_out(root, 0, 125)


@pytest.mark.slow
def test_from_a_users_network_to_its_score_and_submission(root, cli):
    Path("net.py").write_text(NET)
    settings = {"dataset.seconds": 0.02, "dataset.stride": 0.02, "lr": 0.01, "keep_checkpoints": True}
    results = nz.run_recipe("libribrain", root, out="runs", overrides={"decoders": ["net.py:Net"], **settings})
    (run,) = Path("runs/runs").iterdir()
    probabilities = np.load(run / "predictions.npz")["probabilities"]
    score = results.set_index("metric")["value"]["macro_f1"]
    assert score == pytest.approx(f1_score(SPEECH, probabilities.argmax(axis=1), average="macro")) and score > 0.9

    shutil.copy(root / paths(*RUNS[3])[0], root / f"{HOLD_OUT.format(1)}.h5")
    arguments = [next(run.rglob("checkpoint.json")).parent, "--data", root, "--architecture", "net.py:Net"]
    status, text = cli("submission", "libribrain", *arguments, "--out", "speech.csv")
    table = pd.read_csv("speech.csv")
    assert status == 0 and "Wrote 500 rows" in text and "560,638" in text
    assert list(table) == ["idx", "speech_prob"] and list(table["idx"]) == list(range(500))
    np.testing.assert_allclose(table["speech_prob"][:400], probabilities[:, 1], atol=1e-5)
    status, text = cli("submission", "libribrain_phonemes", *arguments, "--out", "phonemes.csv")
    assert status == 1 and "classes are silence, speech" in text


@pytest.mark.slow
def test_the_submission_of_phonemes(root, cli):
    assert cli("train", "libribrain_phonemes", "--data", root, "--out", "model")[0] == 0
    test = nz.load_dataset("libribrain_phonemes", root)["0"].where(split="test")
    torch.save(torch.from_numpy(np.asarray(test.signals)), root / f"{HOLD_OUT.format(2)}.pt")
    assert cli("submission", "libribrain_phonemes", "model", "--data", root, "--out", "phonemes.csv")[0] == 0
    table = pd.read_csv("phonemes.csv")
    assert list(table) == ["segment_idx", *(f"phoneme_{number}" for number in range(1, 40))]
    expected = nz.load_pretrained("model").predict(test)[["aa", "b", "zh"]]
    np.testing.assert_allclose(table[["phoneme_1", "phoneme_7", "phoneme_39"]], expected, atol=1e-6)
    np.testing.assert_allclose(table.iloc[:, 1:].sum(axis=1), 1, atol=1e-5)
