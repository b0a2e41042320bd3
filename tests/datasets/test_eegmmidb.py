from pathlib import Path

import mne
import numpy as np

import neurozoo as nz


def write_run(path, sfreq=160, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.random.default_rng(seed).normal(size=(2, 20 * sfreq)) * 1e-5
    raw = mne.io.RawArray(samples, mne.create_info(["Fc5.", "Cz.."], sfreq, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([0, 4, 8, 12], 4, ["T0", "T1", "T0", "T2"]))
    raw.export(path, overwrite=True, verbose="error")
    return path


def test_eegmmidb_takes_the_subjects_that_are_there_and_writes_nothing():
    files = [write_run(Path("data/deep/S013/S013R04.edf")), write_run(Path("data/S088R04.edf"), sfreq=128)]
    cohort = nz.load_dataset("eegmmidb", "data", runs=[4])
    assert {name: trials.signals.shape for name, trials in cohort.items()} == dict.fromkeys(
        ["S013", "S088"], (2, 2, 320)
    )
    assert list(cohort["S013"].table["label"]) == ["left", "right"]
    assert cohort["S013"].channel_names == ["FC5", "Cz"]
    assert {path for path in Path("data").rglob("*") if path.is_file()} == set(files)


def test_the_cache_follows_content_and_settings():
    def load(**options):
        return nz.load_dataset("eegmmidb", "data", runs=[4], **options)["S001"].fingerprint()

    write_run(Path("data/S001R04.edf"))
    first = load()
    assert load() == first != load(window=(0, 1))
    write_run(Path("data/S001R04.edf"), seed=1)
    assert load() != first


def test_without_a_root_mnes_downloader_finds_the_files(monkeypatch):
    write_run(Path("mne/MNE-eegbci-data/files/eegmmidb/1.0.0/S007/S007R08.edf"))
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(Path("mne").resolve()))
    assert list(nz.load_dataset("eegmmidb", subjects=[7], runs=[8])) == ["S007"]


def test_scalp_eeg_as_implants(real_data):
    cohort = nz.load_dataset("eegmmidb", real_data / "eegmmidb", subjects=[1, 2], implant_seed=0)
    first, second = (trials.channels for trials in cohort.values())
    assert (
        len(first) == len(second) == 32
        and set(first["name"]) != set(second["name"])
        and first["region"].nunique() <= 11
    )
    assert (first["region"].str.startswith("left") == (first["x"] < -5)).all()
