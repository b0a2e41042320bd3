"""Whatever befalls a sweep, nothing finished is lost, and the rerun gives what a clean run gives."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import neurozoo as nz
from neurozoo.sweep.executors import processes
from neurozoo.sweep.results import store

NETWORK = """
import os, signal, time
from pathlib import Path
from torch import nn

class Slow(nn.Sequential):
    def __init__(self, n_channels, n_times, n_classes, deadly=False):
        super().__init__(nn.Flatten(), nn.Dropout(0.3), nn.Linear(n_channels * n_times, n_classes))
        self.deadly = deadly

    def forward(self, x):
        print("a network may print")
        if self.training:
            with open("steps", "a") as file:
                file.write(".")
            time.sleep(0.1 * Path("slow").exists())
            if self.deadly and Path("armed").exists():
                os.kill(os.getpid(), getattr(signal, "SIGKILL", 9))
        return super().forward(x)
"""
RECIPE = "dataset: ./data\nfolds: 2\nepochs: 20\ncallbacks: [mixup, swa]\ndecoders: [net.py:Slow]\n"


@pytest.fixture
def sweep(make_trials):
    Path("net.py").write_text(NETWORK)
    Path("r.yaml").write_text(RECIPE)
    nz.Cohort({"s1": make_trials(n_times=400, effect=0.05)}).save("data")
    return lambda out="out", **options: nz.run_recipe("r.yaml", out=out, progress=False, **options)


def steps():
    return len(Path("steps").read_text()) if Path("steps").exists() else 0


def assert_same(first, second):
    pd.testing.assert_frame_equal(nz.read_predictions(first), nz.read_predictions(second), check_exact=True)


def started(*options, after):
    Path("steps").unlink()
    Path("slow").touch()
    process = subprocess.Popen(
        [sys.executable, "-m", "neurozoo", "bench", "r.yaml", "--out", "out", *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    while steps() < after:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process


@pytest.mark.slow
def test_killed_in_a_fit_it_goes_on_from_the_last_epoch(sweep):
    sweep("clean")
    with started(after=35) as process:
        with pytest.raises(nz.NeurozooError, match="Another sweep is running"):
            sweep()
        process.kill()
    for name in ("slow", "steps"):
        Path(name).unlink()
    sweep()
    assert 0 < steps() <= 12 and not list(Path("out/unfinished").iterdir())
    assert_same("out", "clean")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_the_workers_and_two_jobs_give_what_one_does(sweep):
    sweep("clean", threads=1)
    with started("--jobs", "2", "--threads", "1", after=24) as process:
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130 and "Traceback" not in process.stderr.read()
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)
    assert not Path("out/.neurozoo-scratch").exists()
    Path("slow").unlink()
    sweep(jobs=2, threads=1)
    assert_same("out", "clean")


@pytest.mark.slow
def test_a_run_that_kills_its_worker_takes_no_other_with_it(sweep):
    Path("armed").touch()
    both = {"decoders": [{"name": "net.py:Slow", "deadly": True, "label": "deadly"}, "linear"], "max_folds": 1}
    with pytest.warns(nz.NeurozooWarning, match="1 of 2 runs finished, 1 failed:\ndeadly .* (signal|status) 9"):
        assert set(sweep(jobs=2, overrides=both)["decoder"]) == {"linear"}
    Path("armed").unlink()
    assert set(sweep(overrides=both)["decoder"]) == {"linear", "deadly"}


def test_each_worker_gets_a_gpu_of_its_own(monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: True)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    assert [processes.worker_environment(slot, 1, "auto")["CUDA_VISIBLE_DEVICES"] for slot in range(3)] == list("252")


def test_a_full_disk_stops_the_sweep_and_keeps_what_is_done(sweep, cli, monkeypatch):
    sweep("clean")
    room, savez = iter([True]), np.savez

    def filling(path, **arrays):
        savez(path, **arrays)
        if not next(room, False):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(store.np, "savez", filling)
        status, text = cli("bench", "r.yaml", "--out", "out")
    assert status == 2 and "No space left on device. The finished runs are kept" in text
    assert nz.read_results("out")["runs_done"][0] == len(list(Path("out/runs").iterdir())) == 1
    sweep()
    assert_same("out", "clean")


@pytest.mark.parametrize("damage", ["cut", "edit"])
def test_a_damaged_result_is_not_reported_and_is_run_again(sweep, damage):
    clean = sweep(overrides={"epochs": 4})
    path = next(Path("out/runs").glob("*/result.json"))
    record = json.loads(path.read_text())
    record["result"]["scores"]["test"][0]["value"] = 1.0
    path.write_text(json.dumps(record)[: 50 if damage == "cut" else None])
    assert nz.read_results("out")["runs_done"][0] == 1
    pd.testing.assert_frame_equal(sweep(overrides={"epochs": 4}), clean)
