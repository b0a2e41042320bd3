"""A worker process of `processes.run_in_workers`."""

import json
import os
import sys
import threading
import warnings
from pathlib import Path
from queue import SimpleQueue

from neurozoo.errors import NeurozooError, NeurozooWarning


def _read_run_numbers(run_numbers: SimpleQueue[int]) -> None:
    for line in sys.stdin:
        run_numbers.put(int(line))
    os._exit(1)  # the sweep is gone, and a new one may already be at work in its folder


def main(path: Path) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # a network's own printing must not pass for a reply
    run_numbers: SimpleQueue[int] = SimpleQueue()
    threading.Thread(target=_read_run_numbers, args=(run_numbers,), daemon=True).start()
    # Imported late, so that whatever a library prints on import does not pass for a reply either.
    from neurozoo.sweep.executors.job import Job

    job = None
    while True:
        number, fatal = run_numbers.get(), None
        with warnings.catch_warnings(record=True) as caught:
            try:
                job = job or Job.read(path)
                job.perform(number)
            except NeurozooError as error:
                fatal = str(error)
            except Exception as error:
                fatal = f"A worker process cannot do the runs ({type(error).__name__}: {error}). Use one job."
        messages = [str(warning.message) for warning in caught if issubclass(warning.category, NeurozooWarning)]
        print(json.dumps({"warnings": messages, "fatal": fatal}), file=replies, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
