"""The letter case of a column's name changes no result."""

import mne
import numpy as np
import pandas as pd

import neurozoo as nz
from neurozoo.targets.features import words_of


def both_spellings():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"label": np.arange(48) % 2, "block": np.arange(48) // 8, "word": list("abc") * 16})
    sound = np.zeros((48, 1600)) + 1e-3 * rng.normal(size=1600)
    sound[:, 200:500] = rng.normal(size=300)
    lower = nz.Trials(rng.normal(size=(48, 2, 100)), 100.0, table, tracks={"audio": sound})
    return lower, lower.replace(table=table.rename(columns=str.title))


def test_channel_contribution():
    lower, upper = (nz.analysis.channel_contribution(trials, epochs=3) for trials in both_spellings())
    pd.testing.assert_frame_equal(lower, upper)


def test_speech_segments_keep_their_blocks():
    lower, upper = (nz.preprocessing.speech_segments(trials, 0.3) for trials in both_spellings())
    assert list(upper.labels("block")) == list(lower.labels("block")) and len(set(upper.labels("block"))) == 6


def test_the_word_of_each_trial():
    assert list(words_of(nz.Cohort({"a": both_spellings()[1]}), None, "label")) == list("abc") * 16


def test_subjects_and_runs_that_spell_a_column_differently_share_it():
    lower, upper = both_spellings()
    cohort = nz.Cohort({"a": lower, "b": upper})
    assert {name: len(trials) for name, trials in cohort.where(block=0).items()} == {"a": 8, "b": 8}
    joined = nz.Trials.concatenate([upper, lower])
    assert list(joined.table) == ["Label", "Block", "Word"] and joined.table.notna().all(axis=None)


def test_two_spellings_in_one_table_stay_two_columns():
    lower, _ = both_spellings()
    both = lower.replace(table=lower.table.assign(Block=9))
    table = nz.Trials.concatenate([lower, both]).table
    assert table["block"].max() == 5 and table["Block"].count() == 48


def test_the_label_of_epochs():
    info, metadata = mne.create_info(1, 100.0, "eeg"), pd.DataFrame({"Label": ["ba", "da"]})
    epochs = mne.EpochsArray(np.ones((2, 1, 10)), info, metadata=metadata, verbose="error")
    assert list(nz.Trials.from_epochs(epochs).labels("label")) == ["ba", "da"]
