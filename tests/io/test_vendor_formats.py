"""Files are built here from each format's layout, with samples that tell their own place."""

import re
import struct
import sys
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import neurozoo as nz
from neurozoo.data.events import GAP, SEAM
from neurozoo.io.formats.options import RecordingOptions
from neurozoo.io.formats.vendors import ctf
from neurozoo.io.formats.vendors.choosing import format_of
from neurozoo.io.recordings import open_recording

RATE = 100
COUNTS = np.arange(1000) + np.array([[0], [1000], [2000]])
NAMES = ["LA1", "LA2", "LA3"]

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")


def notes(raw):
    if not isinstance(raw, mne.io.BaseRaw):
        raw = nz.read_recording(raw)
    return [(round(n["onset"] - raw.first_time, 3), round(n["duration"], 3), n["description"]) for n in raw.annotations]


def cut(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nz.NeurozooWarning)
        return nz.read_trials(path, window=(0, 0.5), mandarin=False, **options)


def events(path):
    return [(round(onset, 3), str(label)) for onset, label in cut(path).table[["onset", "label"]].to_numpy()]


def files_of(path):
    """What the reader itself reports, before the files of the same name are added."""
    return {file.name for file in format_of(Path(path), None).read().files}


# Nihon Kohden

BEGAN = datetime(2020, 12, 31, 23, 59, 55)


def write_nihon(blocks=((0, 10),), names=NAMES, codes=(0, 1, 2), log=(), encoding="ascii", case=str.upper):
    """A block is (start on the clock, seconds). A log entry is (text, seconds counted, seconds on the clock)."""
    data = bytearray(b"EEG-1100C V01.00".ljust(0x17FE, b"\0"))
    struct.pack_into("<BI", data, 0x91, 1, 0x400)
    data[0x411], first = len(blocks), 0
    for number, (start, seconds) in enumerate(blocks):
        struct.pack_into("<I", data, 0x412 + 20 * number, len(data))
        stamp = bytes.fromhex(f"{BEGAN + timedelta(seconds=start):%y%m%d%H%M%S}")
        data += struct.pack("<B19x6sHI6xB", 1, stamp, 0xC000 | RATE, 10 * seconds, len(codes))
        data += b"".join(struct.pack("<B9x", code) for code in codes)
        counts = 0x8000 + first + np.arange(seconds * RATE)
        data += np.repeat(counts, len(codes) + 1).astype("<u2").tobytes()
        first += seconds * RATE
    Path(f"x.{case('eeg')}").write_bytes(data)
    lines = "".join(f"{code:04}={name}\r\n" for code, name in zip(codes, names, strict=True))
    Path(f"x.{case('21e')}").write_bytes(f"[ELECTRODE]\r\n{lines}\r\n[SD_DEF]\r\n0000=4,10\r\n".encode(encoding))
    book = bytearray(b"EEG-1100C V01.00".ljust(0x414, b"\0"))
    struct.pack_into("<BI", book, 0x91, 1, 0x400)
    book[0x412] = len(log)
    for text, counted, clock in log:
        times = f"00{counted // 60:02}{counted % 60:02}({BEGAN + timedelta(seconds=clock):%y%m%d%H%M%S})"
        book += struct.pack("20s25s", text.encode(encoding), times.encode())
    Path(f"x.{case('log')}").write_bytes(book)
    return f"x.{case('eeg')}"


def in_counts(volts):
    return np.round(volts / (6400e-6 / 65536))


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_nihon_kohden_types_follow_the_input_and_not_the_name(case):
    names = ["X1", "X2", "Z1", "NA1", "LX1", "X20", "Sound", "$A1"]
    raw = nz.read_recording(write_nihon(names=names, codes=(0, 27, 2, 3, 4, 108, 44, 76), case=case))
    assert raw.ch_names == names and raw.get_channel_types() == ["eeg"] * 6 + ["misc"] * 2
    assert (in_counts(raw.get_data(names[:6])) == COUNTS[0]).all()


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 3)), min_size=1, max_size=4), st.data())
def test_nihon_kohden_blocks_keep_their_place_on_the_clock(layout, data):
    blocks, truth, stored = [], [], 0
    for pause, seconds in layout:
        truth += [0] * (pause * RATE if blocks else 0)
        blocks.append((len(truth) // RATE, seconds))
        truth += range(stored, stored := stored + seconds * RATE)
    raw = nz.read_recording(write_nihon(blocks))
    start = data.draw(st.integers(0, len(truth) - 1))
    stop = data.draw(st.integers(start + 1, len(truth)))
    assert raw.n_times == len(truth) and list(in_counts(raw.get_data([1], start, stop)[0])) == truth[start:stop]
    assert [note[1:] for note in notes(raw)] == [(pause, GAP if pause else SEAM) for pause, _ in layout[1:]]


@pytest.mark.parametrize("counted", [7, 67])
def test_nihon_kohden_log_after_a_pause(counted):
    log = [("REC START ALLE EEG", 0, 0), ("ba", 2, 2), ("A1+A2 OFF", 3, 3), ("da", counted, 67)]
    path = write_nihon([(0, 5), (65, 5)], log=log)
    assert events(path) == [(2, "ba"), (67, "da")]
    assert list(in_counts(cut(path).signals[:, 0, 0])) == [200, 700]
    assert files_of(path) == {"x.21E", "x.LOG"}


@pytest.mark.parametrize(("encoding", "text", "option"), [("gbk", "开始说话", None), ("cp932", "発話開始", "cp932")])
def test_nihon_kohden_text_in_a_code_page(encoding, text, option):
    path = write_nihon(names=[f"{text}{n}" for n in "123"], log=[(text, 1, 1)], encoding=encoding)
    raw = nz.read_recording(path, encoding=option)
    assert raw.ch_names[0] == f"{text}1" and notes(raw) == [(1, 0, text)]


def test_nihon_kohden_sample_agrees_with_mne(real_data):
    path = real_data / "formats/nihon-kohden/MB0400FU.EEG"
    ours, theirs = nz.read_recording(path), mne.io.read_raw(path, verbose="error")
    assert (ours.ch_names, ours.info["meas_date"]) == (theirs.ch_names, theirs.info["meas_date"])
    assert notes(ours) == notes(theirs) and ours.get_channel_types(["X1", "Fz", "Cz"]) == ["bio", "eeg", "eeg"]
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-12)


# BrainVision


def write_brainvision(markers=(), names=NAMES, unit="µV", encoding="utf-8", stem="x", named="x", more="", end=""):
    common = f"[Common Infos]\nCodepage={'UTF-8' if encoding == 'utf-8' else 'ANSI'}\nDataFile={named}.eeg\n"
    header = f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={named}.vmrk\n{more}"
    header += "" if "Orientation" in more else "DataOrientation=MULTIPLEXED\n"
    header += "DataFormat=BINARY\nNumberOfChannels=3\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
    header += "[Channel Infos]\n" + "".join(f"Ch{n}={name},,1,{unit}\n" for n, name in enumerate(names, 1)) + end
    lines = ["New Segment,,1,1,0,20200102030405000000", *markers]
    marks = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
    marks += "".join(f"Mk{n}={line}\n" for n, line in enumerate(lines, 1))
    for suffix, text in (("vhdr", header), ("vmrk", marks)):
        Path(f"{stem}.{suffix}").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    COUNTS.T.astype("<i2").tofile(f"{stem}.eeg")
    return f"{stem}.vhdr"


@pytest.mark.parametrize(
    "marker",
    [
        "New Segment,,501,1,0,20200102031405000000",
        "New Segment,LostSamples: 12,501,1,0",
        "Comment,Buffer Overflow,501,1,0",
        "DC Correction,,501,1,0",
        "Bad Interval,Userdefined,441,60,0",
        "Comment,BAD_muscle,441,60,0",
    ],
)
def test_brainvision_break_drops_its_trial_and_is_none(marker):
    words = [f"Stimulus,S  1,{position},1,0" for position in (101, 481, 601)]
    path = write_brainvision([*words, marker, "SyncStatus,Sync On,201,1,0"])
    assert events(path) == [(1, "Stimulus/S  1"), (6, "Stimulus/S  1")]


@pytest.mark.parametrize(
    ("encoding", "name", "unit", "option"),
    [
        ("gbk", "左海马", "μV", None),
        ("cp1251", "Гиппокамп", "µV", "cp1251"),
        ("cp1252", "Schläfe", "µV", None),
        ("utf-8", "左海马", "μV", "gbk"),
        ("utf-16", "左海马", "microV", None),
        ("utf-8-sig", "A", "uv", None),
    ],
)
def test_brainvision_text_and_units(encoding, name, unit, option):
    path = write_brainvision([f"Comment,{name}\\1 b,101,1,0"], [f"{name}{n}" for n in "123"], unit, encoding)
    raw = nz.read_recording(path, encoding=option)
    assert raw.ch_names[0] == f"{name}1" and notes(raw) == [(1, 0.01, f"Comment/{name}, b")]
    assert raw.get_channel_types() == ["eeg"] * 3 and raw.info["meas_date"].year == 2020
    np.testing.assert_allclose(raw.get_data(), COUNTS * 1e-6)


def test_brainvision_without_positions_or_with_an_odd_comment():
    end = "[Coordinates]\nCh1=0,0,0\nCh2=0,0,0\nCh3=0,0,0\n[Comment]\nChannels\n#  Name  Phys.\n1 other\n"
    assert nz.read_recording(write_brainvision(end=end)).get_channel_types() == ["eeg"] * 3


def test_brainvision_files_that_were_renamed():
    path = write_brainvision(["Stimulus,S  1,101,1,0"], named="C:\\Data\\old")
    assert events(path) == [(1, "Stimulus/S  1")] and files_of(path) == {"x.eeg", "x.vmrk"}
    for suffix in ("vhdr", "vmrk", "eeg"):
        Path(f"x.{suffix}").rename(f"y.{suffix.upper()}")
    assert events("y.VHDR") == [(1, "Stimulus/S  1")]
    write_brainvision(stem="old")
    with pytest.warns(nz.NeurozooWarning, match=r"names old\.\w+, which is read, although y\."):
        nz.read_recording("y.VHDR")


def test_brainvision_files_that_are_short_or_missing():
    path = write_brainvision(["Stimulus,S  1,101,1,0", "Stimulus,S  1,901,1,0"])
    Path("x.eeg").write_bytes(Path("x.eeg").read_bytes()[:3000])
    with pytest.warns(nz.NeurozooWarning, match="1 of 2 events lie outside the 5 s"):
        nz.read_recording(path)
    Path("x.vmrk").unlink()
    with pytest.warns(nz.NeurozooWarning, match=r"x\.vmrk is missing"):
        nz.read_recording(path)
    with pytest.raises(nz.NeurozooError, match="may be incomplete"):
        nz.read_recording(write_brainvision(more="DataOrientation=VECTORIZED\nDataPoints=1200\n"))
    with pytest.raises(nz.NeurozooError, match="UseBigEndianOrder=YES"):
        nz.read_recording(write_brainvision(more="UseBigEndianOrder=YES\n"))


# EEGLAB


def records(rows, fields):
    return np.array(rows, dtype=[(field, object) for field in fields.split()])


def write_set(marks, fields="type latency duration", nested=True, data=COUNTS * 1.0, path="x.set"):
    places = [("LA1", "SEEG", 80.0, 10.0, 20.0), ("LA2", [], 0.0, 85.0, 5.0), ("LA3", "EKG", [], [], [])]
    eeg = {"data": data, "nbchan": 3.0, "pnts": 1000.0, "trials": 1.0, "srate": float(RATE), "xmin": 0.0}
    eeg |= {"chanlocs": records(places, "labels type X Y Z"), "event": records(marks, fields) if marks else []}
    savemat(path, {"EEG": eeg} if nested else eeg, appendmat=False)
    return path


@pytest.mark.parametrize(("word", "boundary"), [("word", "boundary"), (7.0, -99.0), ("7", "-99")])
def test_eeglab_boundary_is_a_cut(word, boundary):
    marks = [(boundary, 0.5, 50.0), (word, 1.0, []), (word, 481.0, 0.0), (boundary, 500.5, np.nan), (word, 501.0, 0.0)]
    label = "word" if word == "word" else "7"
    assert events(write_set([*marks, (boundary, 1000.5, 300.0)])) == [(0, label), (5, label)]


@pytest.mark.parametrize("count", [1, 2])
def test_eeglab_event_fields_become_columns(count):
    marks = [("word", 101.0, "ba", 0.5, "yes", 1.0), ("word", 301.0, "da", [], "no", 2.0)][:count]
    table = cut(write_set(marks, "type latency syllable rt label urevent", nested=False)).table
    assert list(table["syllable"]) == ["ba", "da"][:count] and table["rt"][0] == 0.5 and "urevent" not in table
    assert (table["label"][0], table["event_label"][0]) == ("word", "yes")


def test_eeglab_agrees_with_mne_and_finds_a_renamed_data_file():
    COUNTS.T.astype("<f4").tofile("x.fdt")
    path = write_set([], data="old.fdt")
    ours, theirs = nz.read_recording(path), mne.io.read_raw_eeglab(path, verbose="error")
    assert ours.get_channel_types() == ["seeg", "eeg", "ecg"] and files_of(path) == {"x.fdt"}
    np.testing.assert_allclose(ours.get_data([2, 0], 10, 900), theirs.get_data([2, 0], 10, 900))
    np.testing.assert_allclose(*([channel["loc"][:3] for channel in raw.info["chs"]] for raw in (ours, theirs)))
    Path("x.fdt").write_bytes(bytes(600))
    with pytest.raises(nz.NeurozooError, match=r"x\.fdt has 600 bytes"):
        nz.read_recording(path)


def test_eeglab_set_in_the_hdf5_format_of_matlab():
    def store(group, name, value):
        is_text = isinstance(value, str)
        array = np.array([[ord(letter)] for letter in value], "u2") if is_text else np.atleast_2d(value).T
        group[name] = array
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return group[name].ref

    with h5py.File("x.set", "w", userblock_size=512) as file:
        for name, value in {"data": COUNTS * 1.0, "nbchan": 3.0, "pnts": 1e3, "trials": 1.0, "srate": 1e2}.items():
            store(file, name, value)
        cells = file.create_group("#refs#")
        fields = {"chanlocs/labels": NAMES, "event/type": ["ba", "boundary"], "event/latency": [101.0, 500.5]}
        for name, values in fields.items():
            file[name] = np.array([[store(cells, str(len(cells)), value)] for value in values], h5py.ref_dtype)
            file[name].parent.attrs["MATLAB_class"] = np.bytes_("struct")
    with Path("x.set").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    raw = nz.read_recording("x.set")
    assert raw.ch_names == NAMES and notes(raw) == [(1, 0, "ba"), (5, 0, SEAM)]
    np.testing.assert_allclose(raw.get_data(), COUNTS * 1e-6)


# Persyst


def test_persyst_pause_is_a_cut_but_midnight_and_drift_are_not():
    Path("x.dat").write_bytes(bytes(8) + COUNTS.T.astype("<i2").tobytes())
    layout = "[FileInfo]\nFile=D:\\old.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=8\nCalibration=1\n"
    layout += "WaveformCount=3\nDataType=0\n[ChannelMap]\nLA2-Ref=2\nLA1-Ref=1\nLA3-Ref=3\n[Comments]\n"
    layout += "".join(f"{onset},0,0,65536,开始说话\n" for onset in (1.8, 4.8, 6))
    Path("x.LAY").write_bytes(f"{layout}[SampleTimes]\n0=86399\n200=1.001\n500=64\n".encode("gbk"))
    assert events("x.LAY") == [(1.8, "开始说话"), (6, "开始说话")]
    np.testing.assert_allclose(nz.read_recording("x.LAY").get_data(NAMES), COUNTS * 1e-6)


def test_persyst_sample_agrees_with_mne(real_data):
    path = next((real_data / "formats/persyst").glob("*.lay"))
    ours, theirs = open_recording(path, RecordingOptions()).raw, mne.io.read_raw(path, verbose="error")
    assert (ours.ch_names, ours.info["meas_date"]) == (theirs.ch_names, theirs.info["meas_date"])
    assert sorted(notes(ours)) == sorted(notes(theirs))
    np.testing.assert_allclose(ours.get_data(), theirs.get_data())


# Blackrock, Neuralynx, EGI, CTF and Nicolet


def write_nsx(second_start):
    data = struct.pack("<8sBBI272xII8HI", b"NEURALCD", 2, 3, 314 + 66 * 3, 300, 30000, 2020, 1, 3, 1, 0, 0, 0, 0, 3)
    for number, name in enumerate(NAMES):
        data += struct.pack("<2sH16s2x4h16s20x", b"CC", number, name.encode(), -1000, 1000, -1000, 1000, b"uV")
    for start, counts in ((2, COUNTS[:, :500]), (second_start, COUNTS[:, 500:])):
        data += struct.pack("<BII", 1, 30000 * start, 500) + counts.T.astype("<i2").tobytes()
    Path("x.ns2").write_bytes(data)
    return "x.ns2"


def test_blackrock_pause_and_events_file():
    data = struct.pack("<8sBB2xIII", b"NEURALEV", 2, 3, 336, 104, 30000).ljust(336, b"\0")
    for seconds, kind, value in [(3, 0, 0xFF05), (4, 0, 0xFF00), (5, 17, 9), (11, 0, 0xFF06), (12, 0, 0xFF00)]:
        data += struct.pack("<IHBxH94x", 30000 * seconds, kind, 1, value)
    Path("x.nev").write_bytes(data + struct.pack("<IH6x92s", 30000 * 13, 0xFFFF, b"rest"))
    path = write_nsx(10)
    assert notes(path) == [(1, 0, "5"), (5, 3, GAP), (9, 0, "6"), (11, 0, "rest")] and files_of(path) == {"x.nev"}
    np.testing.assert_allclose(cut(path).signals[:, 0, 0], [100e-6, 600e-6, 800e-6], rtol=1e-6)
    with pytest.raises(nz.NeurozooError, match="clock starts again"):
        nz.read_recording(write_nsx(0))


def write_neuralynx():
    """Two records of 512 samples at 512 Hz, a pause of 3 s, and two more."""
    Path("session").mkdir()
    head = "######## Neuralynx Data File Header\n-FileVersion 3.4\n-TimeCreated 2020/01/01 10:00:00\n"
    head += '-TimeClosed 2020/01/01 11:00:00\n-ApplicationName Pegasus "2.1.3"\n-AcquisitionSystem AcqSystem1 ATLAS\n'
    for number, name in enumerate(NAMES):
        text = f"{head}-FileType NCS\n-RecordSize 1044\n-AcqEntName {name}\n-ADChannel {number}\n-NumADChannels 1\n"
        text += "-SamplingFrequency 512\n-ADBitVolts 0.000001\n-InputRange 1000\n-InputInverted False\n"
        text += "-DSPLowCutFilterEnabled True\n-DspLowCutFrequency 0.1\n-DSPHighCutFilterEnabled True\n"
        data = f"{text}-DspHighCutFrequency 200\n".encode().ljust(16384, b"\0")
        for place, second in enumerate((100, 101, 105, 106)):
            data += struct.pack("<QIII512h", second * 10**6, number, 512, 512, *range(512 * place, 512 * place + 512))
        Path(f"session/{name}.ncs").write_bytes(data)
    data = f"{head}-FileType Event\n-RecordSize 184\n-AcqEntName Events\n".encode().ljust(16384, b"\0")
    port = b"TTL Input on AcqSystem1_0 board 0 port 0 value"
    for second, code, text in [(99, 0, b"Starting Recording"), (101, 4, port), (101.1, 0, port), (105.5, 0, b"ba")]:
        data += struct.pack("<6xQ2xH38x128s", round(second * 10**6), code, text)
    Path("session/Events.nev").write_bytes(data)
    return Path("session")


@pytest.mark.parametrize("in_parts", [False, True])
def test_neuralynx_gap_and_events_file(in_parts):
    folder = write_neuralynx()
    for file in list(folder.glob("*.ncs")) if in_parts else []:
        data = file.read_bytes()
        file.write_bytes(data[: -3 * 1044])
        file.with_stem(f"{file.stem}_0001").write_bytes(data[:16384] + data[-3 * 1044 :])
    raw = nz.read_recording(folder)
    assert raw.ch_names == NAMES and notes(raw) == [(1, 0, "4"), (2, 3, GAP), (5.5, 0, "ba")]
    truth = np.concatenate([np.arange(1024), np.zeros(3 * 512), np.arange(1024, 2048)]) * 1e-6
    for start, stop in [(0, len(truth)), (500, 513), (1100, 1200), (1023, 2561)]:
        np.testing.assert_allclose(raw.get_data([2], start, stop)[0], truth[start:stop])


def test_neuralynx_channel_at_another_rate_is_reported():
    file = write_neuralynx() / "LA1.ncs"
    file.write_bytes(file.read_bytes().replace(b"Frequency 512", b"Frequency 256"))
    with pytest.warns(nz.NeurozooWarning, match=r"left out: LA1\.ncs"):
        assert nz.read_recording(file.parent).ch_names == NAMES[1:]


def test_egi_code_that_stays_on_is_one_event():
    codes = np.zeros((2, 1000))
    codes[0, [100, 101, 102, 480, 600]] = codes[1, [0, 500]] = 1
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 0, 0, 0, 0, RATE, 3, 1, 0, 0, 1000, 2) + b"DIN1epoc"
    Path("x.RAW").write_bytes(head + np.vstack([COUNTS, codes]).T.astype(">f4").tobytes())
    assert events("x.RAW") == [(1, "DIN1"), (6, "DIN1")]


def test_ctf_bad_spans_lie_in_their_own_trial_and_the_clock_shows_joins():
    clock = np.arange(1000) + 5000 * (np.arange(1000) >= 600)
    raw = mne.io.RawArray([clock], mne.create_info(["SCLK01-177"], RATE), verbose="error")
    raw.set_annotations(mne.Annotations([0.5, 1], [0.25, 0], ["bad_3", "word"]))
    Path("bad.segments").write_text("3\t0.5\t0.75\n")
    Path("ClassFile.cls").write_text("CLASSGROUPID:\n3\nNAME:\nBAD\nLIST OF TRIALS:\nTRIAL NUMBER\n  +4\n")
    ctf.mark_trials(raw, Path(), 200, 0)
    assert notes(raw) == [(1, 0, "word"), (4.5, 0.25, "BAD_segment"), (6, 0, SEAM), (8, 2, "BAD_trial")]


def test_nicolet():
    head = "elec_names=[LA1,LA2,LA3]\nconversion_factor=1\nnum_channels=3\nnum_samples=1000\nsample_freq=100\n"
    Path("x.head").write_text(f"{head}start_ts=2020-01-01 10:00:00.000\n")
    COUNTS.T.astype("<i2").tofile("x.data")
    np.testing.assert_allclose(cut("x.data", events=pd.DataFrame({"onset": [1]})).signals[0], COUNTS[:, 100:150] * 1e-6)


# Choosing the reader


@pytest.mark.parametrize(
    ("names", "content", "expected"),
    [
        ("x.CNT", b"Version 3.0", "Neuroscan"),
        ("x.cnt", b"RIFF", "ANT Neuro"),
        ("x.dat x.dap", b"", "Curry"),
        ("x.cdt.dpo", b"", "Curry"),
        ("x.NS5", b"", "Blackrock"),
        ("x.v2.con", b"", "KIT"),
        ("c,rfhp0.1Hz config", b"", "BTi/4D"),
        ("x_meg.bin", b"", "FIL OPM"),
        ("x.bin x.txt", b"", "Artemis 123"),
        ("x.csv", b"Header\n", "Hitachi"),
        ("x.eeg x.ahdr", b"", "BrainVision"),
    ],
)
def test_formats_that_share_a_suffix_or_have_none(names, content, expected):
    for name in names.split():
        Path(name).write_bytes(content)
    assert format_of(Path(names.split()[0]), None).name == expected


@pytest.mark.parametrize(("name", "package"), [("x.mff", "mffpy"), ("x.mefd", "pymef")])
def test_a_missing_package_is_named(monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    Path(name).mkdir()
    with pytest.raises(nz.NeurozooError, match=f"{re.escape(name)}.*pip install {package}"):
        nz.read_recording(name)
