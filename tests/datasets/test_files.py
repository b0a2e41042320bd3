import shutil
from functools import cache
from pathlib import Path

import mne_bids
import numpy as np
import pytest

import neurozoo as nz

SIMULATOR = nz.Simulator(n_subjects=3, n_words=4, n_blocks=4, n_shafts=2, n_contacts=4, signal=3)


@cache
def simulated_recording(subject):
    return SIMULATOR.recording(subject)


def export(name, subject):
    recording = simulated_recording(subject)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    recording.raw.export(f"{name}.edf", overwrite=True, verbose="error")
    recording.events[["onset", "word", "block"]].rename(columns=str.title).to_csv(
        f"{name}.csv", index=False, encoding="gbk"
    )
    recording.channels[["name", "region"]].to_csv(Path(name).parent / "electrodes.tsv", sep="\t", index=False)


@pytest.mark.slow
def test_a_clinics_files_reach_a_benchmark_without_a_loader(cli):
    for name, subject in [("01/run1", "sim01"), ("1/run1", "sim02"), ("1/run2", "sim02")]:
        export(f"study/data [raw]/{name}", subject)
    Path("study/r.yaml").write_text("""
dataset:
  recording: data [raw]/{subject}/run{run}.edf
  events: data [raw]/{subject}/run{run}.csv
  electrodes: data [raw]/{subject}/*.tsv
  window: [0, 1.6]
  preprocess: high_gamma
target: initial
val_fraction: 0
decoders: [linear]
""")
    before = set(Path("study").rglob("*"))
    status, text = cli("prepare", "study/r.yaml", "--out", "saved")
    # The cache goes by content, and two of the three runs are the same.
    assert status == 0 and "32 trials" in text and len(list(Path("cache").rglob("signals.npy"))) == 2
    assert cli("bench", "study/r.yaml")[0] == 0 and len(list(Path("cache").rglob("signals.npy"))) == 2
    results = nz.read_results("runs/r")
    assert set(results["subject"]) == {"01", "1"} and set(results["runs_done"]) == {8}
    direct = nz.load_dataset("simulated", **SIMULATOR.replace(n_subjects=1).model_dump())["sim01"]
    through_files = nz.Cohort.load("saved")["01"]
    np.testing.assert_allclose(through_files.signals, direct.signals, atol=1e-7)
    assert list(through_files.table["initial"]) == list(direct.table["initial"])
    trials = nz.Cohort.load("saved")["1"]
    assert set(trials.table["run"]) == {"1", "2"} and trials.channels["region"].notna().all()
    assert set(Path("study").rglob("*")) == before
    Path("study/data [raw]/1/run2.csv").unlink()
    status, text = cli("bench", "study/r.yaml")
    assert status == 2 and "run2.edf needs one file" in text


def test_inspect_then_prepare_one_recording(cli):
    export("s01", "sim01")
    status, text = cli("inspect", "s01.edf", "--events", "s01.csv", "--electrodes", "electrodes.tsv")
    assert status == 0 and all(
        part in text for part in ("500 Hz", "飘 (4)", "by initial", SIMULATOR.truth("sim01")["region"][0])
    )
    flags = ["--events", "s01.csv", "--window", "-0.2", "1", "--preprocess", "high_gamma", "--out", "saved"]
    assert cli("prepare", "s01.edf", *flags)[0] == 0 and nz.Cohort.load("saved")["s01"].n_times == 240
    assert "Did you mean 'unit'" in cli("prepare", "s01.edf", *flags, "--set", "units=ms")[1]


def test_the_cache_follows_the_events_and_the_signal():
    def read():
        return nz.read_trials("s01.edf", "s01.csv", (0, 1), cache=True)

    export("s01", "sim01")
    first = read()
    Path("s01.csv").write_text("onset,label\n3,a")
    assert len(first) == 16 and len(second := read()) == 1
    simulated_recording("sim02").raw.export("s01.edf", overwrite=True, verbose="error")
    assert read().fingerprint() != second.fingerprint()


@pytest.fixture(scope="module")
def bids_root(tmp_path_factory):
    """A BIDS folder of three recordings, in each of which the first channel is marked bad."""
    root = tmp_path_factory.mktemp("bids")
    for subject, task in [("sim01", "read"), ("sim01", "hear"), ("sim02", "read")]:
        raw = SIMULATOR.replace(mains=60).recording(subject).raw
        raw.info["bads"] = raw.ch_names[:1]
        path = mne_bids.BIDSPath(subject=subject, session="a", task=task, datatype="ieeg", root=root)
        mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, overwrite=True, verbose="error")
    return root


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_bids_root_written_by_mne_bids(bids_root):
    cohort = nz.load_dataset("bids", bids_root, task="read", window=(0, 1.6), preprocess="high_gamma")
    trials = cohort["sim02"]
    assert [len(subject_trials) for subject_trials in cohort.values()] == [16, 16]
    assert trials.channel_names == list(SIMULATOR.truth("sim02")["name"])[1:]
    assert set(trials.channels["type"]) == {"seeg"} and set(trials.table["session"]) == {"a"}
    assert "initial" in trials.table
    assert trials.info["preprocess"][1]["notch"]["freqs"] == [60, 120, 180]
    with pytest.raises(nz.NeurozooError, match="Did you mean 'read'"):
        nz.load_dataset("bids", bids_root, task="reed")
    with pytest.raises(nz.NeurozooError, match="holds 3 recordings"):
        nz.read_recording(bids_root)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_recipes_run_on_a_bids_root(cli, bids_root):
    shutil.copytree(bids_root, "root")
    Path("r.yaml").write_text("dataset: root\ndecoders: [linear]\nfolds: 2")
    assert cli("bench", "r.yaml")[0] == 0
    status, text = cli("bench", "quickstart", "--data", "root", "--trial")
    assert status == 0 and "simulated data" not in text


def test_unlabelled_recordings_join_their_subject():
    export("a/task", "sim01")
    export("a/rest", "sim01")
    patterns = {"recording": "{subject}/task.edf", "events": "{subject}/task.csv", "unlabelled": "{subject}/rest.edf"}
    trials = nz.load_dataset("files", window=(-0.5, 1.5), **patterns)["a"]
    resting = trials[trials.table["word"].isna().to_numpy()]
    samples = nz.read_recording("a/rest.edf").get_data()
    assert len(trials) - len(resting) == 16 and len(resting) == samples.shape[1] // 1000
    np.testing.assert_allclose(resting.signals[1], samples[:, 1000:2000], rtol=1e-6)
