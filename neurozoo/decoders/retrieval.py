"""Decoders that predict a sound's features, and pick the candidate whose features are most alike."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, find_column
from neurozoo.decoders.batches.classes import TrialsDataModule, class_indices
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.held import Reader
from neurozoo.decoders.batches.signals import Signals, chunks
from neurozoo.decoders.classifier import Decoder, call_in_training
from neurozoo.decoders.evaluation import Evaluation
from neurozoo.decoders.parts.extra_inputs import ExtraInputs
from neurozoo.decoders.parts.modes import n_processes
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.layers.gathering import all_pairs
from neurozoo.layers.lagged import Lagged
from neurozoo.layers.losses import cosines, info_nce
from neurozoo.settings import Json
from neurozoo.targets.features import Features, Spec, as_encoder, features_of, words_of
from neurozoo.training.settings import CLASSIFIER_KEYS, Training

Normalize = Literal["trial", "training"]


class Retriever(nn.Module):
    """A network whose logits are the cosines of `forward_features` with each class's template.

    Args:
        normalize: `trial` z-scores each feature over each trial's time, as SACM does. `training`
            subtracts the mean training sound, which keeps what a sound has throughout.
    """

    templates: Tensor
    members: Tensor
    centre: Tensor
    spread: Tensor
    linear: Lagged | None

    def __init__(self, n_times: int, n_classes: int, n_features: int, normalize: Normalize, temperature: float) -> None:
        super().__init__()
        self.normalize, self.temperature = normalize, temperature
        self.register_module("linear", None)
        # Random until a fit fills them in, as any classifier's head is.
        self.register_buffer("templates", torch.randn(n_classes, n_features, n_times))
        self.register_buffer("members", torch.eye(n_classes, dtype=torch.bool))  # the templates that speak for a class
        self.register_buffer("centre", torch.zeros(n_features, n_times))
        self.register_buffer("spread", torch.ones(n_features, 1))

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, features, times)."""
        raise NotImplementedError

    def normalized(self, audio: Tensor) -> Tensor:
        if self.normalize == "training":
            return (audio - self.centre.to(audio.device)) / self.spread.to(audio.device)
        spread, mean = torch.std_mean(audio, dim=-1, keepdim=True, correction=0)
        return (audio - mean) / spread.clamp(min=1e-5)

    def logits(self, predicted: Tensor) -> Tensor:
        scores = cosines(predicted, self.templates) / self.temperature
        return torch.where(self.members, scores[:, None], -1e4).logsumexp(dim=2)

    def forward(self, x: Tensor) -> Tensor:
        return self.logits(self.forward_features(x))


def _audio_features(cohort: Cohort, task: Task, audio: Spec) -> Features:
    features = features_of(cohort, as_encoder(audio), words_of(cohort, None, next(iter(task.labels))))
    if features.values[0].ndim == 1:
        raise NeurozooError(
            f"Retrieval needs features over time, and {as_encoder(audio).name} gives one vector a word."
        )
    return features


def _at_signal_rate(features: Features, rows: np.ndarray, n_times: int) -> Tensor:
    """(rows, features, times): averaged where the features come faster than the signal, and else interpolated."""

    def stretched(values: np.ndarray) -> Tensor:
        frames = torch.tensor(values).view(1, len(values), -1)
        return F.interpolate(frames, n_times, mode="area" if frames.shape[-1] > n_times else "linear")

    return torch.cat([stretched(features.values[item]) for item in features.index[rows]])


def candidate_columns(cohort: Cohort, candidates: str | Sequence[str] | None) -> list[str]:
    """The columns that the training setting `candidates` stands for."""
    if candidates != "auto":
        return as_list(candidates)
    present = [column for trials in cohort.values() for column in trials.table.columns]
    return [column for column in ("session", "block") if find_column(present, column)]


def candidate_groups(cohort: Cohort, rows: np.ndarray, columns: list[str]) -> list[np.ndarray]:
    """The places in `rows` of the trials that are each other's candidates."""
    keys = [repr(key) for key in zip(*(cohort.labels(column)[rows] for column in ["subject", *columns]), strict=True)]
    return [np.flatnonzero(np.array(keys) == key) for key in dict.fromkeys(keys)]


class RetrievalDataModule(TrialsDataModule):
    """Adds `audio` (batch, features, times), `match` (batch, batch), and `item`, which is equal for equal sounds."""

    features: Features

    def audio(self, rows: np.ndarray) -> Tensor:
        return _at_signal_rate(self.features, rows, self.task.n_times)

    def readers(self) -> dict[str, Reader]:
        return super().readers() | {"audio": self.audio}

    def batch(self, rows: np.ndarray) -> Batch:
        items = torch.from_numpy(self.features.index[rows])
        return super().batch(rows) | {"match": torch.eye(len(rows)), "item": items}

    def training_chunks(self) -> Iterator[np.ndarray]:
        yield from chunks(self.split.train, 50)


class AudioInputs(ExtraInputs):
    """The features of each trial's sound, from the encoder in the argument `audio`."""

    def complete_arguments(self, arguments: Json) -> Json:
        return arguments | {"n_features": arguments["n_features"] or as_encoder(arguments["audio"]).width()}

    def without_downloads(self, arguments: Json) -> Json:
        return {"audio": "mel", "n_features": None} if as_encoder(arguments["audio"]).needs_download else {}

    def digest(self, cohort: Cohort, task: Task, arguments: Json, config: Training) -> str:
        return _audio_features(cohort, task, arguments["audio"]).key

    def attach(self, data: RetrievalDataModule, arguments: Json, config: Training) -> None:
        data.features = _audio_features(data.cohort, data.task, arguments["audio"])
        if (width := len(data.features.values[0])) != arguments["n_features"]:
            raise NeurozooError(f"n_features is {arguments['n_features']}, but the audio has {width} features.")


class RetrievalDecoder(Decoder):
    """Trains a `Retriever` by symmetric InfoNCE. Its templates are the mean features of each class's training audio."""

    network: Retriever
    datamodule_class = RetrievalDataModule
    extra_inputs = AudioInputs()
    can_match = True
    training_keys = (
        *(key for key in CLASSIFIER_KEYS if key not in ("loss", "label_smoothing", "class_weight", "trunk")),
        *("scoring", "candidates"),
    )

    @torch.no_grad()
    def _fit_statistics(self, data: RetrievalDataModule) -> None:
        super()._fit_statistics(data)
        network, count = self.network, len(data.split.train)
        if network.normalize == "training":
            zero = torch.tensor(0.0)
            mean = sum((data.audio(rows).sum(dim=0) for rows in data.training_chunks()), zero) / count
            squares = ((data.audio(rows) - mean).square().mean(dim=2).sum(dim=0) for rows in data.training_chunks())
            variance = sum(squares, zero) / count
            network.centre.copy_(mean)
            network.spread.copy_(variance.sqrt().clamp(min=1e-5)[:, None])
        sums = torch.zeros(network.templates.shape)
        for rows in data.training_chunks():
            sums += torch.einsum("bk,bft->kft", data.shares[rows], network.normalized(data.audio(rows)))
        counts = data.class_counts()
        network.templates.copy_(sums / counts.clamp(min=1)[:, None, None])
        network.members.copy_(self._template_members(data.shares[data.split.train]))
        if network.linear is not None:
            device = self._weights_device
            scaled = ((self.scaler(data.signals[rows].to(device)).cpu(), rows) for rows in data.training_chunks())
            network.linear.solve((x, network.normalized(data.audio(rows))) for x, rows in scaled)

    def _template_members(self, shares: Tensor) -> Tensor:
        """An initial is scored through its words, where the word is a target too: their mean sounds like neither."""
        together, counts = shares.T @ shares, shares.sum(dim=0)
        members = torch.diag(counts > 0)
        blocks = torch.arange(self.n_classes).split(self.task.sizes)
        finest = max(blocks, key=len)
        for block in blocks:
            within = (together[block][:, finest] == counts[finest]) & (counts[finest] > 0)
            if within.sum() == counts[finest].count_nonzero():
                members[block] = False
                members[block[:, None], finest] = within
        return members

    def _scale(self, batch: Batch) -> Batch:
        return super()._scale(batch) | ({"audio": self.network.normalized(batch["audio"])} if "audio" in batch else {})

    def _contrastive_loss(self, predicted: Tensor, batch: Batch) -> Tensor:
        if "audio" not in batch:
            raise NeurozooError(f"{self.architecture.name} trains on audio too: use decoder.datamodule(trials, split).")
        predicted, audio, match, same = all_pairs(
            predicted, batch["audio"], batch["item"], batch["match"], n_processes(self) if self.training else 1
        )
        similarity = cosines(predicted, audio) / self.network.temperature
        return info_nce(similarity, match, same) + info_nce(similarity.T, match.T, same)

    def training_loss(self, batch: Batch) -> Tensor:
        return self._contrastive_loss(call_in_training(self.network.forward_features, batch["x"]), batch)

    def _logits_and_loss(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The contrastive loss, since the sounds of validation may have no template."""
        predicted = self.network.forward_features(batch["x"])
        # In a test the network is called whole, which is where TTA takes hold.
        logits = self.network(batch["x"]) if self.trainer.testing else self.network.logits(predicted)
        return logits, self._contrastive_loss(predicted, batch)

    def evaluate(self, cohort: Cohort, rows: np.ndarray, train: np.ndarray) -> list[Evaluation]:
        """Decoding against templates, for each target whose classes were heard in training; and matching."""
        scoring = self.config.scoring
        if scoring == "matching":
            self.warn_if_misleading(cohort, rows, scored=True)
        decoded = [] if scoring == "matching" else super().evaluate(cohort, rows, train)
        if scoring == "both":
            trained = class_indices(cohort, self.task, train).T
            decoded = [
                target for target, seen in zip(decoded, trained, strict=True) if np.isin(target.truth, seen).any()
            ]
        return decoded + ([] if scoring == "decoding" else self._matching_evaluations(cohort, rows))

    @torch.inference_mode()
    def _matching_evaluations(self, cohort: Cohort, rows: np.ndarray) -> list[Evaluation]:
        """Each trial against the audio of all trials in its group, its own among them."""
        features, signals = _audio_features(cohort, self.task, self.arguments["audio"]), Signals(cohort, self.task)
        groups = candidate_groups(cohort, rows, candidate_columns(cohort, self.config.candidates))
        self.eval()
        similarities = []
        for group in groups:
            audio = self.network.normalized(_at_signal_rate(features, rows[group], self.task.n_times).to(self.device))
            parts = chunks(rows[group], 50)
            predicted = (self.network.forward_features(self.scaler(signals[part].to(self.device))) for part in parts)
            similarities.append(
                torch.cat([cosines(part, audio) for part in predicted]).cpu().numpy() / self.network.temperature
            )
        truths = class_indices(cohort, self.task, rows).T
        return [
            Evaluation.of_matching(*target, truth, groups, similarities)
            for target, truth in zip(self.task.labels.items(), truths, strict=True)
        ]
