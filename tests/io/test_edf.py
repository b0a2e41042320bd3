import edfio
import numpy as np
import pytest

import neurozoo as nz
from neurozoo.data.events import continuous_spans
from neurozoo.io.formats.edf import read_edf

from .recorded_files import edf_plus

pytestmark = pytest.mark.filterwarnings(
    "error::neurozoo.errors.NeurozooWarning", "ignore:.*suspect:neurozoo.errors.NeurozooWarning"
)
SIGNALS = {"A1": np.arange(1000), "A2": np.arange(1000)}
SECONDS = range(10)


def events(path):
    return nz.read_trials(path, window=(0, 0.5)).table[["onset", "label"]].to_numpy().tolist()


def test_neuracle_events_are_read_from_evt_bdf():
    edfio.Bdf([edfio.BdfSignal(np.arange(2000.0), 200, label="A1", physical_dimension="uV")]).write("data.bdf")
    notes = [edfio.EdfAnnotation(onset, None, code) for onset, code in [(1, "1"), (3, "2")]]
    edfio.Bdf([edfio.BdfSignal(np.zeros(10), 1, label="Empty Event Data")], annotations=notes).write("evt.bdf")
    assert events("data.bdf") == [[1, "1"], [3, "2"]]
    with pytest.raises(nz.NeurozooError, match="holds events but no signal"):
        nz.read_recording("evt.bdf")


@pytest.mark.parametrize(
    ("name", "beside"), [("DATA.BDF", "Evt.BDF"), ("s1_eeg.edf", "s1_events.edf"), ("s1.edf", "s1.annotations.edf")]
)
def test_events_in_a_second_file_count_from_its_own_start(name, beside):
    path = edf_plus(name, SIGNALS, SECONDS, [(3, "ba")])
    second = edf_plus(beside, {}, [0], [(1, "ba"), (4, "da")], seconds=0, start="10.00.02")
    edf_plus("s11_events.edf", {}, [0], [(5, "another run")], seconds=0)
    assert events(path) == [[3, "ba"], [6, "da"]] and read_edf(path).files == [second]
    edf_plus(beside, {}, [0], [(1, "ba")], seconds=0, start="11.00.00")
    with pytest.warns(nz.NeurozooWarning, match="none of its events"):
        assert events(path) == [[3, "ba"]]


def test_record_times_of_no_use_are_ignored_in_a_continuous_file():
    assert events(edf_plus("x.edf", SIGNALS, [0] * 10, [(3, "ba")], kind="EDF+C")) == [[3, "ba"]]


def test_the_recorder_s_notes_are_breaks_and_no_trials():
    notes = [(0, "Recording starts"), (1, "pause"), (2.8, "cut"), (3, "Recording paused"), (3.2, "within")]
    notes += [(4, "Recording Resumed"), (5, "ba"), (6.8, "cut"), (7, "Segment: REC START EEG"), (10, "Recording ends")]
    path = edf_plus("x.edf", SIGNALS, SECONDS, notes, kind="EDF+C")
    with pytest.warns(nz.NeurozooWarning, match="dropped 3 of 5"):
        assert events(path) == [[1, "pause"], [5, "ba"]]
    assert {(0, 300), (400, 700), (700, 1000)} <= set(continuous_spans(read_edf(path).raw))


def test_biosemi_flags_a_new_epoch_after_a_pause():
    status = np.full(1000, 1 << 20)
    status[:100] |= 1 << 16
    status[430:530] |= 1 << 16
    status[[100, 101, 102, 400, 401, 402, 450, 451, 452]] |= 5
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 3"):
        assert events(edf_plus("x.bdf", SIGNALS | {"Status": status}, SECONDS, kind="BDF+C")) == [[1, "5"], [4.5, "5"]]


def test_units_in_any_spelling():
    micro = [b"UV", b"\xb5V", b"[uV]", b"u V", b"uVolt", b"microV", b"?V", b"\xe6V", "мкВ".encode("cp1251")]
    micro += ["μV".encode(page) for page in ("utf-8", "gbk", "cp932", "cp949")]
    units = [*micro, b"mVolts", b"Volt", b"", b"%"]
    signals = {f"A{number + 1}": np.ones(100) for number in range(len(units))}
    raw = read_edf(edf_plus("x.edf", signals, [0], unit=units)).raw
    assert list(raw.get_data()[:, 0]) == pytest.approx([1e-6] * len(micro) + [1e-3, 1, 1, 1])
    assert raw.get_channel_types()[-2:] == ["eeg", "misc"]


def test_an_event_on_two_channels_is_one_trial():
    path = edf_plus("x.edf", SIGNALS, SECONDS, [(1, "spike@@A1"), (1, "spike@@A2"), (2, "a@@b")])
    assert events(path) == [[1, "spike"], [2, "a@@b"]]
    assert read_edf(path).raw.annotations.ch_names[0] == ("A1", "A2")
