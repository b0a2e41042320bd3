"""Classifiers that train in two stages: self-supervised pre-training, and then the labels."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from lightning import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor

from neurozoo.data.cohort import Cohort
from neurozoo.data.overlap import overlapping_rows
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.batches.datamodule import SplitDataModule
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.progress_files import ProgressFiles
from neurozoo.errors import NeurozooError, warn
from neurozoo.layers.host_copies import with_host_copies
from neurozoo.settings import Json
from neurozoo.training.history import TrainingLog
from neurozoo.training.optimizers import optimizer_and_schedule
from neurozoo.training.resume import Resumable, intact_progress
from neurozoo.training.settings import CLASSIFIER_KEYS, PRETRAINING_KEYS
from neurozoo.training.trainer import run_fit, training_device

_OPTIONS_OF_BOTH_STAGES = ("accelerator", "devices", "num_nodes", "strategy", "sync_batchnorm", "precision", "logger")


class _Pretraining(LightningModule):
    """The network with its pretext task, a module that gives a loss and is thrown away afterwards."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        self.decoder, self.pretext = decoder, decoder.network.pretext()  # type: ignore[operator]
        self.training_log = TrainingLog(decoder.seconds)
        self.losses: list[float] = []

    def on_train_epoch_start(self) -> None:
        self.training_log.start_clock()

    def _on_before_batch_transfer(self, batch: object, dataloader_idx: int = 0) -> object:
        return with_host_copies(super()._on_before_batch_transfer(batch, dataloader_idx), self.device)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        inputs = self.decoder.network_inputs(self.decoder.prepare(batch))
        loss: Tensor = self.pretext(self.decoder.network, *inputs)
        self.training_log.step_losses.append(loss.detach())
        return loss

    def on_train_epoch_end(self) -> None:
        if (loss := self.training_log.end_epoch(self.trainer)) is None:
            return
        if not loss.isfinite():
            raise NeurozooError(f"Pre-training diverged in epoch {self.current_epoch + 1}. Try a lower 'pretrain_lr'.")
        self.losses.append(float(loss))
        self.log("pretrain_loss", self.losses[-1], sync_dist=True)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        config = self.decoder.config
        config = config.replace(lr=config.pretrain_lr, weight_decay=config.pretrain_weight_decay, min_lr=0)
        return optimizer_and_schedule(self, config, self.trainer.estimated_stepping_batches)

    def on_save_checkpoint(self, checkpoint: Json) -> None:
        checkpoint |= {"losses": self.losses, "seconds": self.training_log.seconds}

    def on_load_checkpoint(self, checkpoint: Json) -> None:
        self.losses, self.training_log.seconds = checkpoint["losses"], checkpoint["seconds"]


def _unlabelled_rows(cohort: Cohort, split: Split, targets: Sequence[str]) -> np.ndarray:
    """Trials of the training subjects that have no label, and share no sample with a held-out trial."""
    unlabelled = np.all([pd.isna(cohort.labels(target)) for target in targets], axis=0)
    rows = np.flatnonzero(unlabelled & np.isin(cohort.labels("subject"), list(cohort.locate(split.train))))
    if not len(rows):
        return rows
    pairs = overlapping_rows(cohort, share=0)
    touching = pairs[np.isin(pairs, np.r_[split.val, split.test]).any(axis=1)]
    return np.setdiff1d(rows, np.r_[touching.ravel(), split.rows])


class TwoStageDecoder(Decoder):
    """For a network with a `pretext()` module, called as `pretext(network, *inputs)`. `fit` runs both stages."""

    training_keys = (*(key for key in CLASSIFIER_KEYS if key != "trunk"), *PRETRAINING_KEYS)
    pretraining_losses: Sequence[float] = ()

    def pretrain(self, data: Trials | Cohort, split: Split, resume: Path | None = None, **trainer: Any) -> Self:
        """Run the first stage, on the split's training trials and on those subjects' trials that have no label.

        Args:
            data: The trials or cohort.
            split: Says which trials train.
            resume: A file in which progress is saved, and from which the same call goes on.
            trainer: Arguments of Lightning's `Trainer`.
        """
        module = self.datamodule(data, split)
        self.learn_from(module)
        unlabelled = _unlabelled_rows(module.cohort, split, list(self.task.labels))
        module.split = replace(split, train=np.r_[split.train, unlabelled])
        stage, speed = _Pretraining(self).train(), self.speed(training_device(trainer))
        options = {
            "max_epochs": self.config.pretrain_epochs,
            "limit_val_batches": 0,
            "precision": speed.trainer_precision,
        }
        with speed.applied_to(self.networks()):
            run_fit(stage, module, None if resume is None else Resumable(resume), options | trainer)
        self.pretraining_losses, self.training_log.seconds = stage.losses, stage.training_log.seconds
        return self

    def warn_if_misleading(self, cohort: Cohort, rows: np.ndarray, scored: bool = False) -> None:
        super().warn_if_misleading(cohort, rows, scored)
        if self.pretraining_losses and not self.history:
            warn(f"This {self.architecture.name} is pre-trained, but has not been trained on labels. Call fit first.")

    def _before_fit(self, data: SplitDataModule, progress: ProgressFiles, trainer: Json) -> None:
        second_stage_began = progress.paths and intact_progress(progress.paths["fit"])
        if self.config.pretrain_epochs and not self.pretraining_losses and not second_stage_began:
            options = {key: trainer[key] for key in _OPTIONS_OF_BOTH_STAGES if key in trainer}
            self.pretrain(data.cohort, data.split, progress.paths.get("pretraining"), **options)

    def on_save_checkpoint(self, checkpoint: Json) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["pretraining_losses"] = list(self.pretraining_losses)

    def on_load_checkpoint(self, checkpoint: Json) -> None:
        super().on_load_checkpoint(checkpoint)
        self.pretraining_losses = checkpoint["pretraining_losses"]
