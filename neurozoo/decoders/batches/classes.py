"""Batches with one class for each trial and target."""

import numpy as np
import torch
from torch import Tensor

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.datamodule import SplitDataModule
from neurozoo.decoders.batches.fields import SCALING_SAMPLES, Batch
from neurozoo.decoders.batches.held import Reader
from neurozoo.decoders.batches.signals import Signals
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing


def class_indices(cohort: Cohort, task: Task, rows: np.ndarray) -> np.ndarray:
    """(rows, targets) indices into each target's classes."""
    columns = []
    for target, names in task.labels.items():
        index, labels = {name: i for i, name in enumerate(names)}, cohort.labels(target)[rows]
        if unknown_labels := set(labels) - index.keys():
            raise NeurozooError(f"The decoder does not know these values of {target!r}: {listing(unknown_labels)}.")
        columns.append([index[label] for label in labels])
    return np.array(columns, dtype=np.int64).T


class TrialsDataModule(SplitDataModule):
    """Batches of `x` (batch, channels, times), one-hot `y` (batch, classes) and `row` (batch,)."""

    def _read_labels_and_check(self) -> None:
        rows, task = self.split.rows, self.task
        self.signals = Signals(self.cohort, task)
        if not task.implants:  # there each subject's own channels are checked as they are read
            self.signals.check(rows)
        columns = class_indices(self.cohort, task, rows) + np.cumsum([0, *task.sizes[:-1]])
        self.shares = torch.zeros(self.n_rows, task.n_classes)
        self.shares[rows[:, None], columns] = 1

    def readers(self) -> dict[str, Reader]:
        return {"x": self.signals.__getitem__}

    def batch(self, rows: np.ndarray) -> Batch:
        index = torch.from_numpy(rows)
        return self.large_fields(rows) | {"y": self.shares[index], "row": index}

    def training_sample(self) -> Tensor:
        """All training trials, or an even spread of a large set."""
        count = min(len(self.split.train), max(SCALING_SAMPLES // self.task.n_times, 1))
        return self.signals[self.split.train[np.linspace(0, len(self.split.train) - 1, count).astype(int)]]

    def class_counts(self) -> Tensor:
        return self.shares[self.split.train].sum(dim=0)
