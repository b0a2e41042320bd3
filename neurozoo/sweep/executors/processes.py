"""Runs in worker processes on this machine. If one worker dies, the others go on."""

import json
import os
import subprocess
import sys
import threading
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypedDict

import torch

from neurozoo.errors import NeurozooError, warn
from neurozoo.sweep.executors.job import Job
from neurozoo.sweep.planning.plan import Run
from neurozoo.training.devices import find_device
from neurozoo.training.threads import available_threads

ATTEMPTS = 2
_NEW_PROCESS_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # only Windows has it


class Reply(TypedDict):
    """What a worker answers after each run. `fatal` is the message of an error that stops the sweep."""

    warnings: list[str]
    fatal: str | None


Replies = SimpleQueue[tuple["_Worker", Reply | None]]


def search_path() -> str:
    """The `PYTHONPATH` with which another process can import what this one can."""
    return os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)


def worker_environment(slot: int, threads: int, device: str) -> dict[str, str]:
    settings = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    if find_device(device).type == "cuda":
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        cards = visible.split(",") if visible else list(map(str, range(torch.cuda.device_count())))
        settings["CUDA_VISIBLE_DEVICES"] = cards[slot % len(cards)]
    return settings | {"PYTHONPATH": search_path()}


class _Worker:
    """A process that is sent the number of a run, and replies with a line of JSON. A reply of None means it died."""

    def __init__(self, path: Path, environment: dict[str, str], replies: Replies) -> None:
        self.environment, self.number = environment, -1
        command = [sys.executable, "-P", "-m", "neurozoo.sweep.executors.worker", str(path), str(os.getpid())]
        # In a session of its own, or on Windows in a group of its own, so that Ctrl-C reaches the sweep alone.
        self.process = subprocess.Popen(
            command,
            env=os.environ | environment,
            start_new_session=True,
            creationflags=_NEW_PROCESS_GROUP,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="ascii",
            errors="replace",
        )
        self._listener = threading.Thread(target=self._listen, args=(replies,), daemon=True)
        self._listener.start()

    def _listen(self, replies: Replies) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # whatever was printed as Python started
                    replies.put((self, json.loads(line)))
        replies.put((self, None))

    def send(self, number: int) -> None:
        self.number = number
        with suppress(OSError):  # the worker has died, which `_listen` reports
            print(number, file=self.process.stdin, flush=True)

    def stop(self) -> int:
        self.process.kill()
        with suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()
        # In a virtual environment on Windows, the process is only a launcher. The Python behind it ends a moment
        # later, and the files that it has mapped cannot be removed until then.
        self._listener.join(timeout=2)
        return self.process.wait()


def _next_reply(replies: Replies) -> tuple[_Worker, Reply | None]:
    """On Windows, Ctrl-C does not interrupt a wait, so each wait is short."""
    while True:
        with suppress(Empty):
            return replies.get(timeout=0.2)


def run_in_workers(job: Job) -> Iterator[Run]:
    """Yield each run as it ends."""
    resources, count = job.resources, min(job.resources.jobs or 1, len(job.runs))
    # Unless the user fixed the threads, this is only the most that a worker may take.
    threads = resources.threads or max(available_threads() // count, 1)
    replies: Replies = SimpleQueue()
    waiting, deaths = deque(range(len(job.runs))), Counter[int]()
    with job.as_file() as path:
        workers: set[_Worker] = set()

        def start(environment: dict[str, str]) -> None:
            worker = _Worker(path, environment, replies)
            workers.add(worker)
            worker.send(waiting.popleft())

        try:
            for slot in range(count):
                start(worker_environment(slot, threads, resources.device))
            while workers:
                worker, reply = _next_reply(replies)
                if worker not in workers:
                    continue
                number = worker.number
                if reply is not None:
                    _report_problems(reply)
                    if waiting:
                        worker.send(waiting.popleft())
                    else:
                        workers.remove(worker)
                        worker.stop()
                    yield job.runs[number]
                    continue
                workers.remove(worker)
                status = worker.process.wait()
                worker.stop()
                deaths[number] += 1
                if deaths[number] < ATTEMPTS:
                    waiting.appendleft(number)
                else:
                    job.store.write_failure(job.runs[number].name, _death_error(status))
                    yield job.runs[number]
                if waiting:
                    start(worker.environment)
        finally:
            for worker in workers:
                worker.stop()


def _death_error(status: int) -> NeurozooError:
    ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return NeurozooError(f"The worker process of this run {ending}, twice. If memory ran out, use fewer jobs.")


def _report_problems(reply: Reply) -> None:
    for message in reply["warnings"]:
        warn(message)
    if reply["fatal"]:
        raise NeurozooError(reply["fatal"])
