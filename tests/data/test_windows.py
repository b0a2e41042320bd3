import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data import memory, overlap
from neurozoo.data.cohort import as_cohort
from neurozoo.data.windows import StoredRecording, Windows

SAMPLES = np.random.default_rng(0).normal(1, 2, (2, 60, 3)).astype(np.float32)


def windows(places, limit=1.5):
    recordings = [StoredRecording(samples, 3, str(number)) for number, samples in enumerate(SAMPLES)]
    sources, starts = np.array(places).T
    return Windows(recordings, sources, starts, 10, np.ones(3, np.float32), np.full(3, 2, np.float32), limit)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(-20, 70)), min_size=2, max_size=6))
def test_windows_act_as_the_array_that_they_stand_for(places):
    padded = np.pad(((SAMPLES - 1) / 2).clip(-1.5, 1.5), [(0, 0), (20, 20), (0, 0)])
    array = np.stack([padded[source, 20 + start : 30 + start].T for source, start in places])
    signals = windows(places)
    for index in (1, slice(1, None), [1, 0], (0, 2), (slice(None), 1), (..., 3)):
        assert np.array_equal(signals[index], array[index])
    changed = nz.Trials(signals, 10)[::-1].pick(["ch3", "ch1"]).crop(0.2, 0.7).pick(["ch1"])
    assert isinstance(changed.signals, Windows) and np.array_equal(changed.signals, array[::-1, :1, 2:7])


def test_saving_joining_and_the_fingerprint():
    trials = nz.Trials(windows([(0, 5), (1, 5)]), 10)
    trials.save("saved")
    assert np.array_equal(nz.Trials.load("saved").signals, trials.signals)
    assert np.array_equal(nz.Trials.concatenate([trials, trials]).signals[2:], trials.signals)
    others = [windows([(0, 5), (1, 6)]), windows([(1, 5), (0, 5)]), windows([(0, 5), (1, 5)], limit=1)]
    assert len({trials.fingerprint(), *(trials.replace(signals=other).fingerprint() for other in others)}) == 4


def test_positions_and_samples_tell_the_same_overlap(monkeypatch):
    monkeypatch.setattr(overlap, "PIECE", 7)
    signals = windows([(0, 6), (1, 2), (0, 0), (0, 13), (1, 8), (0, 40)], limit=10)
    for kind in (signals, np.asarray(signals)):
        assert sorted(overlap.overlapping_rows(as_cohort(nz.Trials(kind, 10))).tolist()) == [[1, 4], [2, 0]]


def test_large_selections_of_mapped_trials_stay_out_of_memory(monkeypatch):
    array = SAMPLES.reshape(12, 3, 10)
    nz.Trials(array, 10, {"label": [0, 1] * 6}, tracks={"audio": array[:, 0]}).save("saved")
    trials = nz.Trials.load("saved")
    assert type(trials.where(label=1).signals) is np.ndarray
    monkeypatch.setattr(memory, "LARGE", 64)
    for result, expected in [
        (trials.where(label=1).signals, array[1::2]),
        (trials.where(label=1).tracks["audio"], array[1::2, 0]),
        (trials.pick(["ch3", "ch1"]).signals, array[:, [2, 0]]),
        (trials.padded(1.3).signals, np.pad(array, [(0, 0), (0, 0), (1, 2)])),
        (nz.Trials.concatenate([trials, trials]).tracks["audio"], np.tile(array[:, 0], (2, 1))),
    ]:
        assert isinstance(result, np.memmap) and np.array_equal(result, expected)
