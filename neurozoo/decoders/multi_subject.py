"""Classifiers that serve subjects with different implants."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials, as_trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.batches.fields import SCALING_SAMPLES, Batch
from neurozoo.decoders.batches.implants import CohortDataModule, CohortSignals, Placement
from neurozoo.decoders.batches.signals import chunks
from neurozoo.decoders.parts.scale_check import N_TRIALS, warn_of_scale
from neurozoo.decoders.pretraining import TwoStageDecoder
from neurozoo.decoders.task import Implant, Task, TaskForm
from neurozoo.errors import NeurozooError, unknown
from neurozoo.layers.host_copies import rows_by_value, uploaded
from neurozoo.layers.scaling import ChannelScaler
from neurozoo.settings import Json
from neurozoo.training.settings import Training

CHUNK = 64  # trials


class MultiSubjectDecoder(TwoStageDecoder):
    """Each known subject has its own scaling.

    An unseen subject is scaled as the median training channel was, so that nothing is fitted on it. Its signals must
    be in the same unit. `decoder(x)` takes the first subject's usable channels, and `predict` takes anyone's trials.
    """

    network: Any
    datamodule_class = CohortDataModule

    def __init__(self, architecture: Architecture, task: Task, arguments: Json, config: Training) -> None:
        super().__init__(architecture, task, arguments, config)
        self.scaler, self.network.target_sizes = self._new_scaler(1), self.task.sizes
        self.scalers: Any = nn.ModuleList(self._new_scaler(len(known.channels)) for known in self.network.known)

    @classmethod
    def task_form(cls, config: Training) -> TaskForm:
        return TaskForm(by_subject=True)

    def _new_scaler(self, n_channels: int) -> ChannelScaler:
        return ChannelScaler(n_channels, self.task.n_times, self.config.scaling, self.config.clamp)

    def forward(self, x: Tensor) -> Tensor:
        return self.network(self.scalers[0](x))

    def _example_input(self) -> Tensor:
        return self.scalers[0].noise(self.task.n_times)

    def _trained_subjects(self) -> set[str]:
        return {known.subject for known, scaler in zip(self.network.known, self.scalers, strict=True) if scaler.fitted}

    def _signals(self, cohort: Cohort, rows: np.ndarray, known_subjects: set[str]) -> CohortSignals:
        known = {
            placement.subject: placement for placement in self.network.known if placement.subject in known_subjects
        }
        located = cohort.locate(rows)
        placements = {
            subject: known.get(subject) or Placement(subject, Implant.of(cohort[subject]), self.network.regions, None)
            for subject in located
        }
        signals = CohortSignals(cohort, self.task, placements)
        for subject, placement in placements.items():
            if placement.number is None:
                sums = (signals.of_subject(subject, part).sum(dim=0) for part in chunks(rows, CHUNK))
                placement.mean = sum(sums, torch.tensor(0.0)) / len(located[subject])
        return signals

    def datamodule(
        self, data: Trials | Cohort, split: Split, target: str | Sequence[str] | None = None, **options: Any
    ) -> CohortDataModule:
        if self.task.classes is None:
            raise NeurozooError(
                f"{self.architecture.name} is shaped by each subject's regions: make it from the trials."
            )
        module = super().datamodule(data, split, target, **options)
        assert isinstance(module, CohortDataModule)
        training_subjects = set(module.cohort.locate(split.train))
        if unknown_subjects := training_subjects - set(self.task.implants or ()):
            raise NeurozooError(
                f"The decoder has no place for subject {min(unknown_subjects)}. "
                "Make it from the cohort, or use add_subject."
            )
        module.cohort_signals = self._signals(module.cohort, split.rows, training_subjects | self._trained_subjects())
        return module

    def _fit_statistics(self, data: CohortDataModule) -> None:
        self._fit_scalers(data)
        for name in ("centre", "spread"):
            fitted = torch.cat([getattr(scaler, name) for scaler in self.scalers if scaler.fitted])
            getattr(self.scaler, name).copy_(fitted.median(dim=0).values)
        self.scaler.fitted.fill_(True)

    def _fit_scalers(self, data: CohortDataModule) -> None:
        subjects = data.cohort.labels("subject")[data.split.train]
        for placement, scaler in zip(self.network.known, self.scalers, strict=True):
            if len(rows := data.split.train[subjects == placement.subject]):
                stride = -(-len(rows) * self.task.n_times // SCALING_SAMPLES)
                sample = data.cohort_signals.of_subject(placement.subject, rows[::stride])
                scaler.fit(sample)
                self.network.remember(placement.number, scaler(sample.to(self._weights_device)).mean(dim=0))

    def _scale(self, batch: Batch) -> Batch:
        if "placements" not in batch:
            return {**batch, "x": self.scalers[0](batch["x"])}
        x, means = torch.zeros_like(batch["x"]), {}
        for number, rows in rows_by_value(batch["subject"], x.device):
            placement = batch["placements"][number]
            scaler = self.scaler if placement.number is None else self.scalers[placement.number]
            x[rows, : len(placement.channels)] = scaler(batch["x"][rows, : len(placement.channels)])
            if placement.number is None:
                means[number] = scaler(uploaded(placement.mean, x.device))
        return {**batch, "x": x, "means": means}

    def network_inputs(self, batch: Batch) -> tuple[object, ...]:
        if "means" not in batch:
            return (batch["x"],)
        return batch["x"], batch["subject"], batch["placements"], batch["means"]

    def batches(self, cohort: Cohort, rows: np.ndarray) -> Iterator[Batch]:
        known_subjects = self._trained_subjects() if self.scaler.fitted else set(self.task.implants or ())
        signals = self._signals(cohort, rows, known_subjects)
        for subject in (placement.subject for placement in signals.placements if placement.number is None):
            first_rows = rows[cohort.labels("subject")[rows] == subject][:N_TRIALS]
            warn_of_scale(self.scaler, signals.of_subject(subject, first_rows).numpy(), f"Subject {subject}'s signal")
        for part in chunks(rows, CHUNK):
            batch = signals[part]
            yield self.prepare(batch | {key: batch[key].to(self.device) for key in ("x", "subject")})

    def cohort_of(self, data: Trials | Cohort, subject: str | None = None) -> Cohort:
        """Lone trials are `subject`'s, or else those of the one known subject with the same implant, or else unseen."""
        if isinstance(data, Mapping):
            return as_cohort(data)
        data = as_trials(data)
        implants = self.task.implants or {}
        if subject is not None and subject not in implants:
            raise unknown("subject", subject, implants)
        regions = dict(zip(data.channel_names, data.channels["region"], strict=True))
        alike = [
            name
            for name, implant in implants.items()
            if dict(zip(implant.channels, implant.regions, strict=True)) == regions
        ]
        stated = data.info.get("subject", "(unseen)")
        return Cohort({subject or (alike[0] if len(alike) == 1 and stated not in implants else stated): data})

    def add_subject(
        self, subject: str, trials: Trials, epochs: int = 50, lr: float | None = None, **trainer: Any
    ) -> Self:
        """Calibrate on a new patient. Only that patient's embedding and head are trained.

        The predictions for every other subject stay exactly as they are.

        Args:
            subject: The new patient's id.
            trials: The patient's labelled trials.
            epochs: How many times training passes over them.
            lr: The learning rate. Without it, the decoder's own is used.
            trainer: Arguments of Lightning's `Trainer`.
        """
        cohort, implants = as_cohort({subject: trials}), self.task.implants or {}
        (subject,) = cohort
        if subject in implants or not self.scaler.fitted:
            raise NeurozooError(f"add_subject needs a trained decoder, and an id that it does not have; got {subject}.")
        rows = np.flatnonzero(np.all([pd.notna(cohort.labels(target)) for target in self.task.labels], axis=0))
        implant, split = Implant.of(trials).replace(calibrated=True), Split(rows, rows[:0], rows[:0])
        # Whatever can be refused is tried before the decoder changes.
        placement = Placement(subject, implant, self.network.regions, len(implants))
        CohortDataModule(cohort, split, self.task, 1)
        CohortSignals(cohort, self.task, {subject: placement})[rows[:1]]
        calibration = self.calibration
        new_layers = self.network.welcome(placement)
        self.scalers.append(self._new_scaler(len(placement.channels)))
        self.task = self.task.replace(implants=implants | {subject: implant})
        self._write_hparams()
        self.to(self.device)
        self._fit_scalers(self.datamodule(cohort, split))
        class_weights = self.class_weights.clone()
        try:
            changes = {"epochs": epochs, "lr": lr or self.config.lr, "pretrain_epochs": 0}
            return self._fit_only(new_layers, cohort, split, changes, trainer)
        finally:
            self.class_weights, self.calibration = class_weights, calibration
