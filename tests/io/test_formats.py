import datetime
import re
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io

import neurozoo as nz


def test_edf_agrees_with_mne_in_any_slice(write_edf):
    path = write_edf(notes=[(1.25, "你好"), (3, "b")])
    ours, theirs = nz.read_recording(path), mne.io.read_raw_edf(path, verbose="error")
    for picks, start, stop in [(None, 0, None), ([2, 0], 499, 501), ([1], 9999, None)]:
        np.testing.assert_allclose(ours.get_data(picks, start, stop), theirs.get_data(picks, start, stop), atol=1e-15)
    assert list(ours.annotations.description) == ["你好", "b"] and list(ours.annotations.onset) == [1.25, 3]
    cropped = ours.copy().pick(["A3"]).crop(2, 4).load_data(verbose="error")
    np.testing.assert_allclose(cropped.get_data(), theirs.get_data([2], 1000, 2001), atol=1e-15)


@pytest.mark.parametrize(("text", "encoding"), [("飘", "gbk"), ("开始说话", "gbk"), ("café µV", "latin-1")])
def test_annotations_in_gbk_or_latin_1(write_edf, text, encoding):
    stand_in = "#" * len(text.encode(encoding))
    path = write_edf(notes=[(1, stand_in)])
    path.write_bytes(path.read_bytes().replace(f"\x14{stand_in}\x14".encode(), f"\x14{text}\x14".encode(encoding)))
    assert list(nz.read_trials(path, window=(0, 1), mandarin=False).table["label"]) == [text]


def test_brainvision_markers_in_gbk():
    np.random.default_rng(0).normal(size=(500, 2)).astype("<f4").tofile("a.eeg")
    common = "[Common Infos]\nCodepage=ANSI\nDataFile=a.eeg\n"
    Path("a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=A1,,1,uV\nCh2=A2,,1,uV\n"
    )
    markers = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\nMk1=Comment,方向,101,1,0\n"
    Path("a.vmrk").write_bytes(markers.encode("gbk"))
    assert list(nz.read_recording("a.eeg").annotations.description) == ["Comment/方向"]


def with_gap(write_edf):
    """Records 10 to 19 happen at 60 s. The signal is the true time, on a large offset after the gap."""
    times = np.arange(10_000) / 500 + np.repeat([0, 50], 5000)
    path = write_edf(
        signals=[times, times * 2, np.repeat([0, 900], 5000)], notes=[(2, "a"), (9.5, "lost"), (10.5, "b")]
    )
    content = re.sub(rb"\+1([0-9](\.5)?\x14)", rb"+6\1", path.read_bytes())
    path.write_bytes(content.replace(b"EDF+C", b"EDF+D"))
    return path


@pytest.mark.filterwarnings("ignore:.*suspect")
def test_events_after_a_gap_keep_their_time(write_edf, cli):
    path = with_gap(write_edf)
    with pytest.warns(nz.NeurozooWarning, match="1 touching a gap"):
        trials = nz.read_trials(path, window=(0, 1))
        filtered = nz.read_trials(path, window=(0, 1), preprocess={"band_pass": {"low": 1}})
    assert list(trials.table["onset"]) == [2, 60.5]
    np.testing.assert_allclose(trials.signals[:, 0, 0] * 1e6, [2, 60.5], atol=2e-3)
    assert np.abs(filtered.signals[1, 2]).max() < 1e-8  # no ringing from the step at the gap
    assert "50 s at 10 s" in cli("inspect", path)[1]


def test_channels_at_another_rate_do_not_touch_the_rest(write_edf):
    rng = np.random.default_rng(0)
    brain, trigger = rng.normal(0, 30, (2, 10_000)), np.zeros(2000)
    trigger[300:310] = 7
    names = ["A1", "A2", "slow", "MIC", "TRIG"]
    with pytest.warns(nz.NeurozooWarning) as caught:
        trials = nz.read_trials(
            write_edf(names=names, signals=[*brain, rng.normal(size=20), rng.normal(size=80_000), trigger]),
            window=(0, 1),
        )
    assert ["MIC" in str(caught[0].message), "slow" in str(caught[1].message)] == [True, True]
    assert trials.sfreq == 500 and trials.channel_names == ["A1", "A2"] and list(trials.table["label"]) == ["7"]
    np.testing.assert_allclose(trials.signals[0] * 1e6, brain[:, 1500:2000], atol=0.01)


def test_a_damaged_header_is_named_as_the_cause(edf):
    whole = edf.read_bytes()
    for content, cause in [(whole[:400], "ends within its header"), (whole[:244] + b"oops" + whole[248:], "has 'oops")]:
        edf.write_bytes(content)
        with pytest.raises(nz.NeurozooError, match=f"{edf.name}.*{cause}"):
            nz.read_recording(edf)


def test_samples_that_are_missing_are_noticed_on_opening():
    header = "[Common Infos]\nDataFile=s.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
    header += "SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=A1,,1,uV\n"
    Path("s.vhdr").write_text("Brain Vision Data Exchange Header File Version 1.0\n" + header)
    Path("s.eeg").write_bytes(b"")
    with pytest.raises(nz.NeurozooError, match=r"s\.vhdr.*holds no samples"):
        nz.read_recording("s.vhdr")


def test_a_nihon_kohden_copy_that_stopped_early_is_refused(real_data):
    folder = shutil.copytree(real_data / "formats/nihon-kohden", "copy", copy_function=shutil.copyfile)
    path = next(Path(folder).glob("*.EEG"))
    path.write_bytes(path.read_bytes()[:-50_000])
    with pytest.raises(nz.NeurozooError, match="may be incomplete"):
        nz.read_recording(path)


def test_a_file_cut_short_gives_what_it_holds(edf):
    edf.write_bytes(edf.read_bytes()[:-5000])
    with pytest.warns(nz.NeurozooWarning, match="18 of its 20 records"):
        assert nz.read_recording(edf).n_times == 9000


@pytest.mark.parametrize(("kind", "dtype"), [("int16", "<i2"), ("float32", "<f4")])
def test_bci2000_gives_volts_names_and_states(kind, dtype):
    frames = np.zeros(1000, [("signal", dtype, 2), ("states", "<u4")])
    frames["signal"] = np.random.default_rng(0).integers(-99, 99, (1000, 2))
    codes = np.zeros(1000, dtype="<u4")
    codes[100:200], codes[200:250] = 300, 2
    frames["states"] = 1 | codes << 1 | (np.arange(1000, dtype="<u4") // 10) << 17
    lines = [
        f"BCI2000V= 1.1 HeaderLen= 9999 SourceCh= 2 StatevectorLen= 4 DataFormat= {kind}",
        *("[ State Vector Definition ] ", "Running 1 0 0 0", "StimulusCode 16 0 0 1", "SourceTime 15 0 2 1"),
        "[ Parameter Definition ] ",
        "Source:Signal%20Properties int SamplingRate= 0.5kHz 256Hz 1 % // rate",
        "Source floatlist SourceChGain= 2 0.5 2mV 1 % % // gains",
        "Source floatlist SourceChOffset= { a b } 10 -3 0 % %",
        "Source list ChannelNames= 2 A%271 A%272 // names",
    ]
    Path("a.dat").write_bytes("\r\n".join(lines).encode().ljust(9999) + frames.tobytes())
    raw = nz.read_recording("a.dat")
    assert raw.ch_names == ["A'1", "A'2"] and raw.info["sfreq"] == 500
    np.testing.assert_allclose(raw.get_data(), ((frames["signal"] - [10, -3]) * [0.5e-6, 2e-3]).T)
    assert list(raw.annotations.description) == ["StimulusCode/300", "StimulusCode/2"]
    table = nz.read_trials("a.dat", "StimulusCode").table
    assert table[["onset", "duration", "label"]].to_numpy().tolist() == [[0.2, 0.2, "300"], [0.4, 0.1, "2"]]


def test_numpy_and_matlab():
    x = np.random.default_rng(0).normal(size=(2, 300))
    np.save("a.npy", x.T)
    np.savez("a.npz", data=x, fs=100, ch_names=["A1", "A2"])
    scipy.io.savemat("a.mat", {"EEG": {"data": x.T, "srate": 100, "labels": np.array(["A1", "A2"], dtype=object)}})
    np.testing.assert_array_equal(nz.read_recording("a.npy", sfreq=100, signal_unit="uV").get_data(), x * 1e-6)
    for raw in map(nz.read_recording, ("a.npz", "a.mat")):
        np.testing.assert_array_equal(raw.get_data(), x)
        assert raw.ch_names == ["A1", "A2"] and raw.info["sfreq"] == 100
    np.savez("two.npz", a=x, b=x)
    np.save("pickled.npy", np.array([{}]))
    for name, message in [
        ("a.npy", "Give 'sfreq'"),
        ("two.npz", "Name one as 'variable'"),
        ("pickled.npy", "cannot be read"),
    ]:
        with pytest.raises(nz.NeurozooError, match=message):
            nz.read_recording(name)


def test_nwb_with_its_electrodes_and_trials():
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "1", datetime.datetime.now(datetime.UTC))
    group = file.create_electrode_group("A", "depth", "temporal", file.create_device("amplifier"))
    file.add_electrode_column("label", "the contact")
    for label, location in [("A1", "Left-Hippocampus"), ("A2", "unknown")]:
        file.add_electrode(group=group, location=location, label=label)
    counts = np.random.default_rng(0).integers(-99, 99, (1000, 2)).astype("i2")
    region = file.create_electrode_table_region([0, 1], "all")
    series = {"rate": 100.0, "starting_time": 5.0, "conversion": 1e-6, "channel_conversion": [1.0, 2.0]}
    file.add_acquisition(pynwb.ecephys.ElectricalSeries(name="raw", data=counts, electrodes=region, **series))
    file.add_trial_column("word", "what was said")
    file.add_trial(start_time=7.0, stop_time=8.0, word="天")
    with pynwb.NWBHDF5IO("a.nwb", "w") as io:
        io.write(file)
    trials = nz.read_trials("a.nwb")
    np.testing.assert_allclose(trials.signals[0], (counts[200:300] * [1e-6, 2e-6]).T, rtol=1e-6)
    assert list(trials.channels["region"]) == ["Hipp", None] and list(trials.table["initial"]) == ["t"]


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.fif", "a.dat", "a.mat", "a.nwb", "a.EEG", "a.docx"])
@pytest.mark.parametrize("content", [b"", b"0 not a recording" * 99])
def test_a_damaged_file_is_named_without_a_traceback(cli, name, content):
    Path(name).write_bytes(content)
    status, text = cli("inspect", name)
    assert status == 2 and f"Error: {name} " in text
