from pathlib import Path

import numpy as np

import neurozoo as nz
from neurozoo.sweep.executors.job import Job, Resources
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
