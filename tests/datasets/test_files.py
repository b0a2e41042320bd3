import datetime
import json
from pathlib import Path

import mne_bids
import numpy as np
import pytest

import neurozoo as nz

SIMULATOR = nz.Simulator(n_subjects=3, n_words=4, n_blocks=4, n_shafts=2, n_contacts=4, signal=3)


def export(name, subject):
    recording = SIMULATOR.recording(subject)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    recording.raw.export(f"{name}.edf", overwrite=True, verbose="error")
    recording.events[["onset", "word", "block"]].rename(columns=str.title).to_csv(
        f"{name}.csv", index=False, encoding="gbk"
    )
    recording.channels[["name", "region"]].to_csv(Path(name).parent / "electrodes.tsv", sep="\t", index=False)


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
    direct = nz.load_dataset("simulated", **SIMULATOR.model_dump())["sim01"]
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
    SIMULATOR.recording("sim02").raw.export("s01.edf", overwrite=True, verbose="error")
    assert read().fingerprint() != second.fingerprint()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_bids_root_written_by_mne_bids(cli):
    for subject, task in [("sim01", "read"), ("sim01", "hear"), ("sim02", "read")]:
        raw = SIMULATOR.replace(mains=60).recording(subject).raw
        raw.info["bads"] = raw.ch_names[:1]
        path = mne_bids.BIDSPath(subject=subject, session="a", task=task, datatype="ieeg", root="root")
        mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, overwrite=True, verbose="error")
    cohort = nz.load_dataset("bids", "root", task="read", window=(0, 1.6), preprocess="high_gamma")
    trials = cohort["sim02"]
    assert [len(own) for own in cohort.values()] == [16, 16] and trials.channel_names == raw.ch_names[1:]
    assert (
        set(trials.channels["type"]) == {"seeg"} and set(trials.table["session"]) == {"a"} and "initial" in trials.table
    )
    assert trials.info["preprocess"][1]["notch"]["freqs"] == [60, 120, 180]
    Path("r.yaml").write_text("dataset: root\ndecoders: [linear]\nfolds: 2")
    assert cli("bench", "r.yaml")[0] == 0
    status, text = cli("bench", "quickstart", "--data", "root", "--trial")
    assert status == 0 and "simulated data" not in text
    with pytest.raises(nz.NeurozooError, match="Did you mean 'read'"):
        nz.load_dataset("bids", "root", task="reed")
    with pytest.raises(nz.NeurozooError, match="holds 3 recordings"):
        nz.read_recording("root")


def test_word_production_in_its_published_layout():
    pynwb = pytest.importorskip("pynwb")
    stem = Path("root/sub-01/ieeg/sub-01_task-wordProduction")
    stem.parent.mkdir(parents=True)
    rng, file = np.random.default_rng(0), pynwb.NWBFile("test", "1", datetime.datetime.now(datetime.UTC))
    brain, sound = rng.normal(size=(6 * 1024, 2)), np.repeat(np.arange(6.0), 48_000)
    for name, data, rate in [("iEEG", brain, 1024), ("Audio", sound, 48_000), ("Stimulus", ["de"] * len(brain), 1024)]:
        file.add_acquisition(
            pynwb.TimeSeries(name=name, data=data, unit="n/a", timestamps=900 + np.arange(len(data)) / rate)
        )
    with pynwb.NWBHDF5IO(f"{stem}_ieeg.nwb", "w") as io:
        io.write(file)
    Path(f"{stem}_ieeg.json").write_text(json.dumps({"SamplingFrequency": 1024.0, "PowerLineFrequency": 50.0}))
    Path(f"{stem}_channels.tsv").write_text(
        "name\ttype\tdescription\nLA1\tSEEG\tUnknown\nLA2\tSEEG\tLeft-Hippocampus\n"
    )
    Path(f"{stem}_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n0\t2\tword\tde\n2\t1\tfixation\t+\n3\t2\tword\tnu\n"
    )
    trials = nz.load_dataset("word_production", "root", preprocess=None)["01"]
    np.testing.assert_allclose(trials.signals[2], brain[3072:4096].T, rtol=1e-6)
    np.testing.assert_allclose(trials.tracks["audio"][:, 8000], [0, 2, 3], atol=0.01)
    assert list(trials.labels("word")) == ["de", None, "nu"] and list(trials.channels["region"]) == [None, "Hipp"]


def test_vocalmind_in_its_published_layout():
    stem = Path("root/sub-01/ieeg/sub-01_task-mimed_acq-word")
    stem.parent.mkdir(parents=True)
    levels = np.repeat([0, 500, -500], 3000)[:, None]
    (np.random.default_rng(0).normal(size=(9000, 2)) + levels).astype("<f4").tofile(f"{stem}_ieeg.eeg")
    Path(f"{stem}_ieeg.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={stem.name}_ieeg.eeg\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=1000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=sEEG009,,1,uV\nCh2=sEEG010,,1,uV\n"
    )
    rows = "0\t3\tMimed_DaNao_1\n3\t3\tMimed_DaNao_2\n6\t3\tMimed_DiTie_1\n"
    Path(f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    trials = nz.load_dataset("vocalmind", "root", task="mimed", preprocess={"band_pass": {"low": 1}})["01"]
    assert trials.table[["label", "block"]].to_numpy().tolist() == [["DaNao", 1], ["DaNao", 2], ["DiTie", 1]]
    assert trials.n_times == 3000 and np.abs(trials.signals).max() < 1e-5  # no ringing at the joins


def test_speech_eeg_keeps_each_segment_with_its_envelope():
    envelope = np.random.default_rng(0).normal(size=1280)
    np.save("envelope.npy", envelope)
    np.save("sub-01.npy", np.tile(envelope, (3, 2, 1)).astype(np.float16))
    trials = nz.load_dataset("speech_eeg", ".", preprocess=None)["sub-01"]
    np.testing.assert_allclose(trials.signals[:, 0], trials.tracks["envelope"], atol=2e-3)
    assert list(trials.table["block"]) == [0, 0, 1, 1] * 3


def test_unlabelled_recordings_join_their_subject():
    export("a/task", "sim01")
    export("a/rest", "sim01")
    patterns = {"recording": "{subject}/task.edf", "events": "{subject}/task.csv", "unlabelled": "{subject}/rest.edf"}
    trials = nz.load_dataset("files", window=(-0.5, 1.5), **patterns)["a"]
    resting = trials[trials.table["word"].isna().to_numpy()]
    samples = nz.read_recording("a/rest.edf").get_data()
    assert len(trials) - len(resting) == 16 and len(resting) == samples.shape[1] // 1000
    np.testing.assert_allclose(resting.signals[1], samples[:, 1000:2000], rtol=1e-6)
