"""The LightningModule of networks that serve subjects with different implants."""

from collections.abc import Iterator
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.batches.datamodule import SCALING_SAMPLES, chunks
from neurozoo.decoders.batches.implants import CohortDataModule, CohortSignals, Placement
from neurozoo.decoders.pretraining import TwoStageDecoder
from neurozoo.decoders.task import Implant
from neurozoo.errors import NeurozooError, unknown, warn
from neurozoo.layers.scaling import ChannelScaler

CHUNK = 64  # trials


class MultiSubjectDecoder(TwoStageDecoder):
    """Each known subject has its own scaling. An unseen one is scaled as the median training channel was,
    so that nothing is fitted on it; its signals must be in the same unit.

    `decoder(x)` takes the first subject's usable channels. `predict` takes anyone.
    """

    network: Any
    datamodule_class = CohortDataModule
    by_subject = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.scaler, self.network.target_sizes = self._scaler(1), self.task.sizes
        self.scalers: Any = nn.ModuleList(self._scaler(len(own.channels)) for own in self.network.known)

    def _scaler(self, n_channels: int) -> ChannelScaler:
        return ChannelScaler(n_channels, self.task.n_times, self.config.scaling, self.config.clamp)

    def forward(self, x: Tensor) -> Tensor:
        return self.network(self.scalers[0](x))

    def _signals(self, cohort: Cohort, rows: np.ndarray, known: set[str]) -> CohortSignals:
        own = {placement.subject: placement for placement in self.network.known if placement.subject in known}
        located = cohort.locate(rows)
        placements = {
            subject: own.get(subject) or Placement(subject, Implant.of(cohort[subject]), self.network.regions, None)
            for subject in located
        }
        signals = CohortSignals(cohort, self.task, placements)
        for subject, placement in placements.items():
            if placement.number is None:
                placement.mean = sum(signals.of(subject, part).sum(dim=0) for part in chunks(rows, CHUNK)) / len(
                    located[subject]
                )
        return signals

    def _trained(self) -> set[str]:
        return {own.subject for own, scaler in zip(self.network.known, self.scalers, strict=True) if scaler.fitted}

    def equip(self, data: Any) -> None:
        training = set(data.cohort.locate(data.split.train))
        if strangers := training - set(self.task.implants or ()):
            raise NeurozooError(
                f"The decoder has no place for subject {min(strangers)}. Make it from the cohort, or use add_subject."
            )
        data.sources = self._signals(data.cohort, data.split.rows, training | self._trained())

    def learn_statistics(self, data: Any) -> None:
        self._fit_scalers(data)
        for name in ("centre", "spread"):
            fitted = torch.cat([getattr(scaler, name) for scaler in self.scalers if scaler.fitted])
            getattr(self.scaler, name).copy_(fitted.median(dim=0).values)
        self.scaler.fitted.fill_(True)

    def _fit_scalers(self, data: CohortDataModule) -> None:
        subjects = data.cohort.labels("subject")[data.split.train]
        for own, scaler in zip(self.network.known, self.scalers, strict=True):
            if len(rows := data.split.train[subjects == own.subject]):
                sample = data.sources.of(own.subject, rows[:: -(-len(rows) * self.task.n_times // SCALING_SAMPLES)])
                scaler.fit(sample)
                self.network.remember(own.number, scaler(sample.to(self.device)).mean(dim=0))

    def scaled(self, batch: Any) -> dict[str, Any]:
        if "placements" not in batch:
            return {**batch, "x": self.scalers[0](batch["x"])}
        x, means = torch.zeros_like(batch["x"]), {}
        for number in batch["subject"].unique().tolist():
            own, rows = batch["placements"][number], batch["subject"] == number
            scaler = self.scaler if own.number is None else self.scalers[own.number]
            x[rows, : len(own.channels)] = scaler(batch["x"][rows, : len(own.channels)])
            if own.number is None:
                means[number] = scaler(own.mean.to(x.device))
        return {**batch, "x": x, "means": means}

    def inputs(self, batch: dict[str, Any]) -> tuple[Any, ...]:
        return (
            (batch["x"], batch["subject"], batch["placements"], batch["means"]) if "means" in batch else (batch["x"],)
        )

    def batches(self, cohort: Cohort, rows: np.ndarray) -> Iterator[dict[str, Any]]:
        known = self._trained() if self.scaler.fitted else set(self.task.implants or ())
        signals = self._signals(cohort, rows, known)
        for own in signals.placements:
            if own.number is None and self.scaler.fitted and self.config.scaling != "none":
                ratio = float(
                    signals.of(own.subject, rows[cohort.labels("subject")[rows] == own.subject][:9]).std(dim=2).median()
                    / self.scaler.spread
                )
                if not 0.03 < ratio < 30:
                    warn(f"Subject {own.subject}'s signal is {ratio:.2g} times the usual. Is it in the same unit?")
        for part in chunks(rows, CHUNK):
            batch = signals[part]
            yield self.prepare(batch | {key: batch[key].to(self.device) for key in ("x", "subject")})

    def identified(self, data: Trials | Cohort, subject: str | None = None) -> Cohort:
        """Lone trials are `subject`'s, or the one known subject's with the same implant, or else unseen."""
        if not isinstance(data, Trials):
            return as_cohort(data)
        implants = self.task.implants or {}
        if subject is not None and subject not in implants:
            raise unknown("subject", subject, implants)
        own = dict(zip(data.channel_names, data.channels["region"], strict=True))
        alike = [name for name, it in implants.items() if dict(zip(it.channels, it.regions, strict=True)) == own]
        stated = data.info.get("subject", "(unseen)")
        return Cohort({subject or (alike[0] if len(alike) == 1 and stated not in implants else stated): data})

    def check_input(self) -> Tensor:
        return self.scalers[0].noise(self.task.n_times)

    def pinned(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return arguments | {"regions": list(self.network.regions)}

    def weights_for(self, other: Any, network: nn.Module) -> dict[str, Tensor]:
        """A subject's own parts pass only to the same subject with the same channels."""
        weights = network.state_dict()
        passed = {name: value for name, value in weights.items() if not name.startswith("own.")}
        for old, new in product(self.network.known, other.network.known):
            if (old.subject, old.channels) == (new.subject, new.channels):
                own = self.network.own[old.number].state_dict()
                passed |= {f"own.{new.number}.{name}": value for name, value in own.items()}
        return passed

    def add_subject(
        self, subject: str, trials: Trials, epochs: int = 50, lr: float | None = None, **trainer: Any
    ) -> Self:
        """Calibrate on a new patient's labelled trials. Only their own embedding and head are trained,
        so every other subject's predictions stay as they are."""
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
        own = self.network.welcome(placement)
        self.scalers.append(self._scaler(len(placement.channels)))
        self.task = self.task.replace(implants=implants | {subject: implant})
        self._write_hparams()
        self.to(self.device)
        self._fit_scalers(self.datamodule(cohort, split))  # type: ignore[arg-type]
        kept = self.config, self.history, self.class_weights.clone(), [p.requires_grad for p in self.parameters()]
        self.config = self.config.replace(epochs=epochs, lr=lr or self.config.lr, patience=None, pretrain_epochs=0)
        self.history = []
        try:
            self.requires_grad_(False)
            own.requires_grad_(True)
            return self.fit(cohort, split, **trainer)
        finally:
            self.config, self.history, self.class_weights, trainable = kept
            for parameter, flag in zip(self.parameters(), trainable, strict=True):
                parameter.requires_grad_(flag)
