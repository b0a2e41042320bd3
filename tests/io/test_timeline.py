"""Breaks in EDF+D, NWB and XDF. Every sample holds its own time, so a trial shows where it was cut."""

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.io.formats.timeline import timeline_of
from neurozoo.io.formats.xdf import read_xdf

from .recorded_files import edf_plus, nwb_file, nwb_series, saved_nwb, saved_xdf, xdf_stream

RATE, RECORD, LENGTH = 200, 50, 40


def as_edf(ticks, events, rng):
    notes = [(event / RATE, "word") for event in events]
    kind = rng.choice(["EDF+D", "EDF+C"])
    return edf_plus("x.edf", {"A1": ticks, "A2": ticks}, ticks[::RECORD] / RATE, notes, RECORD / RATE, kind, unit=b"V")


def stamps_of(ticks, rng):
    return 700 + (ticks + rng.uniform(-1, 1, len(ticks)) * rng.choice([0, 0.15])) / RATE


def as_nwb(ticks, events, rng):
    file = nwb_file()
    file.add_acquisition(nwb_series(file, ticks.astype(float), timestamps=stamps_of(ticks, rng)))
    for event in events:
        file.add_trial(start_time=700 + event / RATE, stop_time=701 + event / RATE)
    return saved_nwb(file)


def as_xdf(ticks, events, rng):
    channels = [("A1", "EEG", "V"), ("A2", "EEG", "V")]
    signal = xdf_stream("amp", "EEG", RATE, stamps_of(ticks, rng), np.c_[ticks, ticks], channels)
    markers = xdf_stream("cues", "Markers", 0, 20 + events / RATE, [b"word"] * len(events), offsets=[(20, 680)])
    return read_xdf(saved_xdf(signal, markers), None).raw


@pytest.mark.filterwarnings("ignore::neurozoo.errors.NeurozooWarning")
@pytest.mark.parametrize(
    ("write", "seed"), [(write, seed) for write, n in [(as_edf, 6), (as_nwb, 3), (as_xdf, 6)] for seed in range(n)]
)
def test_exactly_the_trials_that_touch_a_gap_are_dropped(write, seed):
    rng = np.random.default_rng(seed)
    skips = np.zeros(60 * RECORD, dtype=int)
    places = rng.choice(np.arange(1, 60), rng.integers(1, 7), replace=False) * RECORD
    if write is not as_edf:
        places += rng.integers(RECORD - 1, size=len(places))
    skips[places] = rng.choice([1, 2, 3, 16, 90, 1000], len(places))
    ticks = np.arange(len(skips)) + np.cumsum(skips)
    edges = [*ticks[places], *ticks[places] - 1, *ticks[places - 1] - LENGTH + 1, *ticks[places - 1] - LENGTH + 2]
    events = np.unique([*rng.integers(ticks[-1] - LENGTH, size=25), *edges])
    events = events[events <= ticks[-1] + 1 - LENGTH]
    whole = [event for event in events if np.isin(event + np.arange(LENGTH), ticks).all()]
    trials = nz.read_trials(write(ticks, events, rng), window=(0, LENGTH / RATE))
    np.testing.assert_array_equal(trials.signals[:, 0], np.add.outer(whole, np.arange(LENGTH)))
    assert sum(trials.info["dropped"].values()) == len(events) - len(whole)


def in_packets(times, rng):
    return times + np.repeat(rng.exponential(0.003, len(times) // 32 + 1), 32)[: len(times)] - 0.002


def with_a_stall(times, rng):
    """Nothing arrives for two seconds, and then all of it at once."""
    return np.where((times > 10) & (times < 12), 12 + (times - 12) / 1000, times)


JITTERS = {
    "none": lambda times, rng: times,
    "small": lambda times, rng: times + rng.normal(0, 0.0001, len(times)),
    "larger than a sample": lambda times, rng: times + rng.normal(0, 0.003, len(times)),
    "packets": in_packets,
    "one stamp for each packet": lambda times, rng: np.repeat(times[::20], 20)[: len(times)] + 0.0093,
    "whole milliseconds": lambda times, rng: times.round(3),
    "32 bits": lambda times, rng: (times + 2000).astype(np.float32) - 2000.0,
    "wandering clock": lambda times, rng: times + 0.0006 * np.sin(times / 30),
    "stall": with_a_stall,
}


@pytest.mark.parametrize("jitter", JITTERS)
@pytest.mark.parametrize("lost", [0, 8, 80, 5000])
def test_jitter_is_no_gap_and_hides_none(jitter, lost):
    ticks = np.arange(60_000) + np.repeat([0, lost], 30_000)
    timeline = timeline_of(JITTERS[jitter](ticks / 1024.1, np.random.default_rng(lost)), "x")
    assert list(timeline.edges) == pytest.approx([0, 30_000, 60_000] if lost else [0, 60_000], abs=2)
    assert timeline.n_times == pytest.approx(60_000 + lost, abs=1)
    samples = np.array([500, 29_000, 31_000, 59_000])
    places = timeline.seconds(ticks[samples] / 1024.1, 1)
    assert places == pytest.approx(samples + (samples > 30_000) * (timeline.n_times - 60_000), abs=1)


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (np.r_[0:1000, 300:1000] / 100, "go back by 7 s"),
        (np.r_[0:500, np.nan, 501:1000], "not numbers"),
        (np.zeros(100), "do not increase"),
        (np.r_[0:500, 10**10 : 10**10 + 500] / 100, "limit"),
    ],
)
def test_stamps_that_cannot_be_followed(stamps, cause):
    with pytest.raises(nz.NeurozooError, match=cause):
        timeline_of(stamps, "x")
