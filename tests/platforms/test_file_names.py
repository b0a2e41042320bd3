"""Names that Windows refuses, and files that macOS and Windows add or spell in their own way."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pytest

import neurozoo as nz
from neurozoo import file_systems, storage
from neurozoo.checkpoints.folder import new_checkpoint, read_checkpoint
from neurozoo.datasets.files import _matching_files


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("CON", "CON is the name of a device"),
        ("runs/aux.csv", "aux is the name of a device"),
        ("com1/first", "com1 is the name of a device"),
        ("run 12:30", "cannot hold ':'"),
        ("which?", "cannot hold '?'"),
        ("Smith et al.", "cannot end with a dot"),
        ("first /second", "cannot end with a dot or a space"),
        ("long/" * 52, "Windows allows 259"),
    ],
)
def test_a_name_that_windows_cannot_have_is_refused(windows, trials, name, cause):
    for write in (trials.save, lambda path: storage.write_text(Path(path), "text")):
        with pytest.raises(nz.NeurozooError, match=re.escape(cause)):
            write(name)
    with pytest.raises(nz.NeurozooError, match=re.escape(cause)), new_checkpoint(name, "test", {}):
        pass
    assert not list(Path().iterdir())


def test_ordinary_names_are_written(windows):
    for name in ("console.csv", "com10", ".hidden", "结果 1.csv", f"../{Path.cwd().name}/a.b"):
        storage.write_text(Path(name), name)
        assert Path(name).read_text(encoding="utf-8") == name


def test_a_sweep_whose_paths_would_be_too_long_trains_nothing(windows, trials):
    out = Path("x" * (200 - len(str(Path.cwd()))))
    with pytest.raises(nz.NeurozooError, match="LongPathsEnabled"):
        nz.benchmark(["linear"], trials, folds=2, out=out, progress=False)
    assert not (out / "runs").exists()


def test_long_paths_are_written_where_they_are_switched_on(windows, monkeypatch):
    monkeypatch.setattr(file_systems, "LONGEST_PATH", 10)
    monkeypatch.setattr(file_systems, "_allows_long_paths", lambda: True)
    storage.write_text(Path("results.csv"), "text")
    assert Path("results.csv").exists()


def test_subjects_may_have_any_name(windows, make_trials):
    subjects = ["CON", "con", "a:b", "a?b", "Dr.", "José", "Jose\u0301"]
    cohort = nz.Cohort({name: make_trials(n=6, seed=seed) for seed, name in enumerate(subjects)})
    cohort.save("saved")
    assert len({normalize("NFC", path.name).lower() for path in Path("saved").iterdir()}) == len(subjects) + 1
    for name, trials in nz.Cohort.load("saved").items():
        np.testing.assert_array_equal(trials.signals, cohort[name].signals)


def test_files_that_the_system_adds_are_not_the_users(trials):
    def add_clutter(folder):
        folder.mkdir(exist_ok=True)
        for name in (".DS_Store", "._weights", "Thumbs.db", "desktop.ini"):
            (folder / name).write_bytes(b"\0\5\26\7")

    add_clutter(Path("trials"))
    trials.save("trials")
    assert len(nz.Trials.load("trials")) == len(trials)
    for _ in range(2):
        with new_checkpoint("checkpoint", "test", {}) as folder:
            (folder / "weights").write_bytes(b"1")
            add_clutter(folder)
        assert list(read_checkpoint("checkpoint").record["files"]) == ["weights"]


@pytest.mark.parametrize("stored", ["NFC", "NFD"])
@pytest.mark.parametrize("typed", ["NFC", "NFD"])
def test_a_pattern_fits_a_name_however_its_accents_are_stored(stored, typed):
    Path(normalize(stored, "données")).mkdir()
    for name in ("José_répété.edf", "._José_répété.edf", "José_repete.edf"):
        Path(normalize(stored, f"données/{name}")).touch()
    files = _matching_files(Path(), normalize(typed, "données/{subject}_répété.edf"))
    assert list(files.values()) == [{"subject": "Jos\xe9"}] and all(file.exists() for file in files)
