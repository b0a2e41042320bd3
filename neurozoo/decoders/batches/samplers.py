"""The order in which rows are put into batches."""

from collections.abc import Iterator

import numpy as np
from torch.utils.data import Sampler


class BatchOrder(Sampler[np.ndarray]):
    """Gives each batch's row numbers. With a `seed`, the order depends on it and on the epoch alone.

    `__iter__` must be a generator, so that the epoch is read at the first batch: a resumed fit sets it only by then.
    """

    def __init__(self, seed: int | None) -> None:
        self.seed, self.epoch = seed, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed or 0, self.epoch])

    def __len__(self) -> int:
        raise NotImplementedError


class EvenBatches(BatchOrder):
    """Batches of `size` rows, which are shuffled if there is a seed."""

    def __init__(self, rows: np.ndarray, size: int, seed: int | None = None) -> None:
        super().__init__(seed)
        self.rows, self.cuts = rows, list(range(size, len(rows), size))
        if size > 1 and self.cuts and self.cuts[-1] == len(rows) - 1:
            self.cuts.pop()  # a last trial joins the batch before it, for batch norm's sake

    def __len__(self) -> int:
        return len(self.cuts) + 1 if len(self.rows) else 0

    def __iter__(self) -> Iterator[np.ndarray]:
        rows = self.rows if self.seed is None else self._rng().permutation(self.rows)
        yield from np.split(rows, self.cuts)[: len(self)]


class EverySubject(BatchOrder):
    """`size` trials of each subject in every batch. Subjects with fewer trials start over."""

    def __init__(self, rows_by_subject: list[np.ndarray], size: int, seed: int) -> None:
        super().__init__(seed)
        self.rows_by_subject, self.size = rows_by_subject, size

    def __len__(self) -> int:
        return -(-max(map(len, self.rows_by_subject)) // self.size)

    def __iter__(self) -> Iterator[np.ndarray]:
        rng = self._rng()
        shares = [
            np.resize(rng.permutation(rows), (len(self), min(self.size, len(rows)))) for rows in self.rows_by_subject
        ]
        yield from np.concatenate(shares, axis=1)
