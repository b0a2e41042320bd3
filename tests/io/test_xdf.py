import gzip
from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.io.formats.xdf import read_xdf

from .recorded_files import saved_xdf, xdf_stream

pytestmark = pytest.mark.filterwarnings(
    "error::neurozoo.errors.NeurozooWarning", "ignore:.*suspect:neurozoo.errors.NeurozooWarning"
)
TIMES = 500 + np.arange(2000) / 200


def signal(name="amp", kind="EEG", stamps=TIMES, times=TIMES, **options):
    return xdf_stream(name, kind, 200, stamps, times, [("A1", "", "volts")], **options)


def markers(name="cues", stamps=(501, 503), texts=(b"ba", b"da"), **options):
    return xdf_stream(name, "Markers", 0, stamps, texts, **options)


def cut(path, events=None, variable=None):
    """The first value and the label of each trial."""
    trials = nz.read_trials(read_xdf(path, variable).raw, events, (0, 0.5), mandarin=False)
    return list(zip(trials.signals[:, 0, 0].astype(float).round(3), trials.table["label"], strict=True))


def test_the_brain_stream_is_found_among_others():
    sound = 502 + np.arange(4000) / 1000
    others = [signal("tobii", "Gaze"), xdf_stream("mic", "Audio", 1000, sound, sound), signal("off", "EEG", [], [])]
    path = saved_xdf(*others, signal(), markers(), markers("silent", [], []))
    assert cut(path) == [(501, "ba"), (503, "da")]
    microphone = read_xdf(path, None).sounds["mic"]
    assert (microphone.begins, microphone.sfreq, microphone.read(1000, 1001)[0, 0]) == (2, 1000, 503)
    with pytest.raises(nz.NeurozooError, match=r"no stream of brain signals.*off \(EEG, 0 samples"):
        read_xdf(saved_xdf(*others), None)


def test_two_brain_streams_need_a_choice():
    path = saved_xdf(signal(), signal(times=-TIMES), markers())
    with pytest.raises(nz.NeurozooError, match=r"several streams.*amp#2.*'variable'"):
        read_xdf(path, None)
    assert cut(path, variable="amp#2") == [(-501, "ba"), (-503, "da")]


def test_types_and_units():
    channels = [("Cz", "EEG", "microvolts"), ("A1", "ECoG", "mV"), ("A2", "", ""), ("left", "EOG", "uV")]
    channels += [("X", "GazeX", "pixels"), ("Trigger", "EEG", "uV")]
    raw = read_xdf(saved_xdf(xdf_stream("amp", "EEG", 200, TIMES, np.ones((2000, 6)), channels)), None).raw
    assert raw.get_channel_types() == ["eeg", "ecog", "eeg", "eog", "misc", "stim"]
    assert list(raw.get_data()[:, 0]) == [1e-6, 1e-3, 1e-6, 1e-6, 1, 1]


def test_several_marker_streams():
    line = np.repeat([255, 7, 255], [1200, 10, 790])
    numbers = [markers("codes", [502, 504], [3, 3]), xdf_stream("port", "Trigger", 200, TIMES, line)]
    path = saved_xdf(signal(), markers(), markers("copy"), *numbers)
    assert cut(path) == [(501, "ba"), (502, "3"), (503, "da"), (504, "3"), (506, "7")]
    assert cut(path, "codes") == [(502, "3"), (504, "3")]


def test_markers_outside_the_signal_are_counted():
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 2"):
        assert cut(saved_xdf(signal(), markers(stamps=[499, 503]))) == [(503, "da")]


def test_markers_in_gbk():
    path = saved_xdf(signal(), markers(texts=["开始说话".encode("gbk"), "结束说话".encode("gbk")]))
    assert list(read_xdf(path, None, "gbk").raw.annotations.description) == ["开始说话", "结束说话"]


def test_markers_follow_the_effective_rate():
    times = 500 + np.arange(20_000) / 200.5
    path = saved_xdf(signal(stamps=times, times=times), markers(stamps=times[[100, 19_000]]))
    assert read_xdf(path, None).raw.info["sfreq"] == 200
    assert [time for time, _ in cut(path)] == pytest.approx(times[[100, 19_000]], abs=0.001)
    with pytest.warns(nz.NeurozooWarning, match="200 Hz, but its time stamps give 100 Hz"):
        assert read_xdf(saved_xdf(signal(stamps=2 * TIMES)), None).raw.info["sfreq"] == 100


def test_a_clock_that_is_reset():
    times = np.r_[TIMES, TIMES + 30]
    stamps = np.r_[TIMES + 8000, TIMES - 490]
    offsets = [(8500, -8000), (8505, -8000), (8510, -8000), (10, 520), (15, 520), (20, 520)]
    path = saved_xdf(signal(stamps=stamps, times=times, offsets=offsets), markers(stamps=[501, 533]))
    assert cut(path) == [(501, "ba"), (533, "da")]


def test_two_computers_without_clock_offsets():
    with pytest.warns(nz.NeurozooWarning, match="two computers"):
        read_xdf(saved_xdf(signal(), markers(offsets=[], host="b")), None)


@pytest.mark.parametrize("missing", [1, 9, 1705, 1712, 1715])
def test_a_file_cut_short_gives_its_whole_chunks(missing):
    path = saved_xdf(markers(), signal())
    path.write_bytes(path.read_bytes()[:-missing])
    with pytest.warns(nz.NeurozooWarning, match="cut short"):
        np.testing.assert_array_equal(read_xdf(path, None).raw.get_data()[0], TIMES[:1900])


def test_a_compressed_file():
    Path("a.b.xdf.gz").write_bytes(packed := gzip.compress(saved_xdf(markers(), signal()).read_bytes()))
    assert cut(Path("a.b.xdf.gz")) == [(501, "ba"), (503, "da")]
    Path("short.xdfz").write_bytes(packed[:-500])
    with pytest.warns(nz.NeurozooWarning, match="cut short"):
        assert cut(Path("short.xdfz")) == [(501, "ba"), (503, "da")]
