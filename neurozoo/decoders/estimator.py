"""`EstimatorDecoder`: the kind of decoder that holds a scikit-learn classifier in place of a network."""

from typing import Any, NoReturn

import mne
import numpy as np
import torch
from torch import Tensor, nn

from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.closed_form import ClosedForm
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json

_LEAST_PROBABILITY = 1e-30  # so that every logit is finite


class EstimatorNetwork(nn.Module):
    """Maps (batch, channels, times) to an estimator's logits. Until it is fitted, all classes are equally likely."""

    def __init__(self, estimator: Any, n_classes: int) -> None:
        super().__init__()
        self.estimator, self.n_classes = estimator, n_classes
        self.no_weights = nn.Parameter(torch.zeros(0))  # Lightning needs something to give to an optimiser
        self.trained_classes = np.zeros(0, dtype=int)
        self.flattens = False

    def fit(self, signals: np.ndarray, labels: np.ndarray) -> None:
        """Fit a fresh clone to `signals` (trials, channels, times) and to the numbers of their classes."""
        self.trained_classes, numbers = np.unique(labels, return_inverse=True)
        try:
            self.estimator, self.flattens = self._fitted_clone(signals, numbers), False
        except ValueError as error:
            if "dim 3" not in str(error):  # scikit-learn's word that it takes a row of features for each trial
                raise
            try:
                self.estimator, self.flattens = self._fitted_clone(signals.reshape(len(signals), -1), numbers), True
            except (ValueError, IndexError):
                raise error from None

    def _fitted_clone(self, signals: np.ndarray, numbers: np.ndarray) -> Any:
        from sklearn.base import clone

        estimator = clone(self.estimator)
        unseeded = [k for k, v in estimator.get_params().items() if k.split("__")[-1] == "random_state" and v is None]
        estimator.set_params(**dict.fromkeys(unseeded, torch.initial_seed() % 2**32))
        with mne.use_log_level("warning"):
            estimator.fit(signals.astype(float), numbers)
        return estimator

    def _probabilities(self, signals: np.ndarray) -> np.ndarray:
        """(batch, trained classes). Without `predict_proba` they only rank the classes, with `predict`'s first."""
        if hasattr(self.estimator, "predict_proba"):
            return np.asarray(self.estimator.predict_proba(signals))
        predicted = np.eye(len(self.trained_classes))[np.asarray(self.estimator.predict(signals), dtype=int)]
        if not hasattr(self.estimator, "decision_function"):
            return predicted
        scores = np.array(self.estimator.decision_function(signals), dtype=float)
        scores = np.c_[np.zeros(len(scores)), scores] if scores.ndim == 1 else scores
        if scores.shape != predicted.shape:  # a score for each pair of classes
            return predicted
        scores = np.where(predicted, scores.max(axis=1, keepdims=True) + 1e-3, scores)
        return torch.from_numpy(scores).softmax(dim=1).numpy()

    def forward(self, x: Tensor) -> Tensor:
        probabilities, signals = np.zeros((len(x), self.n_classes)), x.detach().cpu().double().numpy()
        if len(self.trained_classes):
            signals = signals.reshape(len(signals), -1) if self.flattens else signals
            with mne.use_log_level("warning"):
                probabilities[:, self.trained_classes] = self._probabilities(signals)
        return torch.from_numpy(probabilities).clamp(min=_LEAST_PROBABILITY).log().float().to(x.device)


class EstimatorDecoder(ClosedForm, Decoder):
    """Gathers one epoch of batches, fits an estimator for each target, and stops the `Trainer`."""

    training_keys = ("scaling", "clamp")
    can_be_saved = False

    def on_train_epoch_start(self) -> None:
        super().on_train_epoch_start()
        self._seen: list[tuple[Tensor, ...]] = []

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        batch = self.prepare(batch)
        rows = batch.get("row", torch.zeros(len(batch["x"])))
        self._seen.append((batch["x"].float().cpu(), batch["y"].cpu(), rows.cpu()))
        if self.is_last_step(batch_idx):
            self._fit_estimators()
        return next(self.parameters()).sum()

    def _fit_estimators(self) -> None:
        signals, shares, rows = (torch.cat(part) for part in zip(*self._seen, strict=True))
        self._seen = []
        order = rows.argsort(stable=True)  # as they were recorded, for an estimator with folds of its own
        for network, target_shares in zip(self.networks(), self._per_target(shares[order]), strict=True):
            assert isinstance(network, EstimatorNetwork)
            network.fit(signals[order].numpy(), target_shares.argmax(dim=1).numpy())

    @classmethod
    def from_weights(cls, architecture: Architecture, stored: Json, weights: dict[str, Tensor], name: str) -> NoReturn:
        raise NeurozooError(
            f"{architecture.name} is a scikit-learn estimator, so it has no checkpoint and cannot be exported. "
            "It could be stored only as a pickle, which neurozoo never loads. "
            "The fitted estimator is decoder.network.estimator."
        )
