"""Reading the rows of a cohort as tensors."""

import numpy as np
import torch
from torch import Tensor

from neurozoo.data import memory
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
        # Smaller signals are left to the system, because they are read faster then.
        self._is_large = sum(4 * len(t) * t.n_channels * t.n_times for t in cohort.values()) >= memory.LARGE
        self._releaser = memory.Releaser(*(trials.signals for trials in cohort.values() if self._is_large))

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
            n_channels, n_times = trials.signals[0][picks].shape
            if not task.sentences:
                trials.require_equal_lengths("A classifier")
            fits = n_channels == task.n_channels and (task.sentences or n_times == task.n_times)
            if not fits or not np.isclose(task.sfreq or trials.sfreq, trials.sfreq):
                samples = "" if task.sentences else f" x {task.n_times} samples"
                rate = f" at {task.sfreq:g} Hz" if task.sfreq else ""
                raise NeurozooError(
                    f"The decoder takes {task.n_channels} channels{samples}{rate}, but subject {subject} has {trials}."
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
            signals = self._subjects[number][1].signals
            samples = memory.fetched(signals[trial], signals) if self._is_large else signals[trial]
            out[:] = samples[self._channel_picks(number)]
            self._releaser.count(out.nbytes)
        return torch.from_numpy(batch)

    def trial(self, row: int) -> Tensor:
        """(channels, times) of one row, at its own length."""
        number = int(self._subject_numbers(np.asarray(row)))
        return torch.tensor(self._subjects[number][1].signals[row - self._starts[number]][self._channel_picks(number)])

    def padded(self, rows: np.ndarray) -> Tensor:
        """(rows, channels, longest), with zeros after the end of each trial."""
        trials = [self.trial(row) for row in rows.tolist()]
        batch = torch.zeros(len(trials), self._task.n_channels, max(trial.shape[1] for trial in trials))
        for out, trial in zip(batch, trials, strict=True):
            out[:, : trial.shape[1]] = trial
        return batch


def chunks(rows: np.ndarray, most: int) -> list[np.ndarray]:
    """The rows in even parts of at most `most`."""
    return np.array_split(rows, -(-len(rows) // most))
