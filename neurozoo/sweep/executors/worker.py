"""A worker process of `processes.in_parallel`."""

import json
import os
import sys
import threading
import warnings
from pathlib import Path
from queue import SimpleQueue

from neurozoo.errors import NeurozooError, NeurozooWarning


def _take_orders(orders: SimpleQueue[int]) -> None:
    for line in sys.stdin:
        orders.put(int(line))
    os._exit(1)  # the sweep is gone, and a new one may already be at work in its folder


def main(path: Path) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # a network's own printing must not pass for a reply
    orders: SimpleQueue[int] = SimpleQueue()
    threading.Thread(target=_take_orders, args=(orders,), daemon=True).start()
    from neurozoo.sweep.executors.job import Job

    job = None
    while True:
        number, fatal = orders.get(), None
        with warnings.catch_warnings(record=True) as caught:
            try:
                job = job or Job.read(path)
                job.perform(number)
            except NeurozooError as error:
                fatal = str(error)
            except Exception as error:
                fatal = f"A worker process cannot do the runs ({type(error).__name__}: {error}). Use one job."
        ours = [str(own.message) for own in caught if issubclass(own.category, NeurozooWarning)]
        print(json.dumps({"warnings": ours, "fatal": fatal}), file=replies, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
