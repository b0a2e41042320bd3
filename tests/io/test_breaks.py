import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurozoo as nz

RATE = 100
pytestmark = pytest.mark.filterwarnings("ignore::neurozoo.errors.NeurozooWarning")


def raw_of(samples, notes=(), first_samp=0):
    info = mne.create_info(["A1", "A2"], RATE, "seeg")
    raw = mne.io.RawArray(np.array([samples, samples], dtype=float), info, first_samp, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), verbose="error") if notes else raw


MARKS = {"BAD_ACQ_SKIP": True, "BAD_blink": True, "EDGE boundary": False, "boundary": False, "New Segment/": False}


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(60, 950), st.integers(1, 40), st.sampled_from([*MARKS, "NaN"])), max_size=5),
    st.lists(st.integers(0, 970), max_size=12),
    st.integers(0, 5000),
)
def test_exactly_the_trials_that_touch_damage_are_dropped(damage, starts, first_samp):
    samples, starts = np.arange(1000.0), [0, *starts]
    for start, length, mark in damage:
        if mark == "NaN":
            samples[start : start + length] = np.nan
    notes = [(start / RATE, length / RATE, mark) for start, length, mark in damage if mark != "NaN"]
    trials = nz.read_trials(
        raw_of(samples, notes, first_samp), pd.DataFrame({"onset": np.divide(starts, RATE)}), (0, 0.3)
    )

    def touches(trial, start, length, mark):
        covered = set(range(trial, trial + 30))
        return covered & set(range(start, start + length)) if MARKS.get(mark, True) else {start - 1, start} <= covered

    kept = [trial for trial in starts if not any(touches(trial, *span) for span in damage)]
    np.testing.assert_array_equal(trials.signals[:, 0], np.add.outer(kept, np.arange(30)))
    assert sum(trials.info["dropped"].values()) == len(starts) - len(kept)


@pytest.mark.parametrize("mark", ["boundary", "BAD boundary", "New Segment/", "BAD_ACQ_SKIP", "BAD_invalid", "NaN"])
def test_no_filter_spans_a_break(mark):
    def first_trial(step):
        samples = np.random.default_rng(0).normal(size=2000) + step * (np.arange(2000) >= 1000)
        samples[1000:1010] *= np.nan if mark == "NaN" else 1
        raw = raw_of(samples, [(9.4, 0, "word"), *([] if mark == "NaN" else [(10, 0.1, mark)])])
        return nz.read_trials(raw, window=(0, 0.5), preprocess=[{"band_pass": {"low": 1, "high": 20}}])

    assert list(first_trial(0).table["label"]) == ["word"]
    np.testing.assert_array_equal(first_trial(1e4).signals, first_trial(0).signals)


def test_the_warning_names_each_mark():
    raw = raw_of(
        np.arange(1000), [(1, 0, "a"), (1.2, 1, "BAD_seizure"), (4, 0, "a"), (4.1, 0, "boundary"), (6, 0, "a")]
    )
    with pytest.warns(nz.NeurozooWarning, match=r"dropped 2 of 3.*BAD_seizure: 1, boundary: 1"):
        nz.read_trials(raw, window=(0, 0.5))


def test_a_cut_in_a_bids_table_is_a_break_and_a_spoken_word_is_not():
    table = pd.DataFrame({"onset": [1, 1.2, 3], "duration": [0, 9, 0], "trial_type": ["bad", "boundary", "badge"]})
    assert list(nz.read_trials(raw_of(np.arange(1000)), table, (0, 0.5)).table["label"]) == ["badge"]
    words = table.rename(columns={"trial_type": "label"})
    assert len(nz.read_trials(raw_of(np.arange(1000)), words, (0, 0.5))) == 3


def test_a_span_that_mne_would_call_bad_gets_a_warning():
    with pytest.warns(nz.NeurozooWarning, match="may be words: bad"):
        assert len(nz.read_trials(raw_of(np.arange(1000), [(1, 0, "good"), (3, 1, "bad")]), window=(0, 0.5))) == 2
