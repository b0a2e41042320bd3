import io
import json
import os
import subprocess
import sys
from pathlib import Path
from queue import SimpleQueue
from types import SimpleNamespace

import pytest

import neurozoo as nz
from neurozoo.sweep.executors import processes, worker
from neurozoo.sweep.executors.job import Job

# The worker as it is, with a stand-in for the module that takes seconds to import. Its one run never ends.
ENDLESS_WORKER = """
import pathlib, sys, time, types
from neurozoo.sweep.executors import worker

def perform(number):
    print("\\u5988", flush=True)
    time.sleep(60)

assert "numpy" not in sys.modules
job = types.SimpleNamespace(perform=perform)
sys.modules["neurozoo.sweep.executors.job"] = types.SimpleNamespace(Job=types.SimpleNamespace(read=lambda path: job))
worker.main(pathlib.Path(), int(sys.argv[1]))
"""


def test_nothing_waits_on_the_standard_input_during_a_run(monkeypatch):
    """On Windows, such a wait blocks the import of numpy and scipy."""
    events, replies = [], io.StringIO()

    def requests():
        for line in ("3\r\n", "0\n"):
            events.append("read")
            yield line

    monkeypatch.setattr(Job, "read", lambda path: SimpleNamespace(perform=events.append))
    worker.serve(Path(), requests(), replies)
    assert events == ["read", 3, "read", 0]
    assert list(map(json.loads, replies.getvalue().splitlines())) == [{"warnings": [], "fatal": None}] * 2


def test_a_worker_prints_any_character_and_ends_in_a_run_when_its_sweep_is_killed():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as sweep:
        command = [sys.executable, "-c", ENDLESS_WORKER, str(sweep.pid)]
        with subprocess.Popen(command, env=environment, **pipes) as process:
            try:
                process.stdin.write(b"0\n")
                process.stdin.flush()
                assert process.stderr.readline().strip() == rb"\u5988" and process.poll() is None
                sweep.kill()
                assert process.wait(timeout=30) == 1 and process.stdout.read() == b""
            finally:
                process.kill()


def test_on_windows_a_worker_has_its_own_process_group_and_may_start_with_any_noise(monkeypatch):
    popen, flags, replies = subprocess.Popen, [], SimpleQueue()
    output = b'\x81\xff\r\n{"warnings": [], "fatal": null}\r\n'

    def start(command, creationflags, **options):
        flags.append(creationflags)
        return popen([sys.executable, "-c", f"import os; os.write(1, {output!r})"], **options)

    monkeypatch.setattr(processes, "_NEW_PROCESS_GROUP", 0x200)
    monkeypatch.setattr(subprocess, "Popen", start)
    started = processes._Worker(Path(), {}, replies)
    assert [processes._next_reply(replies)[1] for _ in range(2)] == [{"warnings": [], "fatal": None}, None]
    started.stop()
    assert flags == [0x200]


def test_slurm_is_refused_on_windows(trials, monkeypatch):
    monkeypatch.setattr("neurozoo.file_systems.WINDOWS", True)
    with pytest.raises(nz.NeurozooError, match="does not work on Windows"):
        nz.benchmark(["linear"], trials, folds=2, out="out", slurm=True, progress=False)
