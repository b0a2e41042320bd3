"""The part of `Decoder` that Lightning drives: batches, losses and logged scores."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.utils.data import DataLoader

from neurozoo.checkpoints import trainer_file as checkpoint
from neurozoo.checkpoints.card import Card
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.batches.datamodule import SCALING_SAMPLES, Signals, TrialsDataModule
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing
from neurozoo.layers.gathering import gathered
from neurozoo.layers.losses import soft_target_loss
from neurozoo.layers.scaling import ChannelScaler
from neurozoo.metrics import score
from neurozoo.training.settings import CLASSIFIER_KEYS, Training, optimization


class SideBySide(nn.ModuleList):
    """One network per target, with their logits joined."""

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([network(x) for network in self], dim=1)


class Steps(LightningModule):
    """Scaling, a network, and the steps that a `Trainer` calls."""

    class_weights: Tensor
    datamodule_class: ClassVar[type[TrialsDataModule]] = TrialsDataModule
    by_subject: ClassVar[bool] = False  # whether each subject keeps its own channels
    training_keys: ClassVar[tuple[str, ...]] = CLASSIFIER_KEYS

    def __init__(self, architecture: Architecture, task: Task, arguments: dict[str, Any], config: Training) -> None:
        super().__init__()
        self.architecture, self.task, self.arguments, self.config = architecture, task, arguments, config
        self.scaler = ChannelScaler(task.n_channels, task.n_times, config.scaling, config.clamp)
        sizes = task.sizes if config.trunk == "separate" else [task.n_classes]
        networks = [architecture.network(task, size, arguments) for size in sizes]
        self.network = networks[0] if len(networks) == 1 else SideBySide(networks)
        self.register_buffer("class_weights", torch.ones(task.n_classes))
        self.history: list[dict[str, float]] = []
        self.seconds, self._clock = 0.0, 0.0  # spent in training, also before a resume
        self.card = Card()
        self.earlier_trials: set[str] = set()  # hashes of what a checkpoint that it came from was trained on
        self.held: list[nn.Module] = []  # frozen layers, whose statistics stay as they are
        self._trained_rows: list[tuple[Cohort, np.ndarray]] = []
        self._losses: list[Tensor] = []
        self._scored: list[tuple[Tensor, ...]] = []
        self._write_hparams()

    def _write_hparams(self) -> None:
        self.hparams.update(
            architecture=self.architecture.name,
            task=self.task.to_json(),
            arguments=self.arguments,
            training=self.config.to_json(),
        )
        self._hparams_initial = dict(self.hparams)

    @property
    def n_classes(self) -> int:
        return self.task.n_classes

    @property
    def processes(self) -> int:
        """How many share the running fit or test."""
        return self._trainer.world_size if self._trainer and not self._trainer.state.stopped else 1

    @property
    def tta_target(self) -> nn.Module:
        """Shifts are filled with zeros, which is neutral only after scaling."""
        return self.network

    def forward(self, x: Tensor) -> Tensor:
        if x.shape[1:] != (expected := (self.task.n_channels, self.task.n_times)):
            raise NeurozooError(f"The decoder takes (batch, {expected[0]}, {expected[1]}); got {tuple(x.shape)}.")
        return self.network(self.scaler(x))

    # For decoders that train on more than signals and labels

    @classmethod
    def completed(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        """The network's arguments, with those filled in that follow from others."""
        return arguments

    @classmethod
    def offline(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        """Changes to the arguments with which a fit needs no download."""
        return {}

    @classmethod
    def inputs_key(cls, cohort: Cohort, task: Task, arguments: dict[str, Any]) -> str:
        """A hash of whatever else a fit reads. It raises if any of that is missing."""
        return ""

    def equip(self, data: Any) -> None:
        """Give a new DataModule what it needs beyond the trials."""

    # Data

    def datamodule(
        self,
        data: Trials | Cohort,
        split: Split,
        target: str | Sequence[str] | None = None,
        *,
        batch_size: int | None = None,
        seed: int | None = None,
        num_workers: int = 0,
    ) -> TrialsDataModule:
        """The DataModule for one split. A decoder made from bare sizes takes its names from `data` here."""
        cohort = as_cohort(data)
        if self.task.classes is None:
            if self.by_subject:
                raise NeurozooError(
                    f"{self.architecture.name} is shaped by each subject's regions: make it from the trials."
                )
            used = Cohort({subject: cohort[subject] for subject in cohort.locate(split.rows)})
            task = Task.of(used, as_list(target) or split.targets)
            sizes = [(t.n_channels, t.n_times, t.n_classes) for t in (self.task, task)]
            if sizes[0] != sizes[1]:
                raise NeurozooError(
                    f"(channels, times, classes) are {sizes[0]} in the decoder and {sizes[1]} in the data."
                )
            self.task, self.config = task, self.config.replace(trunk="shared")
            self._write_hparams()
        elif target is not None and as_list(target) != list(self.task.classes):
            raise NeurozooError(f"This decoder was made for {listing(self.task.classes)}, not {target}.")
        size = batch_size or self.config.batch_size
        module = self.datamodule_class(cohort, split, self.task, size, seed, num_workers)
        self.equip(module)
        return module

    def learn_statistics(self, data: Any) -> None:
        """What is computed from the training trials once, before the first step."""
        self.scaler.fit(data.training_sample())

    def setup(self, stage: str) -> None:
        self._clock = time.perf_counter()
        if stage == "fit" and isinstance(data := getattr(self.trainer, "datamodule", None), TrialsDataModule):
            self.learn_from(data)

    def on_train_start(self) -> None:
        """For a fit that was given a DataLoader, and no DataModule."""
        loader = self.trainer.train_dataloader
        if self.scaler.fitted or not isinstance(loader, DataLoader):
            return
        if isinstance(data := getattr(loader.dataset, "module", None), TrialsDataModule):
            self.learn_from(data)
        else:
            batches = islice(loader, max(SCALING_SAMPLES // self.task.n_times // (loader.batch_size or 1), 1))
            self.scaler.fit(torch.cat([self._as_dict(batch)["x"] for batch in batches]))

    def learn_from(self, data: TrialsDataModule) -> None:
        self.card = Card(licence=self.card.licence)  # the rest described the weights as they were
        self._trained_rows.append((data.cohort, np.r_[data.split.train, data.split.val]))
        if not self.scaler.fitted:
            self.learn_statistics(data)
        if self.config.class_weight == "balanced":
            for weights, counts in zip(
                self._per_target(self.class_weights), self._per_target(data.class_counts()), strict=True
            ):
                weights.copy_(counts.sum() / counts.count_nonzero() / counts.clamp(min=1))

    @staticmethod
    def _as_dict(batch: Any) -> Mapping[str, Any]:
        if isinstance(batch, Mapping):
            return batch
        return dict(zip("xy", [batch] if isinstance(batch, Tensor) else batch, strict=False))

    def scaled(self, batch: Any) -> dict[str, Any]:
        return {**batch, "x": self.scaler(batch["x"])}

    def inputs(self, batch: dict[str, Any]) -> tuple[Any, ...]:
        """What the network is called with."""
        return (batch["x"],)

    def batches(self, cohort: Cohort, rows: np.ndarray) -> Iterator[dict[str, Any]]:
        """Those rows, in order, prepared and on the decoder's device."""
        signals, size = Signals(cohort, self.task), self.config.batch_size
        for start in range(0, len(rows), size):
            yield self.prepare(signals[rows[start : start + size]].to(self.device))

    def prepare(self, batch: Any) -> dict[str, Any]:
        """Anyone's batch as the steps want it: a dict with scaled `x` and, as shares, `y`."""
        batch = self._as_dict(batch)
        batch = {**(batch if batch.get("scaled") else self.scaled(batch)), "scaled": True}
        if "y" in batch and not batch["y"].is_floating_point():
            batch["y"] = nn.functional.one_hot(batch["y"].long(), self.n_classes).float()
        return batch

    # Training

    def networks(self) -> list[Any]:
        return list(self.network) if isinstance(self.network, SideBySide) else [self.network]

    def _per_target(self, values: Tensor) -> Sequence[Tensor]:
        return values.split(self.task.sizes, dim=-1)

    def loss(self, logits: Tensor, shares: Tensor) -> Tensor:
        """Summed over targets, so that a separate network learns as it would alone."""
        parts = zip(*map(self._per_target, (logits.float(), shares, self.class_weights)), strict=True)
        kind, smoothing = self.config.loss, self.config.label_smoothing
        return torch.stack([soft_target_loss(z, y, kind, smoothing, weights) for z, y, weights in parts]).sum()

    @staticmethod
    def unbatched(function: Callable[..., Tensor], x: Tensor, *more: Any) -> Tensor:
        """`function(x)`, also for one trial, which batch norm may refuse: it is run beside a copy of itself."""
        return function(x, *more) if len(x) > 1 or more else function(x.repeat(2, 1, 1))[:1]

    def training_loss(self, batch: dict[str, Tensor]) -> Tensor:
        logits, shape = self.unbatched(self.network, *self.inputs(batch)), tuple(batch["y"].shape)
        if not isinstance(logits, Tensor) or logits.shape != shape:
            gave = tuple(logits.shape) if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
            raise NeurozooError(f"{self.architecture.name} must give logits of shape {shape}, but gave {gave}.")
        return self.loss(logits, batch["y"])

    def on_train_epoch_start(self) -> None:
        for layer in self.held:
            layer.eval()

    def training_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        loss = self.training_loss(self.prepare(batch))
        self._losses.append(loss.detach())
        return loss

    def on_train_epoch_end(self) -> None:
        self.seconds, self._clock = self.seconds + (now := time.perf_counter()) - self._clock, now
        if not self._losses:
            return
        loss = self.trainer.strategy.reduce(torch.stack(self._losses).mean())
        self._losses.clear()
        if not loss.isfinite():
            raise NeurozooError(f"Training diverged: the loss is {float(loss)} in epoch {self.current_epoch + 1}.")
        self.log("train_loss", loss, prog_bar=True, sync_dist=True)
        validated = {k: float(v) for k, v in self.trainer.callback_metrics.items() if k.startswith("val_")}
        self.history.append({"epoch": self.current_epoch + 1, "train_loss": float(loss), **validated})

    def configure_optimizers(self) -> Any:
        return optimization(self.network, self.config, self.trainer.estimated_stepping_batches)

    def configure_gradient_clipping(
        self,
        optimizer: Any,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        if gradient_clip_val is not None:
            super().configure_gradient_clipping(optimizer, gradient_clip_val, gradient_clip_algorithm)
        elif self.config.grad_clip:
            for network in self.networks():
                nn.utils.clip_grad_norm_(network.parameters(), self.config.grad_clip)

    # Evaluation

    def scored(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The logits of a batch that is not trained on, and the loss that early stopping watches."""
        logits = self.network(*self.inputs(batch))
        return logits, self.loss(logits, batch["y"])

    def validation_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        batch = self.prepare(batch)
        logits, loss = self.scored(batch)
        rows = batch.get("row", torch.zeros(0, dtype=torch.long, device=self.device))
        self._scored.append((logits.float(), batch["y"], loss.expand(len(logits)), rows))

    def test_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def _log_scores(self, stage: str) -> None:
        logits, shares, losses, rows = (torch.cat(part) for part in zip(*self._scored, strict=True))
        self._scored.clear()
        if self.trainer.world_size > 1:
            logits, shares, losses, rows = (gathered(own, self.processes) for own in (logits, shares, losses, rows))
            if len(rows):  # batches are repeated until every process has as many
                once = np.unique(rows.cpu().numpy(), return_index=True)[1]
                logits, shares, losses = logits[once], shares[once], losses[once]
        values: dict[str, Any] = {f"{stage}_loss": losses.mean()}
        for target, z, y in zip(self.task.labels, self._per_target(logits), self._per_target(shares), strict=True):
            labels = y.argmax(dim=1)
            scores = score(z, labels) if stage == "test" else {"accuracy": (z.argmax(dim=1) == labels).float().mean()}
            suffix = f"_{target}" if len(self.task.sizes) > 1 else ""
            values |= {f"{stage}_{name}{suffix}": value for name, value in scores.items()}
        self.log_dict(values, prog_bar=stage == "val", sync_dist=self.trainer.world_size > 1)

    def softmax(self, logits: Tensor) -> Tensor:
        """Within each target."""
        return torch.cat([part.softmax(dim=1) for part in self._per_target(logits.float())], dim=1)

    def predict_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        return self.softmax(self.network(*self.inputs(self.prepare(batch))))

    # Checkpoints

    def on_save_checkpoint(self, saved: dict[str, Any]) -> None:
        checkpoint.stamp(saved)
        saved |= {"history": self.history, "seconds": self.seconds}

    def on_load_checkpoint(self, saved: dict[str, Any]) -> None:
        self.history, self.seconds = list(saved.get("history", ())), saved.get("seconds", 0.0)
