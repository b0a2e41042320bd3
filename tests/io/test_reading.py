from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from praatio import textgrid
from scipy import signal

import neurozoo as nz
from neurozoo.data import memory

EVENTS = pd.DataFrame({"onset": [4.0, 8.0, 12.0], "label": ["a", "b", "a"]})


def read(recording, events=EVENTS, window=(0, 1), *arguments, **options):
    return nz.read_trials(recording, events, window, *arguments, **options)


def noise(names, sfreq=500, seconds=20, types="seeg"):
    samples = np.random.default_rng(0).normal(size=(len(names), int(seconds * sfreq)))
    return mne.io.RawArray(samples, mne.create_info(list(names), sfreq, types), verbose="error")


def test_one_shaft_under_two_styles_with_a_gap(write_edf):
    names = [
        "POL A10",
        "EEG A1-Ref",
        "EEG A2-Ref",
        *(f"POL A{n}" for n in (3, 4, 5, 6, 7, 8, 9, 13, 14)),
        "POL A'1",
        "POL A'2",
    ]
    path = write_edf(names=names)
    with pytest.warns(nz.NeurozooWarning, match="between A10 and A13"):
        pairs = read(path, preprocess={"reference": {"to": "bipolar"}})
    assert pairs.channel_names == [*(f"A{n}-A{n + 1}" for n in range(1, 10)), "A13-A14", "A'1-A'2"]
    plain = read(path)
    for name, actual in zip(pairs.channel_names, pairs.signals.transpose(1, 0, 2), strict=True):
        first, second = plain.pick(name.split("-")).signals.transpose(1, 0, 2)
        np.testing.assert_allclose(actual, first - second, atol=1e-10)


@pytest.mark.parametrize("scheme", ["average", "shaft", "bipolar", "laplacian"])
def test_bipolar_channels_are_not_referenced_twice(scheme):
    raw = noise(["LT1-LT2", "LT2-LT3"])
    np.testing.assert_array_equal(read(raw, preprocess={"reference": {"to": scheme}}).signals, read(raw).signals)


def test_a_renamed_duplicate_is_no_partner(write_edf):
    path = write_edf(names=["EEG F1-Ref", "EEG F1-Ref", "EEG F2-Ref", "EEG F3-Ref"])
    with pytest.warns(nz.NeurozooWarning, match="no partner: EEG F1-Ref-0, EEG F1-Ref-1"):
        assert read(path, preprocess={"reference": {"to": "bipolar"}}).channel_names == ["F2-F3"]


def test_shaft_and_laplacian_references():
    raw = noise(["A1", "A2", "A3", "B1", "B2"])
    a1, a2, a3, b1, b2 = read(raw).signals.transpose(1, 0, 2)
    mean = (a1 + a2 + a3) / 3
    for scheme, expected in {
        "shaft": [a1 - mean, a2 - mean, a3 - mean, (b1 - b2) / 2, (b2 - b1) / 2],
        "laplacian": [a1 - a2, a2 - (a1 + a3) / 2, a3 - a2, b1 - b2, b2 - b1],
    }.items():
        np.testing.assert_allclose(
            read(raw, preprocess={"reference": {"to": scheme}}).signals, np.stack(expected, 1), atol=1e-5
        )


def test_other_signals_never_reach_a_decoder_and_types_can_be_overridden(write_edf):
    path = write_edf(names=["EEG A1-Ref", "POL A2", "POL X1", "POL EKG1", "POL DC01", "Trigger", "MIC"])
    assert read(path).channel_names == ["EEG A1-Ref", "POL A2", "POL X1"]
    assert list(read(path, types="seeg").channels["type"]) == ["seeg"] * 3
    assert read(path, types={"X*": "emg", "DC01": "seeg"}, exclude=["A1"]).channel_names == ["POL A2", "POL DC01"]
    with pytest.raises(nz.NeurozooError, match="Did you mean 'POL EKG1'"):
        read(path, types={"POL EKG": "ecg"})


def test_a_raw_is_left_as_it_was():
    raw = noise(["A1", "A2", "ECG"], types="eeg")
    before = raw.get_data()
    read(raw, preprocess="high_gamma", types="seeg", exclude=["ECG"])
    assert raw.get_channel_types() == ["eeg"] * 3 and raw.info["bads"] == []
    np.testing.assert_array_equal(raw.get_data(), before)


def test_the_same_result_at_any_scale(write_edf):
    microvolts = np.random.default_rng(0).normal(0, 30, (3, 10_000))
    recordings = [
        write_edf(f"{unit}_.edf", signals=microvolts / divisor, unit=unit)
        for unit, divisor in [("uV", 1), ("mV", 1e3), ("", 1)]
    ]
    recordings.append(mne.io.RawArray(microvolts * 1e-15, mne.create_info(3, 500, "mag"), verbose="error"))
    outputs = []
    for trials in (read(recording, preprocess="high_gamma") for recording in recordings):
        torch.manual_seed(0)
        outputs.append(
            nz.create_decoder("eegnet", trials, "label", epochs=2)
            .fit(trials, nz.Split([0, 1], [], [2]))
            .predict(trials)
        )
    np.testing.assert_allclose(outputs[1:], outputs[:1] * 3, atol=2e-3)
    np.testing.assert_allclose(read(recordings[0]).signals, read(recordings[1]).signals, atol=1e-8)


def test_dropped_trials_are_counted_and_a_wrong_unit_is_caught(edf):
    Path("e.tsv").write_text("onset\ttrial_type\n1\ta\nn/a\tb\n3\tb\n19.5\ta\n")
    with pytest.warns(nz.NeurozooWarning, match="dropped 2 of 4 trials: 1 without an onset, 1 ending after"):
        assert list(read(edf, "e.tsv").table["label"]) == ["a", "b"]
    Path("e.tsv").write_text("onset\n0\n1600\n3200\n")
    with pytest.raises(nz.NeurozooError, match=r"e\.tsv: 2 of 3 onsets .* Set 'unit'"):
        read(edf, "e.tsv")
    assert list(read(edf, "e.tsv", unit="samples").table["onset"]) == [0, 3.2, 6.4]


def test_trigger_channels_agree_with_mne():
    raw = noise(["A1", "A2", "STI 014", "DC1"], types=["seeg", "seeg", "stim", "misc"])
    codes = np.zeros(10_000)
    codes[500:600], codes[600:650], codes[4000:4001] = 3, 5, 3
    raw[2:, :] = [codes, 3.3 * (codes > 0) + raw.get_data([3])[0] * 0.05]
    expected = mne.find_events(raw, "STI 014", consecutive=True, shortest_event=1, verbose="error")
    table = read(raw, None).table
    assert list(table["onset"] * 500) == list(expected[:, 0]) and list(table["label"]) == list(map(str, expected[:, 2]))
    assert list(read(raw, "DC1").table["onset"]) == [1, 8]


@pytest.mark.parametrize(("form", "encoding"), [("long_textgrid", "utf-16"), ("short_textgrid", "gb18030")])
def test_textgrid_with_windows_centred_in_zeros(edf, form, encoding):
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("Character", [(1, 1.5, "我"), (2, 3, "們")], 0, 20))
    grid.addTier(textgrid.IntervalTier("sentence", [(0.5, 4, "s1")], 0, 20))
    grid.save("a.TextGrid", form, includeBlankSpaces=True)
    Path("a.TextGrid").write_bytes(
        Path("a.TextGrid").read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding)
    )
    with pytest.raises(nz.NeurozooError, match="Character, sentence"):
        nz.read_trials(edf, "a.TextGrid")
    trials = nz.read_trials(edf, "a.TextGrid", tier="Character", pad_to=1.5, convention="spelling")
    assert trials.table[["label", "sentence", "initial"]].to_numpy().tolist() == [["我", "s1", "w"], ["们", "s1", "m"]]
    samples = nz.read_recording(edf).get_data()
    expected = [np.pad(samples[:, 500:750], ((0, 0), (250, 250))), np.pad(samples[:, 1000:1500], ((0, 0), (125, 125)))]
    np.testing.assert_allclose(trials.signals, expected, rtol=1e-6)


@pytest.mark.parametrize("sfreq", [2048, 1000])
def test_high_gamma_is_at_exactly_200_hz_and_agrees_with_scipy(sfreq):
    raw = noise(["A1", "A2", "A3"], sfreq, 40)
    raw[:, :] = raw.get_data() + np.arange(3)[:, None] * np.sin(2 * np.pi * 120 * raw.times)
    x = signal.detrend(raw.get_data())
    x -= x.mean(axis=0)
    for freq in (60, 120, 180):
        x = signal.filtfilt(*signal.iirnotch(freq, 30, sfreq), x)
    x = signal.sosfiltfilt(signal.butter(4, [70, 170], "bandpass", fs=sfreq, output="sos"), x)
    scaled = ((x - np.median(x, 1, keepdims=True)) / np.diff(np.percentile(x, [25, 75], axis=1), axis=0).T).clip(
        -15, 15
    )
    for preset, filtered in [("high_gamma", x), ("high_gamma_paper", scaled)]:
        trials = read(raw, EVENTS[:1], (0, 32), {preset: {"mains": 60}})
        expected = signal.resample(np.abs(signal.hilbert(filtered)), 8000, axis=1)[:, 800:7200]
        assert trials.sfreq == 200 and trials.n_times == 6400
        assert min(np.corrcoef(*pair)[0, 1] for pair in zip(trials.signals[0], expected, strict=True)) > 0.99
        assert trials.signals.mean() == pytest.approx(expected.mean(), rel=0.02)


def test_the_other_presets_and_a_band_above_nyquist():
    raw = noise(["A1", "A2", "A3"], 2000)
    raw.info["line_freq"] = 60
    assert [read(raw, preprocess=name).signals.shape[1:] for name in ("broadband", "mibrain")] == [(2, 1000), (3, 512)]
    assert {"notch": {"freqs": [60, 120], "q": 30}} in read(raw, preprocess="mibrain").info["preprocess"]
    assert read(raw, EVENTS[:1], (-4, 16), "broadband_paper").signals.std() == pytest.approx(1, abs=1e-3)
    with pytest.raises(nz.NeurozooError, match="170 Hz needs a signal sampled above 340 Hz"):
        read(noise(["A1", "A2"], 320), preprocess="high_gamma")


def test_a_shorter_electrode_table_in_another_order(write_edf):
    Path("e.csv").write_text("name,x,y,z,ind.region\nB9,0,0,0,insula\nA_2,20,0,0,precentral\na 01,10,0,0,unknown\n")
    path = write_edf(names=["EEG A1-Ref", "POL A2", "POL A3"])
    channels = read(path, electrodes="e.csv").channels
    assert list(channels["region"]) == [None, "PreCen", None] and list(channels["x"].fillna(-1)) == [10, 20, -1]
    referenced = read(path, preprocess={"reference": {"to": "bipolar"}}, electrodes="e.csv")
    for pairs in (referenced, read(noise(["A1-A2"]), electrodes="e.csv")):
        assert pairs.channels.loc[0, ["name", "region", "x"]].tolist() == ["A1-A2", "PreCen", 15]


@pytest.mark.parametrize("unit", [1, 1e-13])
def test_flat_noisy_and_broken_channels(unit):
    raw = noise([f"A{n}" for n in range(1, 9)])
    raw[:, :] = raw.get_data() * np.array([1, 0, 1.5, 20, 0.7, 1, 1.2, 1])[:, None] * unit
    with pytest.warns(nz.NeurozooWarning, match=r"A2 \(flat\), A4 \(noisy\)"):
        assert list(read(raw).channels["quality"]) == ["good", "flat", "good", "noisy"] + ["good"] * 4
        assert read(raw, drop_suspect=True).n_channels == 6
    raw[4, 2100] = np.nan
    with pytest.raises(nz.NeurozooError, match="NaN or infinite samples in A5"):
        read(raw, preprocess="high_gamma")


@pytest.mark.parametrize(
    ("name", "rate", "subtype"), [("a.wav", 48_000, "PCM_24"), ("a.flac", 44_100, "PCM_16"), ("a.mp3", 48_000, None)]
)
def test_audio_is_cut_with_the_trials_as_mono_at_16_khz(edf, name, rate, subtype):
    def sound(times):
        return 0.3 * np.sin(2 * np.pi * (200 + 10 * times) * times)

    left = sound(np.arange(15 * rate) / rate + 1)  # the microphone was started a second late
    soundfile.write(name, np.stack([2 * left, 0 * left], axis=1), rate, subtype)
    trials = read(edf, window=(-0.5, 1), audio=name, audio_offset=1)
    expected = sound(EVENTS["onset"].to_numpy()[:, None] - 0.5 + np.arange(24_000) / 16_000)
    np.testing.assert_allclose(trials.tracks["audio"], expected, atol=0.02)
    assert len(nz.read_audio(name)) == 15 * 16_000
    trials[[2, 0]].crop(0, 0.5).save("saved")
    np.testing.assert_array_equal(nz.Trials.load("saved").tracks["audio"], trials.tracks["audio"][[2, 0], 8000:16_000])
    with pytest.raises(nz.NeurozooError, match="does not cover 3 of 3"):
        read(edf, audio=name, audio_offset=100)


def test_trials_too_large_for_memory_go_through_a_file(edf, monkeypatch):
    expected = read(edf, preprocess="high_gamma")
    monkeypatch.setattr(memory, "LARGE", 1000)
    mapped = read(edf, preprocess="high_gamma")
    assert isinstance(mapped.signals, np.memmap) and mapped.fingerprint() == expected.fingerprint()
    np.testing.assert_array_equal(nz.Trials.concatenate([mapped, mapped]).signals, np.tile(expected.signals, (2, 1, 1)))


def test_a_bad_span_in_the_table_drops_trials_and_is_no_class(edf):
    Path("e.csv").write_text("onset,duration,trial_type\n2,1,a\n10,1,b\n9,5,BAD_seizure\n")
    for message in ("1 touching", "from the cache, lack: 1 touching"):
        with pytest.warns(nz.NeurozooWarning, match=message):
            assert list(read(edf, "e.csv", cache=True).table["label"]) == ["a"]


def test_a_trigger_that_rests_above_zero():
    raw = noise(["A1", "STI"], types=["seeg", "stim"])
    raw[1, :] = np.where(np.arange(10_000) % 2500 // 50 == 20, 4, 255)
    assert read(raw, None).table[["onset", "label"]].to_numpy().tolist() == [[t, "4"] for t in (2, 7, 12, 17)]


def test_a_table_cannot_make_a_microphone_a_brain_signal_and_marks_pairs_bad():
    table = pd.DataFrame({"name": ["A1", "A2", "A3", "MIC"], "type": "SEEG", "status": ["bad", "good", "good", "good"]})
    with pytest.warns(nz.NeurozooWarning, match="no brain signals.*MIC"):
        trials = read(noise(["A1-A2", "A2-A3", "MIC", "L EMG", "DC01-DC02"], types="eeg"), electrodes=table)
    assert trials.channel_names == ["A2-A3"]


def test_runs_cut_by_duration_are_padded_alike_and_lost_channels_named():
    short = nz.read_trials(noise(["A1"]), EVENTS.assign(duration=1.2))
    long = nz.read_trials(noise(["A1", "B1"]), EVENTS.assign(duration=1.4))
    with pytest.warns(nz.NeurozooWarning, match="lack: B1"):
        joined = nz.Trials.concatenate([short, long])
    np.testing.assert_array_equal(joined.signals[:3], np.pad(short.signals, ((0, 0), (0, 0), (50, 50))))
