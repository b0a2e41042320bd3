"""The files are written here in the documented layouts. None is a real recording."""

import os
import pickle
import shutil
import sys
import types
import weakref
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypinyin import lazy_pinyin
from sklearn.model_selection import StratifiedKFold, train_test_split

import neurozoo as nz
from neurozoo.datasets.public.duin import download, runs
from neurozoo.datasets.public.duin.release import SUBJECTS, WORDS, Subject
from neurozoo.datasets.public.duin.splits import duin_split, neurosketch_split
from neurozoo.datasets.transfer import RemoteFile
from neurozoo.errors import NeurozooWarning
from neurozoo.sweep.planning.auditing import audit_runs
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.results.sweep import Sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*but Du-IN's release has")

SELECTED = {
    "001": "SM8 SM9 SM7 SM11 P4 SM10 SM6 P3 SM5 CI9".split(),
    "002": "TI'2 TI'3 TI'1 TI'6 TI'4 TI'7 ST'3 ST'2 ST'4 FP'4".split(),
    "011": "T2 T3 C9 T4 T5 C7 C8 T1 s1 C4".split(),
}
SPOKEN = ["鱼块", "我", "丝瓜"]
RUN = "data/seeg.he2023xuanwu/{}/word-recitation/run{}/dataset.bipolar.default.unaligned"
STEM = "sub-{0}/ieeg/sub-{0}_task-wordreading_run-{1}"
DotDict = type("DotDict", (dict,), {"__module__": "utils.DotDict"})


def make_run(subject="001", run=1, repeats=2, words=SPOKEN):
    """Words, channel names and signals. Each run has its own order of channels, and word k raises selected one k."""
    rng = np.random.default_rng([int(subject), run])
    names = rng.permutation([*SELECTED[subject], "S1", "TI2"]).tolist()
    spoken = rng.permutation(words * repeats).tolist()
    signals = rng.standard_normal((len(spoken), len(names), 3000)) * 3e-5
    for signal, word in zip(signals, spoken, strict=True):
        signal[names.index(SELECTED[subject][words.index(word)]), 800:2000] += 1e-4
    return spoken, names, signals


def dump(path, content):
    module = types.SimpleNamespace(DotDict=DotDict)
    with mock.patch.dict(sys.modules, {"utils": module, "utils.DotDict": module}):
        path.write_bytes(pickle.dumps(content, 4))


def write_pickles(words, names, signals, subject="001", run=1):
    folder = Path("authors", RUN.format(subject, run))
    folder.mkdir(parents=True, exist_ok=True)
    dump(folder / "data", [DotDict(name=word, data_s=signal) for word, signal in zip(words, signals, strict=True)])
    dump(folder / "info", DotDict(ch_names=names))
    return folder


def write_bids(words, names, signals, subject="001", run=1, **columns):
    stem = Path("bids", STEM.format(subject, run))
    stem.parent.mkdir(parents=True, exist_ok=True)
    signals.transpose(0, 2, 1).astype("<f4").tofile(f"{stem}_ieeg.eeg")
    Path(f"{stem}_ieeg.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={stem.name}_ieeg.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(names)}\nSamplingInterval=1000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\n" + "".join(f"Ch{number}={name},,1,V\n" for number, name in enumerate(names, 1))
    )
    places = np.arange(len(words))
    events = {"onset": places * 3.0, "duration": 3.0, "sample": places * 3000, "trial_type": "word_epoch"}
    events |= {"value": words, "word_en": "word", "source_epoch_index": places, **columns}
    events = {name: values for name, values in events.items() if values is not None}
    pd.DataFrame(events).to_csv(f"{stem}_events.tsv", sep="\t", index=False)
    return stem


def load(root="authors", subject="001", **options):
    return nz.load_dataset("duin", root, **options)[subject]


@pytest.mark.parametrize("subject", ["002", "011"])
@pytest.mark.parametrize("channels", ["selected", "all", ["TI2", "S1"]])
def test_both_layouts_give_the_stored_trials_by_channel_name(subject, channels):
    stored = {run: make_run(subject, run) for run in (2, 10)}
    for run, content in stored.items():
        write_pickles(*content, subject, run)
        write_bids(*content, subject, run)
    before = sorted([*Path("authors").rglob("*"), *Path("bids").rglob("*")])
    trials, copy = (load(root, subject, channels=channels) for root in ("authors", "bids"))
    wanted = {"selected": SELECTED[subject], "all": stored[2][1]}.get(str(channels), channels)
    expected = [signals[:, [names.index(name) for name in wanted]] for _, names, signals in stored.values()]
    np.testing.assert_array_equal(trials.signals, np.concatenate(expected).astype(np.float32))
    assert (trials.channel_names, trials.sfreq, trials.tmin) == (wanted, 1000, -0.5)
    assert list(trials.table["word"]) == list(trials.table["label"]) == stored[2][0] + stored[10][0]
    assert list(trials.table["run"]) == [2] * 6 + [10] * 6
    assert copy.fingerprint() == trials.fingerprint()
    assert sorted([*Path("authors").rglob("*"), *Path("bids").rglob("*")]) == before


def test_classes_and_mandarin_labels():
    write_pickles(*make_run())
    trials = load()
    assert nz.create_decoder("linear", trials, target="word").task.labels["word"] == ["丝瓜", "我", "鱼块"]
    table = trials.table.drop_duplicates("word").set_index("word")
    assert list(table.loc["我", ["pinyin", "gloss", "final", "tone"]]) == ["wo3", "I", "uo", "3"]
    assert table.loc["丝瓜", "pinyin"] == "si1 gua1" and pd.isna(table.loc["丝瓜", "tone"])


def test_the_tables_of_the_release_agree_with_its_totals_and_with_pypinyin():
    assert sum(subject.n_trials for subject in SUBJECTS.values()) == 38_727
    assert sum(len(subject.runs) for subject in SUBJECTS.values()) == 67
    assert all(len(set(subject.selected.split())) == 10 for subject in SUBJECTS.values())
    assert list(WORDS) == sorted(WORDS) and len({gloss for _, gloss in WORDS.values()}) == 61
    assert all([part[:-1] for part in pinyin.split()] == lazy_pinyin(word) for word, (pinyin, _) in WORDS.items())


def test_bad_trials_are_marked_and_kept():
    words, names, signals = make_run()
    signals[1, names.index("S1"), 5] = -0.02
    write_pickles(words, names, signals)
    write_bids(words, names, signals, status=["good", "bad", "good", "good", "bad", "n/a"])
    assert list(np.flatnonzero(load().table["status"] == "bad")) == [1]
    assert list(np.flatnonzero(load("bids").table["status"] == "bad")) == [1, 4]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_events_that_were_sorted_and_saved_again_give_the_same_trials(encoding):
    path = Path(f"{write_bids(*make_run())}_events.tsv")
    before = load("bids").fingerprint()
    events = pd.read_csv(path, sep="\t").sort_values("value").rename(columns=str.upper)
    events.to_csv(path, sep="\t", index=False, encoding=encoding, lineterminator="\r\n")
    assert load("bids").fingerprint() == before


def test_a_run_is_read_once_and_is_let_go_before_the_next(monkeypatch):
    for run in (1, 2):
        write_pickles(*make_run(run=run), run=run)
    read, arrays = runs.read_pickle, []

    def watched(path, *arguments, **keywords):
        content = read(path, *arguments, **keywords)
        if path.name == "data":
            assert all(array() is None for array in arrays)
            arrays.append(weakref.ref(content[-1]["data_s"]))
        return content

    monkeypatch.setattr(runs, "read_pickle", watched)
    first = load()
    assert isinstance(load(seed=1).signals, np.memmap) and len(arrays) == 2
    words, names, signals = make_run()
    os.utime(write_pickles(words, names, -signals) / "data", (1, 1))
    np.testing.assert_array_equal(load().signals[:6], -first.signals[:6])


def test_subjects_and_folders_can_be_named_in_several_ways():
    for subject in ("001", "011"):
        write_pickles(*make_run(subject), subject)
    for root in ("authors", "authors/data", "authors/data/seeg.he2023xuanwu"):
        assert list(nz.load_dataset("duin", root)) == ["001", "011"]
    assert list(nz.load_dataset("duin", "authors", subjects=["sub-011", 1])) == ["001", "011"]
    assert load(subject="011", subjects=11).fingerprint() == load(subject="011").fingerprint()
    for options, message in [
        ({"subjects": 2}, "no run of subject 002"),
        ({"subjects": 13}, "001 to 012"),
        ({"split": "neurosketch"}, "Subject 001.*about 5 trials of each word"),
        ({"root": "cache"}, "holds neither"),
    ]:
        with pytest.raises(nz.NeurozooError, match=message):
            load(**options)


def test_an_incomplete_copy_gets_a_warning_and_a_note(monkeypatch):
    write_pickles(*make_run())
    with pytest.warns(NeurozooWarning, match="6 trials in the runs 1, but Du-IN's release has 3065"):
        assert "Do not compare" in load().info["note"]
    monkeypatch.setitem(SUBJECTS, "001", Subject((1,), 6, SUBJECTS["001"].selected))
    assert "note" not in load().info


def test_all_channels_are_those_that_every_run_has():
    words, names, signals = make_run()
    write_pickles(words, names, signals)
    write_pickles(words, names[1:], signals[:, 1:], run=2)
    with pytest.warns(NeurozooWarning, match=f"some of the runs lack: {names[0]}"):
        assert load(channels="all").channel_names == names[1:]


class MakesFolder:
    def __reduce__(self):
        return os.mkdir, ("executed",)


TRIAL = np.zeros((12, 3000))


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("data", {"name": "我"}, "must be a list"),
        ("data", [], "must be a list"),
        ("data", [DotDict(name="我", data_n=TRIAL)], "trial 1.*data_s"),
        ("data", [DotDict(name="我", data_s=TRIAL.T)], r"shape \(3000, 12\)"),
        ("data", [DotDict(name="我", data_s=TRIAL[1:])], r"shape \(11, 3000\)"),
        ("data", [DotDict(name="我", data_s=TRIAL.astype(int))], "floating-point"),
        ("data", [DotDict(name="我", data_s=TRIAL + np.nan)], "trial 1.*NaN"),
        ("data", [DotDict(name="猫", data_s=TRIAL)], "'猫' is not one of"),
        ("data", [MakesFolder()], "data"),
        ("data", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("data", pickle.dumps([TRIAL])[:2000], "data"),
        ("data", None, "data does not exist"),
        ("info", ["SM8"], "ch_names"),
        ("info", DotDict(ch_names=[name.lower() for name in SELECTED["001"]]), "lacks the channels SM8"),
        ("info", DotDict(ch_names=[*SELECTED["001"], "P4", "A1"]), "same name: P4"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_pickles_that_differ_from_the_layout_are_refused(name, content, message):
    path = write_pickles(*make_run(repeats=1)) / name
    if content is None:
        path.unlink()
    elif isinstance(content, bytes):
        path.write_bytes(content)
    else:
        dump(path, content)
    with pytest.raises(nz.NeurozooError, match=message) as refusal:
        load()
    assert "run1" in str(refusal.value) and not Path("executed").exists()


@pytest.mark.parametrize(
    "columns, message",
    [
        ({"value": None}, "lacks these columns.*value"),
        ({"value": "n/a"}, "not one of"),
        ({"sample": [0, 3000, 5999]}, "end to end"),
        ({"onset": [0.5, 3.5, 6.5]}, "end to end"),
        ({"duration": 2}, "end to end"),
        ({"source_epoch_index": 0}, "different number"),
    ],
)
def test_events_that_differ_from_the_layout_are_refused(columns, message):
    write_bids(*make_run(repeats=1), **columns)
    with pytest.raises(nz.NeurozooError, match=f"run-1.*{message}"):
        load("bids")


@pytest.mark.parametrize(
    "ending, change, message",
    [
        ("_ieeg.eeg", lambda content: content[:-4800], "incomplete"),
        ("_ieeg.vhdr", lambda content: content.replace(b"Interval=1000", b"Interval=500"), "2000 Hz"),
        ("_ieeg.vhdr", lambda content: content.partition(b"[Binary")[0], "cannot be read"),
        ("_events.tsv", lambda content: b"", "no header"),
    ],
)
def test_damaged_bids_files_are_refused(ending, change, message):
    path = Path(f"{write_bids(*make_run(repeats=1))}{ending}")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(nz.NeurozooError, match=f"run-1.*{message}"):
        load("bids")


def test_a_run_that_is_there_twice_is_refused():
    run = write_pickles(*make_run(repeats=1)).parent
    shutil.copytree(run, run.with_name("run01"))
    with pytest.raises(nz.NeurozooError, match="same run number"):
        load()


@given(st.lists(st.tuples(st.integers(1, 4), st.sampled_from(SPOKEN)), min_size=1, max_size=150), st.integers(0, 99))
def test_duins_split_trains_on_the_first_80_percent_of_each_word(trials, seed):
    numbers, words = map(np.array, zip(*sorted(trials), strict=True))
    parts = duin_split(words, numbers, seed)["split"]
    for word in set(words):
        trained, held_out = (numbers[(words == word) & mask] for mask in (parts == "train", parts != "train"))
        assert len(trained) == int(0.8 * (words == word).sum()) and trained.max(initial=0) <= held_out.min()
    assert (parts == "test").sum() - (parts == "val").sum() in (0, 1)


def test_duins_split_shuffles_within_a_run_and_follows_its_seed():
    words, numbers = np.tile(SPOKEN, 100), np.ones(300)
    first, again, other = (duin_split(words, numbers, seed)["split"] for seed in (42, 42, 43))
    assert list(first) == list(again) != list(other) and {"val", "test"} <= set(first[:100])


def test_neurosketchs_split_is_scikit_learns_on_class_numbers():
    classes = np.random.default_rng(0).integers(61, size=3065)
    columns = neurosketch_split(np.array(list(WORDS), dtype=object)[classes], 42)
    rest, test = train_test_split(range(3065), test_size=0.2, shuffle=True, stratify=classes, random_state=42)
    _, val = train_test_split(rest, test_size=0.25, stratify=classes[rest], random_state=42)
    assert set(np.flatnonzero(columns["split"] == "test")) == set(test)
    assert set(np.flatnonzero(columns["split"] == "val")) == set(val)
    folds = StratifiedKFold(3, shuffle=True, random_state=42).split(rest, classes[rest])
    for name, (_, fold) in zip("123", folds, strict=True):
        assert set(np.flatnonzero(columns["val_fold"] == name)) == set(np.array(rest)[fold])


@pytest.mark.filterwarnings("ignore:Audit of order")
@pytest.mark.parametrize("shuffled, checks", [(True, []), (False, ["order"])])
def test_the_audit_accepts_a_test_from_the_last_runs_unless_the_words_come_in_order(shuffled, checks):
    rng, one_run = np.random.default_rng(0), np.repeat(list(WORDS)[:10], 10)
    words = np.concatenate([rng.permutation(one_run) if shuffled else one_run for _ in range(6)])
    table = {"word": words, "run": np.arange(600) // 100, "trial": np.arange(600) % 100}
    trials = nz.Trials(rng.standard_normal((600, 1, 8)), 1000, table | duin_split(words, table["run"], 42))
    recipe = {"decoders": [{"name": "linear"}], "target": "word", "protocol": "column", "column": "split"}
    assert [finding.check for finding in audit_runs(plan(recipe, nz.Cohort({"001": trials})), False)] == checks


def test_the_download_lists_only_what_was_asked_for(monkeypatch):
    signals = [f"{RUN.format(subject, 1)}/{name}" for subject in ("001", "002") for name in ("data", "info")]
    weights = [f"pretrains/duin/001/{stage}/model/checkpoint-399.pth" for stage in ("mae", "vqvae")]
    others = ["README.md", signals[0].replace("unaligned", "aligned"), "pretrains/duin/001/mae/save/params"]

    def hub_files(repository, revision, wanted):
        assert (repository, revision) == ("liulab-repository/Du-IN", "2c85b67")
        return [RemoteFile("unused", path, 1, None) for path in signals + weights + others if wanted(path)]

    def listed(**options):
        return [file.path for file in download.duin_files(**options)]

    monkeypatch.setattr(download, "hub_files", hub_files)
    assert listed() == signals and listed(subjects="2") == signals[2:]
    assert listed(subjects="001", weights="mae") == [*signals[:2], weights[0]]
    with pytest.warns(NeurozooWarning, match="no vqvae weights for these subjects: 002"):
        assert listed(subjects=["1", "2"], weights="vqvae", signals=False) == weights[1:]
    with pytest.raises(nz.NeurozooError, match="nothing to download"):
        listed(signals=False)


MY_NET = """
from torch import nn

def MyNet(n_channels, n_times, n_classes):
    return nn.Sequential(nn.AdaptiveAvgPool1d(3), nn.Flatten(), nn.Linear(3 * n_channels, n_classes))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe, write, root, n_folds",
    [
        ("duin", write_pickles, "authors", 1),
        ("duin_neurosketch", write_bids, "bids", 3),
    ],
)
def test_a_users_network_recovers_the_planted_words_under_the_protocol(cli, recipe, write, root, n_folds):
    for run in (1, 2, 3):
        write(*make_run(run=run, repeats=5), run=run)
    Path("my_net.py").write_text(MY_NET)
    quicker = ["--set", "decoders=[linear]", "--set", "epochs=10", "--set", "lr=0.1", "--jobs", 1]
    status, text = cli("bench", recipe, "--data", root, "--decoder", "my_net.py:MyNet", *quicker)
    assert status == 0 and "fitted on training trials" in text
    results, sweep = (
        pd.read_csv(f"runs/{recipe}/results.csv").query("metric == 'accuracy'"),
        Sweep(Path("runs", recipe)),
    )
    assert len(results) == 2 * n_folds and results.groupby("decoder")["value"].mean().min() > 0.75
    training = next(run for run in sweep.done if run["decoder"] == "MyNet")["settings"]["training"]
    assert training["best_by"] == "accuracy" and training["callbacks"]["random_shift"]["per_trial"]
