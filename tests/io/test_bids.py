"""The rules of BIDS."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest

import neurozoo as nz
from neurozoo.io.bids import find_recordings, of_one_datatype, sidecars_of, with_events

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")

RUN = "sub-01/ses-a/ieeg/sub-01_ses-a_task-a+b_run-01"
EVENTS = "onset duration trial_type\n1 0.5 ba\n3 0.5 da"
WINDOW = (0, 0.5)


def write(path, content="", encoding="utf-8"):
    path = Path("root", path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content) if isinstance(content, dict) else content.replace(" ", "\t"), encoding)
    return path


def fif(path, names=("A1", "A2", "A3"), kind="seeg", level=2e-5):
    signals = np.random.default_rng(0).normal(0, level, (len(names), 1000))
    raw = mne.io.RawArray(signals, mne.create_info(list(names), 100, kind), first_samp=250, verbose="error")
    raw.set_annotations(mne.Annotations([2], 0, "note")).save(write(path), overwrite=True, verbose="error")
    return Path("root", path)


@pytest.fixture
def run():
    write(f"{RUN}_events.tsv", EVENTS)
    return fif(f"{RUN}_ieeg.fif")


def runs(*names):
    for name in names:
        subject, datatype = name.split("_")[0], name.split("_")[-1].split(".")[0]
        write(f"{subject}/{datatype}/{name}")
    return find_recordings(Path("root"))


def names_of(paths):
    return [path.name for path in paths]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_is_merged_from_the_root_down(run, encoding):
    write("ieeg.json", {"PowerLineFrequency": 50, "A": "root", "B": "root"}, encoding)
    write("task-a+b_ieeg.json", {"PowerLineFrequency": 60}, encoding)
    write("task-a_ieeg.json", {"A": "another task"})
    write("sub-01/sub-01_ieeg.json", {"B": "subject", "C": "subject"})
    write(f"{RUN}_ieeg.json", {"C": "run"})
    write("../ieeg.json", {"D": "outside"})
    assert sidecars_of(run).settings == {"PowerLineFrequency": 60, "A": "root", "B": "subject", "C": "run"}
    assert nz.read_recording(run).info["line_freq"] == 60


def test_the_nearest_table_applies_if_its_entities_are_a_subset():
    run = fif(f"{RUN}_ieeg.fif")
    write("task-a+b_events.tsv", EVENTS)
    write(f"{RUN[:-1]}2_events.tsv", "onset trial_type\n5 other")
    write(f"{RUN}_acq-x_events.tsv", "onset trial_type\n5 other")
    write("channels.tsv", "name status\nA1 bad")
    write(f"{RUN[:-2]}1_channels.tsv", "name status\nA1 good\nA2 bad")
    write("sub-01/sub-01_electrodes.tsv", "name x y z\nA1 10 20 30")
    trials = nz.read_trials(run, window=WINDOW)
    assert (list(trials.table["label"]), trials.channel_names) == (["ba", "da"], ["A1", "A3"])
    assert trials.channels["x"][0] == 10
    write("run-01_events.tsv", EVENTS)
    with pytest.raises(nz.NeurozooError, match="both apply"):
        nz.read_recording(run)


@pytest.mark.parametrize(
    ("unit", "value", "millimetres"),
    [("m", 0.04, 40), ("cm", 4, 40), ("cm", 0.4, 4), ("mm", 40, 40), ("pixels", 400, np.nan)],
)
def test_coordinates_are_in_the_stated_unit(run, unit, value, millimetres):
    folder = "sub-01/ses-a/ieeg/sub-01_ses-a"
    write(f"{folder}_space-MNI305_electrodes.tsv", f"name x y z\nA1 {value} 0 0")
    write(f"{folder}_space-MNI305_coordsystem.json", {"iEEGCoordinateUnits": unit})
    write(f"{folder}_space-ACPC_electrodes.tsv", "name x y z\nA1 1 1 1")
    write(f"{folder}_space-ACPC_coordsystem.json", {"iEEGCoordinateUnits": "mm"})
    np.testing.assert_allclose(nz.read_trials(run, window=WINDOW).channels["x"][0], millimetres)


def test_a_unit_that_fits_no_head_is_a_warning(run):
    write("sub-01/sub-01_electrodes.tsv", "name x y z\nA1 40 0 0")
    write("sub-01/sub-01_coordsystem.json", {"iEEGCoordinateUnits": "m"})
    with pytest.warns(nz.NeurozooWarning, match="fits no head"):
        assert nz.read_trials(run, window=WINDOW).channels["x"][0] == 40


@pytest.mark.parametrize(
    ("in_file", "in_table", "per_microvolt"),
    [("", "µV", 1), ("", "mV", 1e-3), ("uV", "uV", 1), ("uV", "mV", 1), ("mV", "V", 1e-3)],
)
def test_the_unit_of_the_signal_is_applied_once(write_edf, in_file, in_table, per_microvolt):
    microvolts = np.random.default_rng(0).normal(0, 30, (2, 1000))
    path = write_edf(f"root/{RUN}_ieeg.edf", ["A1", "A2"], signals=microvolts * per_microvolt, unit=in_file)
    write(f"{RUN}_channels.tsv", f"name type units\nA1 SEEG {in_table}\nA2 SEEG {in_table}")
    np.testing.assert_allclose(nz.read_recording(path).get_data(), microvolts * 1e-6, atol=2e-8)


def test_a_scaled_recording_keeps_its_annotations_in_place():
    path = fif(f"{RUN}_ieeg.fif", level=20)
    unscaled = nz.read_trials(path, window=WINDOW)
    write(f"{RUN}_channels.tsv", "name units\nA1 uV\nA2 uV\nA3 uV")
    trials = nz.read_trials(path, window=WINDOW)
    assert list(trials.table["onset"]) == [2] and set(trials.channels["type"]) == {"seeg"}
    np.testing.assert_allclose(trials.signals, unscaled.signals * 1e-6, rtol=1e-5)


def test_a_unit_that_the_file_states_holds_at_any_size(real_data):
    (path,) = (real_data / "formats/ieeg-bids").rglob("*.vhdr")
    np.testing.assert_array_equal(nz.read_recording(path).get_data(), mne.io.read_raw(path, verbose="error").get_data())


def test_units_of_events(run):
    write("events.json", {"onset": {"Units": "ms"}, "duration": {"Units": "s"}, "speech": {"Units": "ms"}})
    with pytest.warns(nz.NeurozooWarning, match="read as seconds"):
        assert list(nz.read_trials(run).table["onset"]) == [1, 3]
    write(f"{RUN}_events.tsv", "onset duration speech\n1000 0.5 1500\n3000 0.5 3500")
    assert nz.read_trials(run).table[["onset", "duration"]].to_numpy().tolist() == [[1, 0.5], [3, 0.5]]
    assert list(nz.read_trials(run, onset="speech").table["onset"]) == [1.5, 3.5]


def test_events_without_rows_give_way_to_the_annotations(run):
    write(f"{RUN}_events.tsv", "onset duration\n")
    assert list(nz.read_trials(run, window=WINDOW).table["label"]) == ["note"]


def test_a_recording_that_is_not_continuous(run):
    write(f"{RUN}_ieeg.json", {"RecordingType": "epoched", "EpochLength": 2})
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 2"):
        write(f"{RUN}_events.tsv", "onset\n1.8\n2")
        assert list(nz.read_trials(run, window=WINDOW).table["onset"]) == [2]
    write(f"{RUN}_ieeg.json", {"RecordingType": "discontinuous"})
    with pytest.warns(nz.NeurozooWarning, match="where the breaks are"):
        nz.read_recording(run)


def test_a_sidecar_that_contradicts_the_rate_or_is_no_object(run):
    write(f"{RUN}_ieeg.json", {"SamplingFrequency": 128})
    with pytest.warns(nz.NeurozooWarning, match="100 Hz.*128 Hz"):
        nz.read_recording(run)
    write(f"{RUN}_ieeg.json", "[]")
    with pytest.raises(nz.NeurozooError, match="JSON object"):
        nz.read_recording(run)


def test_ctf_names_and_eye_trackers():
    path = fif("sub-01/meg/sub-01_task-a_meg.fif", ["MLC11-2805", "MLC12-2805", "GazeX"], ["mag", "mag", "eeg"])
    write("sub-01/meg/sub-01_task-a_channels.tsv", "name type status\nMLC11 MEGGRADAXIAL bad\nMLC12 MEGGRADAXIAL good")
    assert nz.read_trials(path, window=WINDOW).channel_names == ["MLC12-2805"]


def test_each_run_is_found_once():
    write("derivatives/clean/sub-01/meg/sub-01_task-a_desc-clean_meg.fif")
    write("sourcedata/sub-09/meg/sub-09_task-a_meg.fif")
    write("sub-02/meg/sub-02_task-noise_events.tsv", EVENTS)
    wanted = ["sub-01_task-a_run-01_split-01_meg.fif", "sub-02_task-noise_meg.fif", "sub-03_task-noise_run-1_eeg.vhdr"]
    others = [
        *(
            "sub-01_task-a_run-01_split-02_meg.fif",
            "sub-01_task-a_run-01_proc-sss_meg.fif",
            "sub-01_task-noise_meg.fif",
        ),
        *("sub-01_acq-crosstalk_meg.fif", "sub-emptyroom_task-noise_meg.fif", "sub-03_task-noise_run-01_eeg.edf"),
        "sub-03_task-noise_run-1_eeg.eeg",
    ]
    assert names_of(runs(*wanted, *others)) == wanted
    assert list(find_recordings(Path("root/derivatives/clean")).values()) == [
        {"subject": "01", "task": "a", "description": "clean"}
    ]


def test_doubtful_copies_and_missing_parts():
    with pytest.warns(nz.NeurozooWarning, match="proc-sss_meg.fif is read"):
        assert len(runs("sub-01_task-a_proc-sss_meg.fif", "sub-01_task-a_proc-tsss_meg.fif")) == 1
    with pytest.raises(nz.NeurozooError, match="first part"):
        runs("sub-00_task-a_split-02_meg.fif")


def test_one_datatype_for_each_subject():
    recordings = runs("sub-01_task-a_eeg.edf", "sub-01_task-a_meg.fif", "sub-02_task-a_eeg.edf")
    with pytest.warns(nz.NeurozooWarning, match="meg of sub-01"):
        assert names_of(of_one_datatype(recordings)) == ["sub-01_task-a_meg.fif", "sub-02_task-a_eeg.edf"]
    assert names_of(of_one_datatype(recordings, "eeg")) == ["sub-01_task-a_eeg.edf", "sub-02_task-a_eeg.edf"]


def test_tasks_without_events_are_left_out():
    assert len(with_events(runs("sub-01_task-rest_eeg.edf"))) == 1
    assert names_of(with_events(runs("sub-01_task-a_eeg.edf"))) == ["sub-01_task-a_eeg.edf"]
    write("task-a_events.tsv", EVENTS)
    write("task-sleep_events.tsv", "onset duration trial_type\n1 2 BAD_blink")
    with pytest.warns(nz.NeurozooWarning, match="left out: .*task-sleep"):
        assert names_of(with_events(runs("sub-01_task-sleep_eeg.edf"))) == ["sub-01_task-a_eeg.edf"]


def test_a_data_set_with_rest_and_an_empty_room(run):
    fif("sub-01/ses-a/ieeg/sub-01_ses-a_task-rest_ieeg.fif")
    write("sub-emptyroom/ses-1/meg/sub-emptyroom_ses-1_task-noise_meg.fif")
    cohort = nz.load_dataset("bids", "root", window=WINDOW)
    assert list(cohort) == ["01"] and list(cohort["01"].table["task"]) == ["a+b"] * 2


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("/annex/objects/MD5E-s1--a.eeg\n", "datalad get"),
    ],
)
def test_a_pointer_is_named(content, advice):
    header = write(f"{RUN}_ieeg.vhdr", "header")
    header.with_suffix(".eeg").write_text(content)
    with pytest.raises(nz.NeurozooError, match=f"ieeg.eeg is a .*{advice}"):
        nz.read_recording(header)


def test_links_of_git_annex(run):
    content = write(".git/annex/objects/key.fif")
    run.replace(content)
    try:
        run.symlink_to("../../../.git/annex/objects/key.fif")
    except OSError:
        pytest.skip("this system does not allow links")
    assert list(nz.read_trials(run, window=WINDOW).table["label"]) == ["ba", "da"]
    content.unlink()
    with pytest.raises(nz.NeurozooError, match="datalad get"):
        nz.read_recording("root")


def test_a_path_of_mne_bids():
    from mne_bids import BIDSPath

    fif("sub-01/ieeg/sub-01_task-a_ieeg.fif")
    write("task-a_events.tsv", EVENTS)
    path = BIDSPath("01", task="a", datatype="ieeg", suffix="ieeg", extension=".fif", root="root", check=False)
    assert list(nz.read_trials(path, window=WINDOW).table["label"]) == ["ba", "da"]
