"""Self-supervised pre-training, and then the labels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from lightning import Callback, LightningModule
from torch import Tensor

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.overlap import overlapping_rows
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.decoder import Decoder
from neurozoo.decoders.trainer import quiet_trainer
from neurozoo.decoders.training import CLASSIFIER_KEYS, PRETRAINING_KEYS, optimization
from neurozoo.errors import NeurozooError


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

    def on_train_epoch_end(self) -> None:
        self.losses.append(float(sum(self._epoch) / len(self._epoch)))
        self._epoch.clear()
        if not np.isfinite(self.losses[-1]):
            raise NeurozooError(f"Pre-training diverged in epoch {self.current_epoch + 1}.")
        self.log("pretrain_loss", self.losses[-1])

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

    def pretrain(self, data: Trials | Cohort, split: Split, **trainer: Any) -> Self:
        """The first stage, on the split's training trials and on those subjects' unlabelled ones."""
        cohort = as_cohort(data)
        module = self.datamodule(cohort, split)
        self.learn_from(module)
        rows = np.r_[split.train, _unlabelled_rows(cohort, split, list(self.task.labels))]
        module.split = replace(split, train=rows)
        stage = _Pretraining(self).train()
        with quiet_trainer(**{"max_epochs": self.config.pretrain_epochs} | trainer) as fitter:
            fitter.fit(stage, module.train_dataloader())
        self.pretraining_losses = stage.losses
        return self

    def on_save_checkpoint(self, saved: dict[str, Any]) -> None:
        super().on_save_checkpoint(saved)
        saved["pretraining_losses"] = list(self.pretraining_losses)

    def on_load_checkpoint(self, saved: dict[str, Any]) -> None:
        self.pretraining_losses = saved["pretraining_losses"]

    def fit(self, data: Trials | Cohort, split: Split, callbacks: Sequence[Callback] = (), **trainer: Any) -> Self:
        if self.config.pretrain_epochs and not self.pretraining_losses:
            shared = {key: trainer[key] for key in ("accelerator", "devices", "precision", "logger") if key in trainer}
            self.pretrain(data, split, **shared)
        return super().fit(data, split, callbacks, **trainer)
