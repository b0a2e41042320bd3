import mne
import numpy as np
import pytest

from neurozoo.io.inspection import inspect_recording
from neurozoo.report.recording_picture import recording_picture


@pytest.fixture
def raw():
    samples = np.random.default_rng(0).normal(0, 2e-5, (5, 6000)) + 1e-4 * np.sin(
        2 * np.pi * 50 * np.arange(6000) / 200
    )
    samples[4] = 0xFF00 + 3 * (np.arange(6000) % 1000 // 10 == 50)
    samples[:4, 2480:2560] = np.nan
    info = mne.create_info(["A1", "A2", "A3", "B$^{$1", "TRIG"], 200, ["seeg"] * 4 + ["stim"])
    info["bads"] = ["A2"]
    return mne.io.RawArray(samples, info, verbose="error").set_annotations(mne.Annotations([22], [2], ["BAD_chewing"]))


def test_the_picture_marks_bad_channels_breaks_and_dropped_trials(raw):
    traces, spectrum, events = recording_picture(inspect_recording(raw, window=(0, 1))).axes
    colours = {text.get_text(): text.get_color() for text in traces.get_yticklabels()}
    assert list(colours) == raw.ch_names and colours["A1"] == colours["A3"] != colours["A2"] != colours["TRIG"]
    frequencies, power = spectrum.lines[0].get_data()
    assert frequencies[power.argmax()] == 50
    bad, breaks, kept, dropped = events.collections
    assert [path.get_extents().intervalx.tolist() for path in (*bad.get_paths(), *breaks.get_paths())] == [
        [22, 24],
        [12.4, 12.8],
    ]
    assert (list(kept.get_offsets()[:, 0]), list(dropped.get_offsets()[:, 0])) == ([2.5, 7.5, 17.5, 27.5], [12.5, 22.5])


def test_inspect_prints_its_decisions_and_writes_the_picture(raw, cli, tmp_path):
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    status, text = cli("inspect", tmp_path / "x_raw.fif", "--window", "0", "1", "--picture", tmp_path / "x.png")
    assert status == 0 and (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    for said in ("events come from TRIG", "includes 65280", "0.4 s at 12.4 s", "BAD_chewing: 1"):
        assert said in text
    status, text = cli("inspect", tmp_path / "x_raw.fif", "--picture", tmp_path / "x_raw.fif")
    assert status != 0 and ".png" in text
