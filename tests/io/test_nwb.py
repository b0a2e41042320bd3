import numpy as np
import pytest

import neurozoo as nz
from neurozoo.io.formats.nwb import read_nwb

from .recorded_files import nwb_file, nwb_series, saved_nwb

pynwb = pytest.importorskip("pynwb")
pytestmark = pytest.mark.filterwarnings("ignore:.*suspect")
TIMES = 2 + np.arange(4000) / 200


def with_signal():
    """Every sample holds its own time, and the signal starts 2 s into the file's clock."""
    file = nwb_file()
    file.add_acquisition(nwb_series(file, TIMES, rate=200.0, starting_time=2.0))
    return file


def first_values(path, **options):
    return list(nz.read_trials(path, window=(0, 0.5), **options).signals[:, 0, 0])


@pytest.mark.slow
def test_invalid_times_drop_their_trials():
    file = with_signal()
    file.add_acquisition(camera := pynwb.TimeSeries(name="camera", data=TIMES, unit="px", rate=200.0))
    for start in (3.0, 6.0, 9.0):
        file.add_trial(start_time=start, stop_time=start + 0.5)
    file.add_invalid_time_interval(5.5, 7.0, timeseries=[file.acquisition["ieeg"]])
    file.add_invalid_time_interval(8.5, 9.5, timeseries=[camera])
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 3"):
        assert first_values(saved_nwb(file)) == [3, 9]


def test_every_time_column_is_on_the_clock_and_no_other_is():
    file = with_signal()
    for column in ("go_cue_time", "speech", "warning_time", "response_time", "pitch"):
        file.add_trial_column(column, column)
    for start in (3.0, 9.0):
        times = {"go_cue_time": start + 1, "speech": start + 1.5, "warning_time": start - 0.5}
        file.add_trial(start_time=start, stop_time=start + 2, response_time=0.4, pitch=110 + start, **times)
    path = saved_nwb(file)
    assert first_values(path, onset="go_cue_time") == [4, 10]
    table = read_nwb(path, None, None).events[["speech", "warning_time", "response_time", "pitch"]]
    assert table.to_numpy().tolist() == [[2.5, 0.5, 0.4, 113], [8.5, 6.5, 0.4, 119]]


@pytest.mark.slow
def test_epochs_and_other_intervals_stand_in_for_trials():
    file = with_signal()
    file.add_epoch(4.0, 5.0, ["rest"])
    trials = nz.read_trials(saved_nwb(file))
    assert (trials.signals[0, 0, 0], trials.table["label"][0]) == (4, "rest")
    file = with_signal()
    file.add_epoch(2.0, 20.0, ["block"])
    file.create_time_intervals("words", "words").add_row(start_time=6.0, stop_time=7.0)
    file.create_time_intervals("phones", "phones").add_row(start_time=6.5, stop_time=7.0)
    with pytest.warns(nz.NeurozooWarning, match="phones, words"):
        assert first_values(saved_nwb(file), where={"intervals": "words"}) == [6]


def test_electrodes_follow_the_region_of_the_series():
    columns = {"label": [b"A1", b"A2", b"A3", b"A4"], "status": ["bad", "good", "good", "good"]}
    file = nwb_file(4, type=["seeg", "seeg", "ecog", "ecg"], **columns)
    file.add_acquisition(nwb_series(file, TIMES, [3, 0, 2], rate=200.0))
    raw = nz.read_recording(saved_nwb(file))
    assert (raw.ch_names, raw.info["bads"]) == (["A4", "A1", "A3"], ["A1"])
    assert raw.get_channel_types() == ["ecg", "seeg", "ecog"]


@pytest.mark.slow
def test_two_series_of_one_name():
    file = with_signal()
    file.create_processing_module("clean", "filtered").add(nwb_series(file, -TIMES, rate=200.0))
    path = saved_nwb(file)
    for variable in (None, "ieeg"):
        with pytest.raises(nz.NeurozooError, match="acquisition/ieeg, processing/clean/ieeg"):
            nz.read_recording(path, variable=variable)
    assert nz.read_recording(path, variable="clean/ieeg").get_data()[0, 0] == -2


@pytest.mark.slow
def test_sound_with_a_dropout_of_its_own():
    file, times = with_signal(), np.delete(1 + np.arange(80_000) / 8000, np.s_[20_000:24_000])
    file.add_acquisition(pynwb.TimeSeries(name="audio", data=times, unit="n/a", timestamps=times))
    file.add_acquisition(pynwb.TimeSeries(name="mic", data=times[:9], unit="n/a", timestamps=np.zeros(9)))
    file.add_trial(start_time=8.0, stop_time=8.5)
    path = saved_nwb(file)
    assert nz.read_trials(path, audio="audio").tracks["audio"][0, 0] == pytest.approx(8, abs=0.01)
    with pytest.raises(nz.NeurozooError, match=r"mic.*do not increase"):
        nz.read_trials(path, audio="mic")
