from types import SimpleNamespace

import numpy as np
import pytest
import torch
from lightning import Callback

import neurozoo as nz
from neurozoo.training import cores, threads


@pytest.fixture
def machine(monkeypatch):
    """Eight cores, of which `machine.free` are free."""
    state = SimpleNamespace(free=8, threads=8)
    monkeypatch.setattr(threads, "allowed_cores", lambda: 8)
    monkeypatch.setattr(threads, "free_cores", lambda: state.free)
    monkeypatch.setattr(threads, "SECONDS_BETWEEN_LOOKS", 0)
    monkeypatch.setattr(threads, "_linear_algebra", lambda: threads.ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr(torch, "get_num_threads", lambda: state.threads)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: setattr(state, "threads", count))
    return state


def threads_of_each_step(machine, free_after_step=()):
    used, later = [], iter(free_after_step)

    class Watcher(Callback):
        def on_before_backward(self, *arguments):
            used.append(machine.threads)
            machine.free = next(later, machine.free)

    trials = nz.Trials(np.random.default_rng(0).normal(size=(24, 2, 64)), 100, {"label": np.arange(24) % 2})
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=4, batch_size=32)
    decoder.fit(trials, nz.make_splits(trials, target="label", folds=2)[0], [Watcher()])
    assert not torch.nn.modules.module._global_forward_hooks
    return used


def test_a_small_network_takes_one_thread_and_the_callers_number_comes_back(machine):
    assert threads_of_each_step(machine) == [1, 1, 1, 1] and machine.threads == 8


def test_a_large_network_follows_the_free_cores(machine, monkeypatch):
    monkeypatch.setattr(threads, "VALUES_PER_THREAD", 10)
    machine.free = 2
    assert threads_of_each_step(machine, [8, 3, 20]) == [1, 8, 3, 8]


def test_a_fixed_number_holds_whatever_the_load(machine):
    machine.free = 1
    with threads.limited_threads(3):
        assert threads_of_each_step(machine) == [3, 3, 3, 3]


@pytest.mark.parametrize(("others", "expected"), [(0, 4), (0.2, 4), (0.6, 3), (1, 3), (4, 1)])
def test_free_cores_leave_out_what_others_use_on_our_cores_only(monkeypatch, others, expected):
    clock = SimpleNamespace(now=0.0)
    ours = min(1, 4 - others)

    def cpu_times(percpu):
        # Cores 4 to 7 belong to another job, and are idle.
        return [SimpleNamespace(idle=clock.now * idle) for idle in [(4 - others - ours) / 4] * 4 + [1] * 4]

    time = SimpleNamespace(monotonic=lambda: clock.now, process_time=lambda: clock.now * ours)
    time.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(cores, "time", time)
    monkeypatch.setattr(cores, "allowed_cores", lambda: 4)
    monkeypatch.setattr(cores.psutil, "cpu_times", cpu_times)
    monkeypatch.setattr(cores.psutil, "Process", lambda: SimpleNamespace(cpu_affinity=lambda: [0, 1, 2, 3]))
    assert cores.FreeCores()() == expected


def test_a_slurm_job_keeps_to_what_it_was_granted(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    assert cores.allowed_cores() == 16
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "10")
    assert (cores.allowed_cores(), cores.allowed_memory()) == (4, 40 * 2**20)
