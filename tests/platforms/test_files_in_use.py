"""Windows does not move, replace or delete a file that a program has open or memory-mapped."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo import file_systems, storage
from neurozoo.checkpoints.decoder_files import read_decoder_files
from neurozoo.checkpoints.folder import read_checkpoint
from neurozoo.data.cache import cached_trials

pytestmark = pytest.mark.usefixtures("windows")


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("ragged", [False, True])
def test_trials_are_saved_over_the_folder_that_they_are_mapped_from(trials, ragged):
    signals = [signal[:, : 20 + row % 2 * ragged] for row, signal in enumerate(trials.signals)]
    tracks = {} if ragged else {"audio": np.ones((48, 5))}
    nz.Trials(signals, 100, trials.table, tracks=tracks).save("saved")
    loaded = nz.Trials.load("saved")
    loaded[10:20].save("saved")
    assert json.loads(Path("saved/trials.json").read_bytes())["version"] == 3
    again = nz.Trials.load("saved")
    np.testing.assert_array_equal(np.hstack(list(again.signals)), np.hstack(signals[10:20]))
    np.testing.assert_array_equal(np.hstack(list(loaded.signals)), np.hstack(signals))
    assert again.tracks.keys() == tracks.keys()

    del loaded
    again[:2].save("saved")
    assert len(nz.Trials.load("saved")) == 2 and "signals.npy" not in names("saved")
    assert sum(name.startswith("signals") for name in names("saved")) == 2  # the new file, and the one in use
    del again
    trials.save("saved")
    assert names("saved") == ["signals.npy", "trials.json"] and names(".") == ["saved"]


def test_a_cohort_is_saved_over_the_folder_that_it_is_mapped_from(cohort):
    cohort.save("saved")
    loaded = nz.Cohort.load("saved")
    nz.Cohort({"01": loaded["01"][:6]}).save("saved")
    again = nz.Cohort.load("saved")
    assert list(again) == ["01"]
    np.testing.assert_array_equal(again["01"].signals, cohort["01"].signals[:6])
    np.testing.assert_array_equal(loaded["1"].signals, cohort["1"].signals)


def test_a_checkpoint_is_saved_over_the_folder_that_it_came_from(trials, split):
    nz.create_decoder("linear", trials, target="label").fit(trials, split, max_epochs=1).save_pretrained("saved")
    decoder, tensors = nz.load_pretrained("saved"), read_decoder_files(read_checkpoint("saved"))
    decoder.save_pretrained("saved", description="The second save")
    assert all(tensors) and "The second save" in Path("saved/README.md").read_text(encoding="utf-8")
    with Path("saved/README.md").open("rb"), pytest.raises(nz.NeurozooError, match=r"saved cannot be changed.*Close"):
        decoder.save_pretrained("saved")
    assert read_checkpoint("saved").record["card"]["description"] == "The second save" and names(".") == ["saved"]


def test_a_virus_scanner_is_waited_for(monkeypatch):
    waits = []

    def scanner_lets_go(seconds):
        waits.append(seconds)
        if len(waits) == 3:
            scanner.close()

    monkeypatch.setattr(file_systems.time, "sleep", scanner_lets_go)
    with storage.new_folder(Path("result")) as folder:
        (folder / "weights").write_bytes(b"1")
        scanner = (folder / "weights").open("rb")
    assert scanner.closed and Path("result/weights").read_bytes() == b"1"


def test_results_that_are_open_in_excel_stop_a_sweep_before_it_changes_anything(trials, cli):
    def sweep(seed):
        return nz.benchmark(["linear"], trials, folds=2, max_folds=1, seeds=[seed], out="out", progress=False)

    results = sweep(0)
    with Path("out/results.csv").open("rb"):
        with pytest.raises(nz.NeurozooError, match=r"results\.csv cannot be changed.*Excel"):
            sweep(1)
        status, text = cli("report", "out")
    assert status == 2 and "results.csv cannot be changed" in text and not list(Path("out").glob("*.tmp"))
    pd.testing.assert_frame_equal(nz.read_results("out"), results)


def test_a_damaged_cache_entry_is_made_again_or_done_without(trials):
    def read():
        return cached_trials("key", lambda: nz.Trials(trials.signals, 100, tracks={"audio": np.ones((48, 5))}))

    def damage():
        record = next(Path("cache").rglob("trials.json"))
        record.write_bytes(record.read_bytes().replace(b'"audio": "', b'"audio": "0'))

    read()
    damage()
    mapped = read()
    assert isinstance(mapped.signals, np.memmap) and Path(mapped.signals.filename).name == "signals.npy"
    damage()
    with pytest.warns(nz.NeurozooWarning, match="Not caching"):
        np.testing.assert_array_equal(read().signals, trials.signals)
