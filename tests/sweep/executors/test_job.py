import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.sweep.executors.job import Job, Resources, _Pickler
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.results.store import Store


def test_a_job_that_is_read_from_its_file_maps_the_signals_and_does_the_same_run(make_trials):
    runs = plan({"decoders": [{"name": "linear"}], "max_folds": 1}, nz.Cohort({"s": make_trials(n_times=400)}))
    store = Store(Path("out"))
    with store.claimed(), Job(runs, store, Resources()).as_file() as path:
        (signals,) = path.parent.glob("*.npy")
        assert np.load(signals).shape == (48, 4, 400)
        Job.read(path).perform(0)
    assert store.is_done(runs[0].name) and not store.scratch.exists()


@pytest.mark.parametrize(("saved", "copy_all", "n_files"), [(True, False, 0), (True, True, 1), (False, False, 1)])
def test_ragged_signals_are_mapped_and_not_put_in_the_job(saved, copy_all, n_files, tmp_path):
    trials = nz.Trials([np.full((2, length), length) for length in (30_000, 5, 40_000)], 50.0)
    if saved:
        trials.save("saved")
        trials = nz.Trials.load("saved")
    file = io.BytesIO()
    _Pickler(file, tmp_path, copy_all).dump([trials, trials[1:].pick(["ch2"])])
    _, selection = pickle.loads(file.getvalue())
    assert file.tell() < 20_000 and len(list(tmp_path.glob("*.npy"))) == n_files
    assert selection.signals[0].tolist() == [[5] * 5]
