from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.data.events import continuous_spans

CLOCK = 60_000 + 100 * np.arange(200)


def written(code=0, running=1, clock=CLOCK):
    """20 s at 100 Hz. Each state has a value for each block of 10 samples."""
    frames = np.zeros(2000, [("signal", "<i2"), ("running", "u1"), ("clock", "<u2"), ("code", "u1")])
    for name, values in {"running": running, "clock": clock % 65_536, "code": code}.items():
        frames[name] = np.repeat(np.broadcast_to(values, 200), 10)
    lines = [
        *("HeaderLen= 999 SourceCh= 1 StatevectorLen= 4", "[ State Vector Definition ] "),
        *("Running 8 0 0 0", "SourceTime 16 0 1 0", "Code 8 0 3 0", "[ Parameter Definition ] "),
        *("Source int SamplingRate= 100", "Source int SampleBlockSize= 10"),
        *("Source floatlist SourceChGain= 1 1", "Source floatlist SourceChOffset= 1 0"),
    ]
    Path("a.dat").write_bytes("\r\n".join(lines).encode().ljust(999) + frames.tobytes())
    return Path("a.dat")


def spans(**states):
    return continuous_spans(nz.read_recording(written(**states)))


@pytest.mark.parametrize("pause", [100, 3000, 70_000])
def test_a_jump_of_the_clock_is_a_break(pause):
    assert spans(clock=CLOCK + np.repeat([0, pause], 100)) == [(0, 1000), (1000, 2000)]


def test_blocks_that_come_late_are_no_break():
    clock = CLOCK.copy()
    clock[50:55] = clock[55]
    assert spans(clock=clock, running=np.r_[0, np.ones(199)]) == spans(clock=0 * CLOCK) == [(0, 2000)]


def test_a_real_run_has_no_break(real_data):
    raw = nz.read_recording(real_data / "formats/bci2000/eeg1_1.dat")
    assert continuous_spans(raw) == [(0, raw.n_times)] and "BAD_paused" not in raw.annotations.description


@pytest.mark.filterwarnings("ignore:.*suspect")
def test_trials_in_a_pause_are_dropped():
    code = np.repeat([0, 1, 0, 2, 0, 3, 0], [10, 5, 85, 5, 45, 5, 45])
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 3"):
        trials = nz.read_trials(written(code, np.repeat([1, 0, 1], [90, 30, 80])), "Code")
    assert list(trials.table["label"]) == ["1", "3"]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [([9, 1, 9, 2, 9], [1, 2]), ([0, 9, 1, 9, 2], [1, 2]), ([1, 2, 1, 2, 1], [1, 2, 1, 2, 1]), ([4] * 5, [])],
)
def test_a_resting_value_is_no_event(levels, expected):
    raw = nz.read_recording(written(np.repeat(levels, 40)))
    assert list(raw.annotations.description) == [f"Code/{level}" for level in expected]


def test_a_run_that_was_cut_short():
    path = written()
    path.write_bytes(path.read_bytes()[:-601])
    with pytest.warns(nz.NeurozooWarning, match="cut short"):
        assert nz.read_recording(path).n_times == 1899
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(nz.NeurozooError, match="ends within its header"):
        nz.read_recording(path)
