"""The base of the DataModules: the loaders of one split."""

from collections.abc import Sequence

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.samplers import BatchOrder, EvenBatches
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError


class SplitDataModule(LightningDataModule):
    """A subclass writes `batch` and `training_sample`.

    Signals come as they are stored. The decoder scales them once they are on its device.
    """

    def __init__(
        self, cohort: Cohort, split: Split, task: Task, batch_size: int, seed: int | None = None, num_workers: int = 0
    ) -> None:
        super().__init__()
        self.cohort, self.split, self.task = cohort, split, task
        self.batch_size, self.num_workers = batch_size, num_workers
        self.seed = torch.initial_seed() if seed is None else seed
        self.n_rows = sum(map(len, cohort.values()))
        if not len(split.train) or split.rows.max() >= self.n_rows:
            raise NeurozooError(
                f"The split {split} has nothing to train on, or was not made for these {self.n_rows} trials."
            )
        self._read_labels_and_check()

    def _read_labels_and_check(self) -> None:
        raise NotImplementedError

    def batch(self, rows: np.ndarray) -> Batch:
        raise NotImplementedError

    def training_sample(self) -> Tensor:
        """(trials, channels, times) to fit the scaling on."""
        raise NotImplementedError

    def training_sampler(self) -> BatchOrder:
        return EvenBatches(self.split.train, self.batch_size, self.seed)

    def setup(self, stage: str) -> None:
        if self.trainer is not None:  # the processes of one fit must make the same batches
            self.seed = self.trainer.strategy.broadcast(self.seed)

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        """Scaling comes before the callbacks, so that augmentation does not depend on the signal's unit."""
        prepare = getattr(self.trainer and self.trainer.lightning_module, "prepare", None)
        return prepare(batch) if prepare else batch

    def _loader(self, sampler: BatchOrder) -> DataLoader[Batch]:
        return DataLoader(
            _WholeBatches(self),
            sampler=sampler,
            batch_size=None,
            num_workers=self.num_workers,
            pin_memory=self.trainer is not None and self.trainer.strategy.root_device.type == "cuda",
            generator=torch.Generator(),  # or each pass would draw from the generator that dropout uses
        )

    def train_dataloader(self) -> DataLoader[Batch]:
        return self._loader(self.training_sampler())

    def val_dataloader(self) -> DataLoader[Batch] | Sequence[None]:
        return self._loader(EvenBatches(self.split.val, self.batch_size)) if len(self.split.val) else []

    def test_dataloader(self) -> DataLoader[Batch]:
        return self._loader(EvenBatches(self.split.test, self.batch_size))

    def predict_dataloader(self) -> DataLoader[Batch]:
        return self.test_dataloader()


def module_behind(loader: object) -> SplitDataModule | None:
    """The DataModule that made this loader, if it is one of ours."""
    dataset = getattr(loader, "dataset", None)
    return dataset.module if isinstance(dataset, _WholeBatches) else None


class _WholeBatches(Dataset[Batch]):
    """It is indexed by all the rows of a batch at once."""

    def __init__(self, module: SplitDataModule) -> None:
        self.module = module

    def __getitem__(self, rows: np.ndarray) -> Batch:
        return self.module.batch(rows)
