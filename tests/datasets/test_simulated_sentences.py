from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.datasets.everyday_clauses import everyday_clauses

SMALL = {"n_shafts": 1, "n_contacts": 4}


def load(**options):
    return nz.load_dataset("simulated_sentences", **SMALL | options)["sim01"]


def test_there_are_hundreds_of_different_clauses():
    clauses = everyday_clauses()
    assert len(set(map(han_only, clauses))) == len(clauses) > 400


def test_each_sentence_is_a_ragged_trial_at_the_pace_of_speech():
    trials = load(n_sentences=50)
    assert (trials.ragged, trials.simulated, trials.sfreq, trials.table["text"].nunique()) == (True, True, 50, 50)
    assert trials.table.groupby(["session", "block"]).size().tolist() == [20, 5, 20, 5]
    characters = trials.table["text"].str.len()
    assert 0.2 < np.polyfit(characters, trials.lengths / 50, 1)[0] < 0.4
    assert np.ptp(trials.lengths[characters == characters.mode()[0]]) > 10
    assert load(n_sentences=50).fingerprint() == trials.fingerprint() != load(n_sentences=50, seed=1).fingerprint()


@pytest.mark.parametrize(("signal", "told_apart"), [(1, True), (0, False)])
def test_the_signal_tells_sentences_apart_alike_in_two_data_sets(signal, told_apart):
    def profiles(sentences):
        trials = load(sentences=sentences, n_sentences=40, signal=signal, n_shafts=3, n_contacts=8)
        means = np.array([trial.mean(axis=1) for trial in trials.signals])
        return means - means.mean(axis=0), trials.labels("text") == "妈妈妈妈"

    (train, is_ma), (test, truth) = profiles(["妈妈妈妈", "去去去去"]), profiles(["去去去去", "妈妈妈妈"])
    assert (np.mean((test @ train[is_ma].mean(axis=0) > 0) == truth) > 0.9) == told_apart


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_a_text_file_equals_a_list(encoding):
    Path("said.txt").write_bytes("我想喝水。\r\n\r\n 謝謝，你好！\r\n".encode(encoding))
    trials = load(sentences="said.txt")
    assert trials.fingerprint() == load(sentences=["我想喝水", "谢谢你好"]).fingerprint()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sentences": ["我有3个"]}, "only Chinese characters"),
        ({"sentences": ["。"]}, "holds no sentence"),
        ({"sentences": "missing.txt"}, "does not exist"),
        ({"sentences": ["好" * 30_000]}, "too long"),
        ({"n_sentences": 1}, "2 sessions need"),
        ({"n_sentences": 10**9}, "n_sentences"),
    ],
)
def test_what_cannot_be_said_is_refused(options, message):
    with pytest.raises(nz.NeurozooError, match=message):
        load(**options)
