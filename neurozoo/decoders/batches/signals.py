"""Reading the rows of a cohort as tensors."""

import numpy as np
import torch
from torch import Tensor

from neurozoo.data.channels import positions_of
from neurozoo.data.cohort import Cohort
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError


class Signals:
    """Rows of a cohort as the tensors that a task expects. Only what is asked for is read."""

    def __init__(self, cohort: Cohort, task: Task) -> None:
        self._subjects, self._task = list(cohort.items()), task
        self._starts = np.cumsum([0, *map(len, cohort.values())])
        self._picks: dict[int, np.ndarray | slice] = {}

    def check(self, rows: np.ndarray) -> None:
        """Refuse now, and not in the middle of a fit, if the trials of those rows do not fit the task."""
        for number in np.unique(self._subject_numbers(rows)).tolist():
            self._channel_picks(number)

    def _subject_numbers(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._starts, rows, side="right") - 1

    def _channel_picks(self, number: int) -> np.ndarray | slice:
        """The task's channels within one subject's, after checking that the trials fit the task."""
        if number not in self._picks:
            (subject, trials), task = self._subjects[number], self._task
            picks: np.ndarray | slice = slice(None)
            if task.channels and task.channels != trials.channel_names:
                picks = positions_of(task.channels, trials.channel_names)
            shape = trials.signals[0, picks].shape
            if shape != (task.n_channels, task.n_times) or not np.isclose(task.sfreq or trials.sfreq, trials.sfreq):
                rate = f" at {task.sfreq:g} Hz" if task.sfreq else ""
                raise NeurozooError(
                    f"The decoder takes {task.n_channels} channels x {task.n_times} samples{rate}, "
                    f"but subject {subject} has {trials}."
                )
            if task.channels:
                trials.warn_if_unlike(task.tmin, task.preprocess, f"Subject {subject}", "the decoder's own trials")
            self._picks[number] = picks
        return self._picks[number]

    def __getitem__(self, rows: np.ndarray) -> Tensor:
        """(rows, channels, times)."""
        batch = np.empty((len(rows), self._task.n_channels, self._task.n_times), dtype=np.float32)
        numbers = self._subject_numbers(rows)
        for out, number, trial in zip(batch, numbers.tolist(), rows - self._starts[numbers], strict=True):
            out[:] = np.asarray(self._subjects[number][1].signals)[trial, self._channel_picks(number)]
        return torch.from_numpy(batch)


def chunks(rows: np.ndarray, most: int) -> list[np.ndarray]:
    """The rows in even parts of at most `most`."""
    return np.array_split(rows, -(-len(rows) // most))
