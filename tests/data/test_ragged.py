import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data.cache import cached_trials
from neurozoo.data.overlap import overlapping_rows
from neurozoo.data.ragged import RaggedSignals
from neurozoo.preprocessing.region_means import region_means
from neurozoo.preprocessing.selection import SpeechPower
from neurozoo.preprocessing.speech import speech_segments


def arrays_of(lengths=(5, 9, 5, 12), n_channels=3, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal((n_channels, length), np.float32) for length in lengths]


def trials_of(arrays, **arguments):
    return nz.Trials(arrays, 10.0, {"text": [f"sentence {number}" for number in range(len(arrays))]}, **arguments)


def assert_holds(trials, arrays):
    assert trials.ragged and trials.lengths.tolist() == [array.shape[1] for array in arrays]
    for trial, array in zip(trials.signals, arrays, strict=True):
        np.testing.assert_array_equal(trial, array)


def test_a_list_of_different_lengths_is_ragged():
    trials = trials_of(arrays_of())
    assert_holds(trials, arrays_of())
    assert (len(trials), trials.n_channels, trials.n_times) == (4, 3, 12)
    assert repr(trials) == "<4 trials x 3 channels x 5 to 12 samples at 10 Hz>"
    np.testing.assert_array_equal(trials.signals[-1], arrays_of()[-1])


def test_a_list_of_equal_lengths_is_one_array():
    arrays = arrays_of([6, 6])
    trials = trials_of(arrays)
    assert not trials.ragged and trials.signals.shape == (2, 3, 6) and trials.lengths.tolist() == [6, 6]
    assert trials.fingerprint() == trials_of(np.stack(arrays)).fingerprint()
    assert trials.padded() is trials


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([np.ones((2, 4)), np.ones((3, 4))], "Trial 1 has 3 channels"),
        ([np.ones((2, 4)), np.ones((2, 0))], "trial 1 has shape"),
        ([np.ones(4), np.ones(5)], "trial 0 has shape"),
        ([np.ones((2, 4)), np.full((2, 5), np.nan)], "Trial 1 has NaN"),
        ([[["a"]], [["b", "c"]]], "must be numbers"),
        ([], "got shape"),
    ],
)
def test_bad_lists_are_refused(arrays, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.Trials(arrays, 10.0)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=6), st.permutations(range(3)))
def test_selections_equal_those_of_a_list(rows, order):
    arrays, names = arrays_of(), [f"ch{place + 1}" for place in order]
    selected = trials_of(arrays).pick(names)[rows].pick(names[1:])[::-1]
    assert_holds(selected, [arrays[row][order[1:]] for row in rows[::-1]])
    assert selected.table["text"].tolist() == [f"sentence {row}" for row in rows[::-1]]


def test_a_reader_is_asked_only_for_the_trials_that_are_used():
    arrays, asked = arrays_of(), []

    def read(number):
        asked.append(number)
        return arrays[number]

    trials = trials_of(RaggedSignals.from_reader(read, 3, [5, 9, 5, 12]))
    joined = nz.Trials.concatenate([trials[:2], trials.where(text="sentence 3")]).pick(["ch2"])
    assert nz.Cohort({"a": joined}).where(text=["sentence 1", "sentence 3"])["a"].lengths.tolist() == [9, 12]
    assert asked == []
    np.testing.assert_array_equal(joined.signals[2], arrays[3][[1]])
    assert asked == [3]


@pytest.mark.parametrize(("trial", "message"), [(np.ones((3, 4)), "the shape"), (np.full((3, 5), np.inf), "NaN")])
def test_what_a_reader_gives_is_checked(trial, message):
    with pytest.raises(nz.NeurozooError, match=f"day1: trial 0 has {message}"):
        RaggedSignals.from_reader(lambda number: trial, 3, [5], "day1")[0]


def test_joining_matches_channels_by_name_and_accepts_equal_lengths():
    first, second = arrays_of([7, 7]), arrays_of(seed=1)
    joined = nz.Trials.concatenate([trials_of(first), trials_of(second, channels=["ch3", "ch2", "ch1"])])
    assert_holds(joined, first + [array[::-1] for array in second])
    with pytest.raises(nz.NeurozooError, match="Cannot join"):
        nz.Trials.concatenate([joined, joined.replace(sfreq=20)])


def test_saved_trials_are_mapped_without_padding_and_pickled_by_name(tmp_path):
    arrays = arrays_of([10, 20_000, 30])
    trials = trials_of(arrays)
    trials.save(tmp_path / "saved")
    loaded = nz.Trials.load(tmp_path / "saved")
    assert_holds(loaded, arrays)
    assert loaded.fingerprint() == trials.fingerprint() and not loaded.signals[0].flags.writeable
    assert np.load(tmp_path / "saved" / "signals.npy").size == 3 * 20_040
    pickled = pickle.dumps(loaded[1:].pick(["ch2"]))
    assert len(pickled) < 10_000
    assert_holds(pickle.loads(pickled), [array[[1]] for array in arrays[1:]])
    assert_holds(pickle.loads(pickle.dumps(trials)), arrays)


def test_lengths_that_do_not_fit_the_file_are_damage(tmp_path):
    trials_of(arrays_of()).save(tmp_path / "saved")
    record = tmp_path / "saved" / "trials.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"lengths": [5, 9, 5, 13]}))
    with pytest.raises(nz.NeurozooError, match="damaged"):
        nz.Trials.load(tmp_path / "saved")


def test_the_fingerprint_tells_where_trials_end():
    samples = np.arange(10.0)[None]
    assert len({trials_of(np.split(samples, [cut], axis=1)).fingerprint() for cut in (3, 4, 5)}) == 3


def test_the_cache_keeps_trials_ragged_even_at_equal_lengths():
    cached_trials("ragged", lambda: trials_of(arrays_of())[[0, 2]])
    assert_holds(cached_trials("ragged", pytest.fail), arrays_of()[::2])


def test_padding_centres_each_trial():
    trials = nz.Trials([[[1, 2]], [[3, 4, 5, 6]]], 10.0)
    assert trials.padded().signals.tolist() == [[[0, 1, 2, 0]], [[3, 4, 5, 6]]]
    assert trials.padded(0.6).signals[0].tolist() == [[0, 0, 1, 2, 0, 0]]
    assert nz.Trials(np.ones((1, 1, 2)), 10.0).padded(0.6).tmin == pytest.approx(-0.2)
    for seconds in (0.3, np.nan, 1e9):
        with pytest.raises(nz.NeurozooError, match="Cannot pad"):
            trials.padded(seconds)


@pytest.mark.parametrize(
    "use",
    [
        lambda trials: trials.crop(0, 0.2),
        lambda trials: np.asarray(trials.signals),
        lambda trials: trials.signals[:, 0],
        lambda trials: trials.replace(tracks={"audio": np.ones((4, 8))}),
        lambda trials: region_means(nz.Cohort({"a": trials})),
        SpeechPower(speech=(0, 0.2), rest=(0.2, 0.4)).select,
        speech_segments,
        lambda trials: nz.analysis.topography(trials),
        lambda trials: nz.analysis.shaft_power(trials),
        lambda trials: nz.analysis.speaking_listening(trials),
        lambda trials: nz.analysis.channel_contribution(trials, "text"),
    ],
)
def test_what_needs_one_length_says_what_to_do(use):
    with pytest.raises(nz.NeurozooError, match=r"needs trials of one length.*samples\. Pad .*padded\(\)"):
        use(trials_of(arrays_of()))


def test_ragged_subjects_need_only_share_their_rate():
    first, second = trials_of(arrays_of()), trials_of(arrays_of([3, 4]))
    nz.Cohort({"a": first, "b": second}).check_alike()
    with pytest.raises(nz.NeurozooError, match=r"same rate\.$"):
        nz.Cohort({"a": first, "b": second.replace(sfreq=20)}).check_alike()


@given(st.lists(st.tuples(st.integers(0, 150), st.integers(1, 80)), min_size=1, max_size=8))
def test_overlaps_are_those_of_the_spans_that_were_cut(spans):
    (recording,) = arrays_of([230])
    trials = trials_of(RaggedSignals.from_arrays([recording[:, start : start + length] for start, length in spans]))
    expected = {
        (early, late)
        for early, (a, n) in enumerate(spans)
        for late, (b, m) in enumerate(spans)
        if early != late and a <= b and min(a + n, b + m) - b >= max(round(0.1 * min(n, m)), 4)
    }
    assert set(map(tuple, overlapping_rows(nz.Cohort({"a": trials})).tolist())) == expected
