"""The DataModule of the classifiers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, Sampler

from neurozoo.data.channels import positions_of
from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing

SCALING_SAMPLES = 250_000


class Signals:
    """Rows of a cohort as the tensors that a task expects. Only what is asked for is read."""

    def __init__(self, cohort: Cohort, task: Task) -> None:
        self._trials, self._task = list(cohort.items()), task
        self._starts = np.cumsum([0, *map(len, cohort.values())])
        self._picks: dict[int, np.ndarray | slice] = {}

    def picks(self, number: int) -> np.ndarray | slice:
        """The task's channels within one subject's, after checking that the trials fit the task."""
        if number not in self._picks:
            (subject, trials), task = self._trials[number], self._task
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
        batch = np.empty((len(rows), self._task.n_channels, self._task.n_times), dtype=np.float32)
        numbers = np.searchsorted(self._starts, rows, side="right") - 1
        for out, number, trial in zip(batch, numbers.tolist(), rows - self._starts[numbers], strict=True):
            out[:] = np.asarray(self._trials[number][1].signals)[trial, self.picks(number)]
        return torch.from_numpy(batch)


def chunks(rows: np.ndarray, most: int) -> list[np.ndarray]:
    """The rows in even parts of at most `most`."""
    return np.array_split(rows, -(-len(rows) // most))


def class_indices(cohort: Cohort, task: Task, rows: np.ndarray) -> np.ndarray:
    """(rows, targets) indices into each target's classes."""
    columns = []
    for target, names in task.labels.items():
        index, labels = {name: i for i, name in enumerate(names)}, cohort.labels(target)[rows]
        if strangers := set(labels) - index.keys():
            raise NeurozooError(f"The decoder does not know these values of {target!r}: {listing(strangers)}.")
        columns.append([index[label] for label in labels])
    return np.array(columns, dtype=np.int64).T


class _Batches(Sampler[np.ndarray]):
    """Row numbers in batches; with a seed, in an order that depends on it and the epoch alone."""

    def __init__(self, rows: np.ndarray, size: int, seed: int | None = None) -> None:
        self.rows, self.seed, self.epoch = rows, seed, 0
        self.cuts = list(range(size, len(rows), size))
        if size > 1 and self.cuts and self.cuts[-1] == len(rows) - 1:
            self.cuts.pop()  # a last trial joins the batch before it, for batch norm's sake

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return len(self.cuts) + 1 if len(self.rows) else 0

    def __iter__(self) -> Iterator[np.ndarray]:
        # A generator, so the epoch is read at the first batch: a resumed fit sets it only by then.
        rows = self.rows if self.seed is None else np.random.default_rng([self.seed, self.epoch]).permutation(self.rows)
        yield from np.split(rows, self.cuts)[: len(self)]


class _Labelled(Dataset[dict[str, Tensor]]):
    def __init__(self, module: "TrialsDataModule") -> None:
        self.module = module

    def __getitem__(self, rows: np.ndarray) -> dict[str, Tensor]:
        return self.module.batch(rows)


class TrialsDataModule(LightningDataModule):
    """Batches of one split: `x` (batch, channels, times), one-hot `y` (batch, classes) and `row` (batch,).

    Signals come as stored; the decoder scales them once they are on its device.
    """

    def __init__(
        self,
        cohort: Cohort,
        split: Split,
        task: Task,
        batch_size: int,
        seed: int | None = None,
        num_workers: int = 0,
    ) -> None:
        super().__init__()
        self.cohort, self.split, self.task = cohort, split, task
        self.batch_size, self.num_workers = batch_size, num_workers
        self.seed = torch.initial_seed() if seed is None else seed
        n_rows = sum(map(len, cohort.values()))
        if not len(split.train) or split.rows.max() >= n_rows:
            raise NeurozooError(
                f"The split {split} has nothing to train on, or was not made for these {n_rows} trials."
            )
        self.signals = Signals(cohort, task)
        self.check_signals()
        columns = class_indices(cohort, task, split.rows) + np.cumsum([0, *task.sizes[:-1]])
        self.shares = torch.zeros(n_rows, task.n_classes)
        self.shares[split.rows[:, None], columns] = 1

    def setup(self, stage: str) -> None:
        if self.trainer is not None:  # the processes of one fit must deal out the same batches
            self.seed = self.trainer.strategy.broadcast(self.seed)

    def check_signals(self) -> None:
        for subject in self.cohort.locate(self.split.rows):
            self.signals.picks(list(self.cohort).index(subject))

    def training_sampler(self) -> Sampler[np.ndarray]:
        return _Batches(self.split.train, self.batch_size, self.seed)

    def batch(self, rows: np.ndarray) -> dict[str, Tensor]:
        index = torch.from_numpy(rows)
        return {"x": self.signals[rows], "y": self.shares[index], "row": index}

    def training_sample(self) -> Tensor:
        """Training trials to fit the scaling on: all of them, or an even spread of a large set."""
        count = min(len(self.split.train), max(SCALING_SAMPLES // self.task.n_times, 1))
        return self.signals[self.split.train[np.linspace(0, len(self.split.train) - 1, count).astype(int)]]

    def class_counts(self) -> Tensor:
        return self.shares[self.split.train].sum(dim=0)

    def on_after_batch_transfer(self, batch: dict[str, Any], dataloader_idx: int) -> dict[str, Any]:
        """Scaling comes before the callbacks, so that augmentation does not depend on the signal's unit."""
        prepare = getattr(self.trainer and self.trainer.lightning_module, "prepare", None)
        return prepare(batch) if prepare else batch

    def _loader(self, sampler: Sampler[np.ndarray]) -> DataLoader[dict[str, Tensor]]:
        return DataLoader(
            _Labelled(self),
            sampler=sampler,
            batch_size=None,
            num_workers=self.num_workers,
            pin_memory=self.trainer is not None and self.trainer.strategy.root_device.type == "cuda",
            generator=torch.Generator(),  # or each pass would draw from the generator that dropout uses
        )

    def train_dataloader(self) -> DataLoader[dict[str, Tensor]]:
        return self._loader(self.training_sampler())

    def val_dataloader(self) -> DataLoader[dict[str, Tensor]] | Sequence[None]:
        return self._loader(_Batches(self.split.val, self.batch_size)) if len(self.split.val) else []

    def test_dataloader(self) -> DataLoader[dict[str, Tensor]]:
        return self._loader(_Batches(self.split.test, self.batch_size))

    def predict_dataloader(self) -> DataLoader[dict[str, Tensor]]:
        return self.test_dataloader()
