"""Self-supervised pre-training, and then the labels."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from lightning import Callback, LightningModule
from torch import Tensor

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.overlap import overlapping_rows
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.classifier import Decoder
from neurozoo.errors import NeurozooError
from neurozoo.training.resume import intact
from neurozoo.training.settings import CLASSIFIER_KEYS, PRETRAINING_KEYS, optimization
from neurozoo.training.trainer import fit

_SHARED_OPTIONS = ("accelerator", "devices", "num_nodes", "strategy", "sync_batchnorm", "precision", "logger")


class _Pretraining(LightningModule):
    """The network with its pretext task, a module that gives a loss and is thrown away afterwards."""

    def __init__(self, decoder: "TwoStageDecoder") -> None:
        super().__init__()
        self.decoder, self.pretext = decoder, decoder.network.pretext()  # type: ignore[operator]
        self.losses: list[float] = []
        self._epoch: list[Tensor] = []

    def training_step(self, batch: dict[str, Any], batch_idx: int) -> Tensor:
        batch = self.decoder.prepare(batch)
        loss: Tensor = self.pretext(self.decoder.network, *self.decoder.inputs(batch))
        self._epoch.append(loss.detach())
        return loss

    def on_train_epoch_start(self) -> None:
        self._began = time.perf_counter()

    def on_save_checkpoint(self, saved: dict[str, Any]) -> None:
        saved |= {"losses": self.losses, "seconds": self.decoder.seconds}

    def on_load_checkpoint(self, saved: dict[str, Any]) -> None:
        self.losses, self.decoder.seconds = saved["losses"], saved["seconds"]

    def on_train_epoch_end(self) -> None:
        self.decoder.seconds += time.perf_counter() - self._began
        self.losses.append(float(self.trainer.strategy.reduce(torch.stack(self._epoch).mean())))
        self._epoch.clear()
        if not np.isfinite(self.losses[-1]):
            raise NeurozooError(f"Pre-training diverged in epoch {self.current_epoch + 1}.")
        self.log("pretrain_loss", self.losses[-1], sync_dist=True)

    def configure_optimizers(self) -> Any:
        own = self.decoder.config
        config = own.replace(lr=own.pretrain_lr, weight_decay=own.pretrain_weight_decay, min_lr=0)
        return optimization(self, config, self.trainer.estimated_stepping_batches)


def _unlabelled_rows(cohort: Cohort, split: Split, targets: Sequence[str]) -> np.ndarray:
    """Trials of the training subjects that have no label, and share no sample with a held-out trial."""
    missing = np.all([np.equal(cohort.labels(target), None) for target in targets], axis=0)  # type: ignore[call-overload]
    rows = np.flatnonzero(missing & np.isin(cohort.labels("subject"), list(cohort.locate(split.train))))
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
        """The first stage, on the split's training trials and on those subjects' unlabelled ones."""
        cohort = as_cohort(data)
        module = self.datamodule(cohort, split)
        self.learn_from(module)
        rows = np.r_[split.train, _unlabelled_rows(cohort, split, list(self.task.labels))]
        module.split = replace(split, train=rows)
        stage = _Pretraining(self).train()
        with self.accelerated(trainer, 0) as fast:
            fit(
                stage,
                module,
                resume,
                **{"max_epochs": self.config.pretrain_epochs, "limit_val_batches": 0} | fast | trainer,
            )
        self.pretraining_losses = stage.losses
        return self

    def on_save_checkpoint(self, saved: dict[str, Any]) -> None:
        super().on_save_checkpoint(saved)
        saved["pretraining_losses"] = list(self.pretraining_losses)

    def on_load_checkpoint(self, saved: dict[str, Any]) -> None:
        super().on_load_checkpoint(saved)
        self.pretraining_losses = saved["pretraining_losses"]

    def fit(
        self,
        data: Trials | Cohort,
        split: Split,
        callbacks: Sequence[Callback] = (),
        *,
        resume: str | os.PathLike[str] | None = None,
        keep_progress: bool = False,
        **trainer: Any,
    ) -> Self:
        past_it = (progress := self.progress_file(resume, "fit", data, split)) and intact(progress)
        if self.config.pretrain_epochs and not self.pretraining_losses and not past_it:
            shared = {key: trainer[key] for key in _SHARED_OPTIONS if key in trainer}
            self.pretrain(data, split, self.progress_file(resume, "pretraining", data, split), **shared)
        return super().fit(data, split, callbacks, resume=resume, keep_progress=keep_progress, **trainer)
