"""Files that are cut into trials already. Each is built here, so the right answer is known."""

from pathlib import Path

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import savemat

import neurozoo as nz

RATE, NAMES, LABELS = 200, ["LA1", "LA2", "LA3"], ["ba", "da", "ba", "ga"]
VOLTS = np.random.default_rng(0).normal(0, 2e-5, (4, 3, 100))


def assert_signals(trials, volts=VOLTS):
    np.testing.assert_allclose(trials.signals, volts, rtol=1e-4, atol=1e-10)


def make_epochs(volts=VOLTS, types="seeg"):
    events = np.c_[400 * np.arange(1, len(volts) + 1), np.zeros(len(volts), int), np.resize([1, 2, 1, 3], len(volts))]
    info = mne.create_info(NAMES, RATE, types)
    return mne.EpochsArray(volts, info, events, -0.1, {"ba": 1, "da": 2, "ga": 3}, verbose="error")


def records(rows, fields):
    return np.array(rows, dtype=[(field, object) for field in fields.split()])


def cell(items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def save_v73(path, variables):
    """MATLAB's HDF5 layout: axes reversed, text as 16-bit codes, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                if isinstance(item, np.ndarray) and item.dtype.names:
                    item = {field: item[field] for field in item.dtype.names}
                put(node, key, item)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            links = [[put(store, str(len(store)), item).ref] for item in value.ravel()]
            node, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).astype(float).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v5(path, variables):
    savemat(path, variables, appendmat=False)


@pytest.mark.parametrize("name", ["x-epo.fif", "x_epo.fif.gz", "anything.fif", None])
def test_mne_epochs(name):
    epochs = make_epochs(types=["seeg", "seeg", "ecg"])
    epochs.metadata, epochs.info["bads"] = pd.DataFrame({"block": [1, 1, 2, 2]}), ["LA1"]
    if name:
        epochs.save(name, verbose="error")
    trials = nz.read_trials(name or epochs)
    assert trials.table.to_dict("list") == {"block": [1, 1, 2, 2], "label": LABELS, "onset": [2, 4, 6, 8]}
    assert (trials.tmin, trials.channel_names) == (pytest.approx(-0.1), ["LA2"])
    assert_signals(trials, VOLTS[:, 1:2])


def test_split_epochs_are_read_whole():
    volts = np.random.default_rng(0).normal(0, 1e-5, (40, 3, 4000))
    assert len(make_epochs(volts).save("x-epo.fif", split_size="2MB", verbose="error")) > 1
    assert_signals(nz.read_trials("x-epo.fif", cache=True), volts)
    with pytest.raises(nz.NeurozooError, match=r"later part.*Open x-epo\.fif"):
        nz.read_trials("x-epo-1.fif")
    Path("x-epo-1.fif").unlink()
    with pytest.raises(nz.NeurozooError, match=r"x-epo-1\.fif"):
        nz.read_trials("x-epo.fif")


def test_onsets_are_true_or_absent():
    assert list(nz.read_trials(make_epochs().decimate(2, verbose="error")).table["onset"]) == [2, 4, 6, 8]
    numbered = mne.EpochsArray(VOLTS, mne.create_info(NAMES, RATE, "seeg"), verbose="error")
    assert "onset" not in nz.read_trials(numbered).table and "onset" not in nz.read_trials(numbered[::2]).table


def test_options_of_reading_apply():
    trials = nz.read_trials(make_epochs(), window=(0, 0.2), where={"label": "ba"}, exclude=["LA2"])
    assert_signals(trials, VOLTS[::2, ::2, 20:60])
    for options, cause in [
        ({"window": (0, 1)}, "span -0.1 to 0.4"),
        ({"events": ["a", "b"]}, "4 epochs.*2 rows"),
        ({"every": 1}, "cut already"),
        ({"audio": "LA1"}, "sound cannot be lined up"),
    ]:
        with pytest.raises(nz.NeurozooError, match=cause):
            nz.read_trials(make_epochs(), **options)


@pytest.mark.parametrize("text", ["Label\nw\nx\ny\nz\n", "My study\nblock;label\n1;w\n1;x\n\n2;y\n2;z\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_labels_from_a_table_without_onsets(text, encoding):
    Path("labels.csv").write_text(text, encoding, newline="\r\n")
    table = nz.read_trials(make_epochs(), "labels.csv").table
    assert (list(table["label"]), list(table["onset"])) == (list("wxyz"), [2, 4, 6, 8])


def test_what_is_no_trials_is_refused():
    make_epochs().save("x-epo.fif", verbose="error")
    with pytest.raises(nz.NeurozooError, match=r"4 trials.*read_trials"):
        nz.read_recording("x-epo.fif")
    average = make_epochs().average()
    average.save("x-ave.fif", verbose="error")
    for source in (average, "x-ave.fif"):
        with pytest.raises(nz.NeurozooError, match="averages"):
            nz.read_trials(source)


def test_each_epoch_is_filtered_alone():
    volts = VOLTS + np.array([0, 1e-3, -1e-3, 0])[:, None, None]
    with pytest.warns(nz.NeurozooWarning, match="edges"):
        trials = nz.read_trials(make_epochs(volts), window=(0, 0.3), preprocess={"band_pass": {"high": 30}})
    sos = signal.butter(4, 30, fs=RATE, output="sos")
    np.testing.assert_allclose(trials.signals, signal.sosfiltfilt(sos, volts, -1, "even", 99)[..., 20:80], atol=2e-9)


def test_resampling_keeps_the_times():
    wave = np.broadcast_to(np.sin(2 * np.pi * 5 * (np.arange(100) / RATE - 0.1)), VOLTS.shape)
    with pytest.warns(nz.NeurozooWarning, match="edges"):
        trials = nz.read_trials(make_epochs(wave), window=(0.015, 0.315), preprocess={"resample": {"sfreq": 70}})
    np.testing.assert_allclose(trials.signals[1, 0], np.sin(2 * np.pi * 5 * (0.015 + np.arange(21) / 70)), atol=0.02)


def test_scaling_is_shared_and_trends_are_not():
    volts = VOLTS * np.arange(1, 5)[:, None, None] + np.linspace(0, 1e-4, 100)
    level = signal.detrend(volts)
    trials = nz.read_trials(make_epochs(volts), preprocess=["detrend", "zscore"])
    np.testing.assert_allclose(trials.signals, level / level.std(axis=(0, 2), keepdims=True), atol=1e-4)


def test_causal_steps_start_anew_in_each_epoch():
    steps = ["causal", {"band_pass": {"high": 30}}]
    with pytest.warns(nz.NeurozooWarning, match="edges"):
        together, alone = (nz.read_trials(epochs, preprocess=steps) for epochs in (make_epochs(), make_epochs()[2]))
    np.testing.assert_array_equal(together.signals[2], alone.signals[0])


def eeglab_set():
    """Each epoch has a fixation before its word and a response after it."""
    events = [
        (kind, 100.0 * n + sample, n + 1.0, 3.0 * n + place, 0.3 + n)
        for n, label in enumerate(LABELS)
        for place, (kind, sample) in enumerate([("fix", 5), (label, 21), ("press", 70)], start=1)
    ]
    original = [(400.0 * n + sample,) for n in range(1, 5) for sample in (-15, 1, 50)]
    eeg = {"data": VOLTS.transpose(1, 2, 0) * 1e6, "nbchan": 3.0, "pnts": 100.0, "trials": 4.0, "srate": float(RATE)}
    eeg |= {"xmin": -0.1, "chanlocs": records(list(zip(NAMES, ["SEEG", "SEEG", "HEOG"], strict=True)), "labels type")}
    return eeg | {"event": records(events, "type latency epoch urevent rt"), "urevent": records(original, "latency")}


@pytest.mark.parametrize("form", ["nested", "flat", "fdt", "v7.3", "mat"])
def test_eeglab_epochs(form):
    eeg, name = eeglab_set(), "x.mat" if form == "mat" else "x.set"
    if form == "fdt":
        eeg["data"].astype("<f4").ravel("F").tofile("x.fdt")
        eeg["data"] = "name_before_renaming.fdt"
    (save_v73 if form == "v7.3" else save_v5)(name, eeg if form == "flat" else {"EEG": eeg})
    trials = nz.read_trials(name)
    assert trials.table.to_dict("list") == {"label": LABELS, "rt": [0.3, 1.3, 2.3, 3.3], "onset": [2, 4, 6, 8]}
    assert trials.tmin == -0.1
    assert_signals(trials, VOLTS[:, :2])


def test_eeglab_marks_drop_their_epochs():
    eeg = eeglab_set() | {"reject": {"rejmanual": np.array([0.0, 1, 0, 0]), "rejjp": np.empty(0)}}
    eeg["event"][-1] = ("boundary", 370.5, 4.0, np.empty(0), np.empty(0))
    save_v5("x.set", {"EEG": eeg})
    with pytest.warns(nz.NeurozooWarning, match="dropped 2 of 4"):
        trials = nz.read_trials("x.set")
    assert trials.info["dropped"] == {"marked for rejection in EEGLAB": 1, "spanning a boundary": 1}
    assert_signals(trials, VOLTS[::2, :2])


def test_eeglab_events_at_the_same_time_are_reported():
    eeg = eeglab_set()
    eeg["event"]["latency"][2::3] = eeg["event"]["latency"][1::3]
    save_v5("x.set", {"EEG": eeg})
    with pytest.warns(nz.NeurozooWarning, match="several events at time zero"):
        assert list(nz.read_trials("x.set", "second_label").table["label"]) == ["press"] * 4


def fieldtrip(lengths=(100,) * 4):
    data = {"trial": cell([trial[:, :n] * 1e6 for trial, n in zip(VOLTS, lengths, strict=False)])}
    data |= {"time": cell([np.arange(n) / RATE - 0.1 for n in lengths]), "label": cell(NAMES), "fsample": float(RATE)}
    starts = 400.0 * np.arange(1, len(lengths) + 1) - 19
    data["sampleinfo"], data["trialinfo"] = np.c_[starts, starts + lengths - 1], np.c_[[1.0, 2, 1, 2], [5, 6, 7, 8]]
    header = {"label": cell(NAMES[::-1]), "chantype": cell(["trigger", "eeg", "eeg"]), "chanunit": cell(["uV"] * 3)}
    return data | {"hdr": header, "elec": {"label": cell(NAMES), "chanunit": cell(["V"] * 3)}}


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize("timelock", [False, True])
def test_fieldtrip_trials(save, timelock):
    data = fieldtrip()
    if timelock:
        data |= {"trial": VOLTS * 1e6, "time": data["time"][0], "dimord": "rpt_chan_time"}
        del data["fsample"]
    save("x.mat", {"cleaned": data})
    trials = nz.read_trials("x.mat")
    assert (list(trials.table["label"]), trials.sfreq, trials.tmin) == (["1", "2", "1", "2"], RATE, -0.1)
    assert list(trials.table["onset"]) == pytest.approx([2, 4, 6, 8])
    assert list(nz.read_trials("x.mat", "trialinfo_2").labels("label")) == ["5", "6", "7", "8"]
    assert_signals(trials, VOLTS[:, :2])


def test_fieldtrip_trials_of_different_lengths():
    save_v5("x.mat", {"data": fieldtrip([100, 50, 80, 90])})
    ragged = nz.read_trials("x.mat", ragged=True)
    assert (list(ragged.lengths), ragged.tmin) == ([100, 50, 80, 90], -0.1)
    with pytest.warns(nz.NeurozooWarning, match="1 shorter than the window"):
        assert_signals(nz.read_trials("x.mat", window=(0, 0.3)), VOLTS[[0, 2, 3], :2, 20:80])
    with pytest.warns(nz.NeurozooWarning, match="do not line up"):
        np.testing.assert_allclose(nz.read_trials("x.mat").signals[1, :, 25:75], VOLTS[1, :2, :50], rtol=1e-4)


def test_fieldtrip_artefacts_and_invented_samples():
    data = fieldtrip() | {"sampleinfo": 100.0 * np.arange(4)[:, None] + [1, 100]}
    data["trial"][1][0, 40:50] = data["trial"][2][2] = np.nan  # the second is in a channel that is not used
    data["trialinfo"] = records(list(zip([0.5, 0.6, 0.7, 0.8], LABELS, strict=True)), "rt condition")
    save_v5("x.mat", {"data": data})
    with pytest.warns(nz.NeurozooWarning, match="1 with NaN"):
        table = nz.read_trials("x.mat").table
    assert list(table["label"]) == ["ba", "ba", "ga"] and "onset" not in table


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_fieldtrip_trialinfo_as_a_table(version):
    matio = pytest.importorskip("matio")
    data = {key: fieldtrip()[key] for key in ("trial", "time", "label")}
    data["trialinfo"] = pd.DataFrame({"rt": [0.5, 0.6, 0.7, 0.8], "condition": pd.Categorical(LABELS)})
    matio.save_to_mat("x.mat", {"data": data}, version=version)
    assert list(nz.read_trials("x.mat").table["label"]) == LABELS


def test_other_fieldtrip_structures():
    save_v5("one.mat", {"data": fieldtrip([100])})
    np.testing.assert_allclose(nz.read_recording("one.mat").get_data(), VOLTS[0])
    save_v5("two.mat", {"left": fieldtrip(), "right": fieldtrip([60] * 4)})
    assert nz.read_trials("two.mat", variable="right").n_times == 60
    save_v5("mean.mat", {"erp": {"avg": VOLTS[0], "time": np.arange(100) / RATE, "label": cell(NAMES)}})
    for name, cause in [("two.mat", "left, right"), ("mean.mat", "averages")]:
        with pytest.raises(nz.NeurozooError, match=cause):
            nz.read_trials(name)


def write_brainvision(settings, extra=()):
    (VOLTS.transpose(0, 2, 1) * 1e6).astype("<f4").tofile("x.eeg")
    channels = "".join(f"Ch{n}={name},,1,µV\n" for n, name in enumerate(NAMES, start=1))
    Path("x.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=x.eeg\n"
        "MarkerFile=x.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=5000\n"
        f"{settings}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}",
        "utf-8",
    )
    marks = [
        f"{kind},{100 * n + place},1,0"
        for n, label in enumerate(LABELS)
        for kind, place in [("New Segment,", 1), ("Time 0,", 21), (f"Stimulus,{label}", 21), ("Response,R  1", 60)]
    ]
    Path("x.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 2.0\n[Common Infos]\nCodepage=UTF-8\n[Marker Infos]\n"
        + "".join(f"Mk{n}={mark}\n" for n, mark in enumerate([*marks, *extra], start=1))
    )


@pytest.mark.parametrize("settings", ["SegmentationType=MARKERBASED\nSegmentDataPoints=100", ""])
def test_brainvision_segments(settings):
    write_brainvision(settings, ["Bad Interval,,291,10,0"])
    with pytest.warns(nz.NeurozooWarning, match="1 marked as a Bad Interval"):
        trials = nz.read_trials("x.vhdr")
    assert trials.table.to_dict("list") == {"label": ["Stimulus/ba", "Stimulus/da", "Stimulus/ga"]}
    assert trials.tmin == -0.1
    assert_signals(trials, VOLTS[[0, 1, 3]])


def test_brainvision_average_is_refused():
    write_brainvision("SegmentationType=MARKERBASED\nAveraged=YES")
    with pytest.raises(nz.NeurozooError, match="averages"):
        nz.read_trials("x.vhdr")


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (0, 2, 1), (2, 1, 0)])
@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_arrays_in_any_order(name, axes):
    variables = {"X": VOLTS.transpose(axes), "labels": LABELS, "ch_names": NAMES, "fs": RATE, "block": [1, 1, 2, 2]}
    variables["times"] = np.arange(100) * 5.0 - 100
    save_v5(name, variables) if name == "x.mat" else np.savez(name, **variables)
    trials = nz.read_trials(name)
    assert trials.table.to_dict("list") == {"label": LABELS, "block": [1, 1, 2, 2]}
    assert (trials.channel_names, trials.tmin) == (NAMES, -0.1)
    assert_signals(trials)


def test_bare_arrays():
    np.save("x.npy", VOLTS)
    np.save("y.npy", [1, 2, 1, 2])
    trials = nz.read_trials("x.npy", "y.npy", sfreq=RATE)
    assert list(trials.labels("label")) == ["1", "2", "1", "2"]
    assert_signals(trials)
    save_v5("x.mat", {"x": VOLTS})
    with pytest.warns(nz.NeurozooWarning, match="could be meant otherwise"):
        nz.read_trials("x.mat", sfreq=RATE)
    np.savez("x.npz", x=VOLTS, y=[1, 2, 1, 2, 1])
    with pytest.raises(nz.NeurozooError, match="5 labels"):
        nz.read_trials("x.npz", sfreq=RATE)


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(zero=st.integers(0, 99), others=st.sets(st.integers(0, 99), max_size=3), shift=st.floats(-0.4, 0.4))
def test_the_label_is_the_event_at_time_zero_wherever_others_lie(zero, others, shift):
    events = [
        (label if place == zero else "other", 100.0 * n + place + 1 + shift, n + 1.0)
        for n, label in enumerate(LABELS)
        for place in sorted({zero, *others})
    ]
    save_v5("x.set", eeglab_set() | {"xmin": -zero / RATE, "event": records(events, "type latency epoch")})
    assert list(nz.read_trials("x.set").table["label"]) == LABELS


def test_split_epochs_are_one_run():
    make_epochs(np.random.default_rng(0).normal(0, 1e-5, (40, 3, 4000))).save("a-epo.fif", "2MB", verbose="error")
    assert len(nz.load_dataset("files", recording="{subject}-epo*.fif")["a"]) == 40


@pytest.mark.slow
def test_inspecting_epochs(cli):
    write_brainvision("SegmentationType=MARKERBASED", ["Bad Interval,,291,10,0"])
    status, text = cli("inspect", "x.vhdr", "--picture", "x.png")
    assert status == 0 and Path("x.png").is_file()
    assert all(part in text for part in ("4 epochs", "without onsets", "1 marked as a Bad Interval"))
