"""The base of the DataModules: the loaders of one split."""

import copy
import multiprocessing
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.data.windows import Windows
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.held import HeldRows, Reader, give_back_memory, hold_if_room
from neurozoo.decoders.batches.samplers import BatchOrder, EvenBatches
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, warn


class SplitDataModule(LightningDataModule):
    """A subclass writes `readers`, `batch` and `training_sample`.

    Signals come as they are stored. The decoder scales them once they are on its device. During a fit on a GPU, the
    large fields stay on that GPU if there is room for them.
    """

    def __init__(
        self, cohort: Cohort, split: Split, task: Task, batch_size: int, seed: int | None = None, num_workers: int = 0
    ) -> None:
        super().__init__()
        self.cohort, self.split, self.task = cohort, split, task
        self.batch_size, self.num_workers = batch_size, num_workers
        self.seed = torch.initial_seed() if seed is None else seed
        self.n_rows = sum(map(len, cohort.values()))
        self._held: dict[str, HeldRows] = {}
        if not len(split.train) or split.rows.max() >= self.n_rows:
            raise NeurozooError(
                f"The split {split} has nothing to train on, or was not made for these {self.n_rows} trials."
            )
        self._read_labels_and_check()

    def _read_labels_and_check(self) -> None:
        raise NotImplementedError

    def readers(self) -> dict[str, Reader]:
        """What reads each large field of a batch. A row must have the same values whenever it is read."""
        return {}

    def n_bytes(self, rows: np.ndarray) -> int:
        """The size of those rows' large fields. It must be found without reading them all."""
        return len(rows) * sum(read(rows[:1]).nbytes for read in self.readers().values())

    def large_fields(self, rows: np.ndarray) -> Batch:
        """The fields of `readers`, from the device if they are held there."""
        if self._held and all(field.has(rows) for field in self._held.values()):
            return {name: field[rows] for name, field in self._held.items()}
        return {name: read(rows) for name, read in self.readers().items()}

    def batch(self, rows: np.ndarray) -> Batch:
        raise NotImplementedError

    def training_sample(self) -> Tensor:
        """(trials, channels, times) to fit the scaling on."""
        raise NotImplementedError

    def training_sampler(self) -> BatchOrder:
        return EvenBatches(self.split.train, self.batch_size, self.seed)

    def setup(self, stage: str) -> None:
        if self.trainer is None:
            return
        self.seed = self.trainer.strategy.broadcast(self.seed)  # the processes of one fit must make the same batches
        if stage == "fit" and self._device.type != "cpu":
            rows, network = np.union1d(self.split.train, self.split.val).astype(int), self.trainer.lightning_module
            self._held = hold_if_room(self.readers(), rows, self.n_bytes(rows), self._device, network)

    def teardown(self, stage: str) -> None:
        if self._held:
            self._held = {}
            give_back_memory(self._device)

    def on_exception(self, exception: BaseException) -> None:
        self._held = {}  # the device is not called, since it may be what failed

    @property
    def _device(self) -> torch.device:
        return torch.device("cpu") if self.trainer is None else self.trainer.strategy.root_device

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        """Scaling comes before the callbacks, so that augmentation does not depend on the signal's unit."""
        prepare = getattr(self.trainer and self.trainer.lightning_module, "prepare", None)
        return prepare(batch) if prepare else batch

    def _usable_workers(self) -> int:
        if self._held or not self.num_workers:  # another process cannot reach what is held
            return 0
        method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
        is_mapped = any(isinstance(trials.signals, np.memmap | Windows) for trials in self.cohort.values())
        if method != "fork" and is_mapped:
            warn(
                "'num_workers' is not used, because on this system each worker would load all the memory-mapped "
                "trials. The main process reads the batches."
            )
            return 0
        return self.num_workers

    def _loader(self, sampler: BatchOrder) -> DataLoader[Batch]:
        pinned = self._device.type == "cuda"  # a copy from pinned memory does not wait for the GPU
        return DataLoader(
            _WholeBatches(self),
            collate_fn=_pinned_where_on_cpu if pinned and self._held else None,
            sampler=sampler,
            batch_size=None,
            num_workers=self._usable_workers(),
            pin_memory=pinned and not self._held,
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


def _pinned_where_on_cpu(batch: Any) -> Batch:
    """A DataLoader's own pinning would fail at a field that is on the GPU already."""
    on_cpu = {name: value for name, value in batch.items() if isinstance(value, Tensor) and value.is_cpu}
    return batch | {name: value.pin_memory() for name, value in on_cpu.items()}


class _WholeBatches(Dataset[Batch]):
    """It is indexed by all the rows of a batch at once."""

    def __init__(self, module: SplitDataModule) -> None:
        self.module = module

    def __getitem__(self, rows: np.ndarray) -> Batch:
        return self.module.batch(rows)

    def __getstate__(self) -> dict[str, SplitDataModule]:
        """A worker on Windows or macOS gets a pickle. It needs no Trainer, whose network it may be unable to import."""
        module = copy.copy(self.module)
        module.trainer = None
        return {"module": module}
