from types import SimpleNamespace

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.sweep.executors import pace, processes
from neurozoo.sweep.executors.job import UnsendableError


@pytest.mark.parametrize(
    ("seconds", "n_left", "free", "room", "expected"),
    [(1, 10, 4, 9, 1), (1, 40, 4, 9, 4), (1, 40, 1, 9, 1), (1, 40, 4, 2, 2), (100, 3, 8, 9, 3), (100, 1, 8, 9, 1)],
)
def test_workers_start_only_if_they_pay_and_fit(monkeypatch, seconds, n_left, free, room, expected):
    clock = iter([0, seconds])
    monkeypatch.setattr(pace, "time", SimpleNamespace(perf_counter=lambda: next(clock), process_time=lambda: 0))
    monkeypatch.setattr(pace, "available_threads", lambda: free)
    monkeypatch.setattr(pace, "_jobs_that_fit_in_memory", lambda: room)
    run, judge = SimpleNamespace(label="eegnet"), pace.Pace()
    with judge.timing(run):
        pass
    assert judge.best_jobs([run] * n_left, None) == expected


@pytest.mark.parametrize("can_be_sent", [True, False])
def test_the_rest_of_a_sweep_is_handed_over_once(monkeypatch, can_be_sent):
    handed = []

    def run_in_workers(job):
        handed.append((len(job.runs), job.resources.jobs))
        if not can_be_sent:
            raise UnsendableError
        for number, run in enumerate(job.runs):
            job.perform(number)
            yield run

    monkeypatch.setattr(processes, "run_in_workers", run_in_workers)
    monkeypatch.setattr(pace.Pace, "best_jobs", lambda *arguments: 2)
    trials = nz.Trials(np.random.default_rng(0).normal(size=(30, 2, 40)), 100, {"label": np.arange(30) % 2})
    fixed, chosen = (nz.benchmark(["linear"], trials, folds=3, progress=False, jobs=jobs) for jobs in (1, None))
    assert handed == [(2, 2)] and list(chosen["value"]) == list(fixed["value"])
