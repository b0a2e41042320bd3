"""A planned run together with its result, or with the cause of its failure."""

from typing import final

import numpy as np

from neurozoo.sweep.results.records import PlannedRun, RunRecord
from neurozoo.sweep.results.store import Store


@final
class FinishedRun(PlannedRun, RunRecord):
    """A planned run with its record."""

    store: Store  # where its files are, which differs among the runs of merged sweeps
    losses: np.ndarray  # (epochs, 3): the epoch, the training loss and the validation loss
    tested: dict[str, int]  # by subject, a hash of the numbers of the test trials


@final
class UnfinishedRun(PlannedRun):
    """A planned run without a result."""

    cause: str | None  # why it failed, or None if it has not been run
