import mne
import numpy as np
import pytest

import neurozoo as nz

ONSETS = list(range(10, 600, 50))


def long_raw(annotated=True, first_samp=0):
    samples = np.random.default_rng(0).normal(0, 2e-5, (3, 600 * 200))
    raw = mne.io.RawArray(samples, mne.create_info(["A1", "A2", "A3"], 200, "seeg"), first_samp, verbose="error")
    raw.set_meas_date(1_700_000_000)
    return raw.set_annotations(mne.Annotations(ONSETS, 0, "word")) if annotated else raw


def onsets_in(folder, pattern):
    cohort = nz.load_dataset("files", folder.parent, recording="{subject}/" + pattern, window=(0, 0.5))
    return list(cohort["s01"].table["onset"])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "s01").mkdir()
    return tmp_path / "s01"


@pytest.mark.parametrize(("name", "naming"), [("x_raw.fif", "neuromag"), ("sub-01_task-words_meg.fif", "bids")])
def test_a_split_fif_is_one_run(folder, name, naming):
    long_raw().save(folder / name, split_size="2MB", split_naming=naming, verbose="error")
    assert len(list(folder.iterdir())) == 2
    assert onsets_in(folder, "*.fif") == onsets_in(folder, "{run}.fif") == ONSETS
    assert list(nz.read_trials(sorted(folder.iterdir()), window=(0, 0.5)).table["onset"]) == ONSETS


def test_runs_that_are_only_named_like_parts_stay_runs(folder):
    for name in ("x_raw.fif", "x_raw-1.fif"):
        long_raw().save(folder / name, verbose="error")
    assert onsets_in(folder, "*.fif") == 2 * ONSETS


def test_the_three_files_of_brainvision_are_one_run(folder):
    pytest.importorskip("pybv")
    long_raw().export(folder / "x.vhdr", verbose="error")
    assert onsets_in(folder, "x.*") == ONSETS


@pytest.mark.parametrize("name", ["x_raw-eve.fif", "x-eve.fif", "x.eve", "x-annot.fif", "x_events.tsv"])
def test_events_in_a_file_beside_the_recording_are_found(folder, name):
    raw = long_raw(annotated=False, first_samp=700)
    raw.save(folder / "x_raw.fif", verbose="error")
    if "annot" in name:
        long_raw(first_samp=700).annotations.save(folder / name)
    elif "tsv" in name:
        (folder / name).write_text("onset\tlabel\n" + "".join(f"{onset}\tword\n" for onset in ONSETS))
    else:
        mne.write_events(folder / name, np.array([[700 + 200 * onset, 0, 1] for onset in ONSETS]))
    assert onsets_in(folder, "*") == pytest.approx(ONSETS)


def test_a_file_of_events_that_is_not_used_is_named(folder):
    long_raw().save(folder / "x_raw.fif", verbose="error")
    mne.write_events(folder / "x-eve.fif", np.array([[200, 0, 1]]))
    with pytest.warns(nz.NeurozooWarning, match="not x-eve.fif"):
        assert onsets_in(folder, "*.fif") == ONSETS


def test_mnes_events_and_annotations_can_be_given():
    raw = long_raw(first_samp=700)
    pair = mne.events_from_annotations(raw, verbose="error")
    for events, label in ((pair[0], "1"), (pair, "word"), (raw.annotations, "word")):
        table = nz.read_trials(raw, events, (0, 0.5)).table
        assert list(table["onset"]) == pytest.approx(ONSETS) and set(table["label"]) == {label}


def test_a_montage_gives_the_positions():
    montage = mne.channels.make_dig_montage({"A2": [0.01, 0.02, 0.03], "A1": [-0.04, 0, 0]}, coord_frame="mni_tal")
    channels = nz.read_trials(long_raw(), window=(0, 0.5), electrodes=montage).channels
    assert list(channels["x"][:2]) == pytest.approx([-40, 10])
