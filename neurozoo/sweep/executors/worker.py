"""A worker process of `processes.run_in_workers`."""

import json
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import psutil

from neurozoo.errors import NeurozooError, NeurozooWarning

_WATCH_SECONDS = 0.2


def _end_with(sweep_id: int) -> None:
    """End this process as soon as the sweep's process has ended, since a new sweep may then start in its folder."""
    with suppress(psutil.NoSuchProcess):
        sweep = psutil.Process(sweep_id)
        while sweep.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


def serve(path: Path, requests: Iterable[str], replies: TextIO) -> None:
    """Do the run whose number is on each line of `requests`, and reply to each with a line of JSON.

    The lines are read only between runs. On Windows, loading a library such as numpy hangs for as long as another
    thread waits on the standard input, and a run may load one at any time.
    """
    # Imported late, so that whatever a library prints on import does not pass for a reply.
    from neurozoo.sweep.executors.job import Job

    job = None
    for line in requests:
        fatal = None
        with warnings.catch_warnings(record=True) as caught:
            try:
                job = job or Job.read(path)
                job.perform(int(line))
            except NeurozooError as error:
                fatal = str(error)
            except Exception as error:
                fatal = f"A worker process cannot do the runs ({type(error).__name__}: {error}). Use one job."
        messages = [str(warning.message) for warning in caught if issubclass(warning.category, NeurozooWarning)]
        print(json.dumps({"warnings": messages, "fatal": fatal}), file=replies, flush=True)


def main(path: Path, sweep_id: int) -> None:
    replies = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)  # a network's own printing must not pass for a reply
    sys.stdout = sys.stderr  # which can print any character, whatever the encoding of the console
    threading.Thread(target=_end_with, args=(sweep_id,), daemon=True).start()
    serve(path, sys.stdin, replies)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
