"""Decoders that predict a sound's features, and pick the candidate whose features are most alike."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list
from neurozoo.decoders.batches.datamodule import Signals, TrialsDataModule, chunks, class_indices
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.evaluation import Evaluation, Measured
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.layers.gathering import all_pairs
from neurozoo.layers.lagged import Lagged
from neurozoo.layers.losses import cosines, info_nce
from neurozoo.metrics.matching import match_outcomes
from neurozoo.targets.features import Features, Spec, as_encoder, features_of, words_of
from neurozoo.training.settings import CLASSIFIER_KEYS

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


class RetrievalDataModule(TrialsDataModule):
    """Adds `audio` (batch, features, times), `match` (batch, batch), and `item`, which is equal for equal sounds."""

    features: Features

    def audio(self, rows: np.ndarray) -> Tensor:
        return _at_signal_rate(self.features, rows, self.task.n_times)

    def batch(self, rows: np.ndarray) -> dict[str, Tensor]:
        items = torch.from_numpy(self.features.index[rows])
        return super().batch(rows) | {"audio": self.audio(rows), "match": torch.eye(len(rows)), "item": items}

    def training_chunks(self) -> Iterator[np.ndarray]:
        yield from chunks(self.split.train, 50)


class RetrievalDecoder(Decoder):
    """Trains a `Retriever` by symmetric InfoNCE. Its templates are the mean features of each class's training audio."""

    network: Retriever
    datamodule_class = RetrievalDataModule
    training_keys = (
        *(key for key in CLASSIFIER_KEYS if key not in ("loss", "label_smoothing", "class_weight", "trunk")),
        *("scoring", "candidates"),
    )

    @classmethod
    def completed(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        return arguments | {"n_features": arguments["n_features"] or as_encoder(arguments["audio"]).width()}

    @classmethod
    def offline(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        return {"audio": "mel", "n_features": None} if as_encoder(arguments["audio"]).needs_download else {}

    @classmethod
    def inputs_key(cls, cohort: Cohort, task: Task, arguments: dict[str, Any]) -> str:
        return _audio_features(cohort, task, arguments["audio"]).key

    def equip(self, data: Any) -> None:
        data.features = _audio_features(data.cohort, self.task, self.arguments["audio"])
        if (width := len(data.features.values[0])) != self.arguments["n_features"]:
            raise NeurozooError(f"n_features is {self.arguments['n_features']}, but the audio has {width} features.")

    @torch.no_grad()
    def learn_statistics(self, data: Any) -> None:
        super().learn_statistics(data)
        network, count = self.network, len(data.split.train)
        if network.normalize == "training":
            mean: Any = sum(data.audio(rows).sum(dim=0) for rows in data.training_chunks()) / count
            variance: Any = (
                sum((data.audio(rows) - mean).square().mean(dim=2).sum(dim=0) for rows in data.training_chunks())
                / count
            )
            network.centre.copy_(mean)
            network.spread.copy_(variance.sqrt().clamp(min=1e-5)[:, None])
        sums = torch.zeros(network.templates.shape)
        for rows in data.training_chunks():
            sums += torch.einsum("bk,bft->kft", data.shares[rows], network.normalized(data.audio(rows)))
        counts = data.class_counts()
        network.templates.copy_(sums / counts.clamp(min=1)[:, None, None])
        network.members.copy_(self._members(data.shares[data.split.train]))
        if network.linear is not None:
            scaled = ((self.scaler(data.signals[rows].to(self.device)).cpu(), rows) for rows in data.training_chunks())
            network.linear.solve((x, network.normalized(data.audio(rows))) for x, rows in scaled)

    def _members(self, shares: Tensor) -> Tensor:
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

    def scaled(self, batch: Any) -> dict[str, Any]:
        return super().scaled(batch) | ({"audio": self.network.normalized(batch["audio"])} if "audio" in batch else {})

    def _contrastive(self, predicted: Tensor, batch: dict[str, Tensor]) -> Tensor:
        if "audio" not in batch:
            raise NeurozooError(f"{self.architecture.name} trains on audio too: use decoder.datamodule(trials, split).")
        predicted, audio, match, same = all_pairs(
            predicted, batch["audio"], batch["item"], batch["match"], self.processes if self.training else 1
        )
        similarity = cosines(predicted, audio) / self.network.temperature
        return info_nce(similarity, match, same) + info_nce(similarity.T, match.T, same)

    def training_loss(self, batch: dict[str, Tensor]) -> Tensor:
        return self._contrastive(self.unbatched(self.network.forward_features, batch["x"]), batch)

    def scored(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The contrastive loss, since the sounds of validation may have no template."""
        predicted = self.network.forward_features(batch["x"])
        # In a test the network is called whole, which is where TTA takes hold.
        logits = self.network(batch["x"]) if self.trainer.testing else self.network.logits(predicted)
        return logits, self._contrastive(predicted, batch)

    def evaluate(self, cohort: Cohort, rows: np.ndarray, train: np.ndarray) -> list[Evaluation]:
        """Decoding against templates, for each target whose classes were heard in training; and matching."""
        scoring = self.config.scoring
        decoded = [] if scoring == "matching" else super().evaluate(cohort, rows, train)
        if scoring == "both":
            trained = class_indices(cohort, self.task, train).T
            decoded = [own for own, seen in zip(decoded, trained, strict=True) if np.isin(own.truth, seen).any()]
        return decoded + ([] if scoring == "decoding" else self._matched(cohort, rows))

    @torch.inference_mode()
    def _matched(self, cohort: Cohort, rows: np.ndarray) -> list[Evaluation]:
        """Each trial against the audio of all trials in its group, its own among them."""
        features, signals = _audio_features(cohort, self.task, self.arguments["audio"]), Signals(cohort, self.task)
        present = next(iter(cohort.values())).table.columns
        columns = (
            [c for c in ("session", "block") if c in present]
            if self.config.candidates == "auto"
            else as_list(self.config.candidates)
        )
        keys = [
            repr(key) for key in zip(*(cohort.labels(column)[rows] for column in ["subject", *columns]), strict=True)
        ]
        groups = [np.flatnonzero(np.array(keys) == key) for key in dict.fromkeys(keys)]
        self.eval()
        similarities = []
        for group in groups:
            audio = self.network.normalized(_at_signal_rate(features, rows[group], self.task.n_times).to(self.device))
            parts = chunks(rows[group], 50)
            predicted = (self.network.forward_features(self.scaler(signals[own].to(self.device))) for own in parts)
            similarities.append(
                torch.cat([cosines(own, audio) for own in predicted]).cpu().numpy() / self.network.temperature
            )
        truths = class_indices(cohort, self.task, rows).T
        return [
            _matching(*target, truth, groups, similarities)
            for target, truth in zip(self.task.labels.items(), truths, strict=True)
        ]


def _matching(
    target: str, classes: list[str], truth: np.ndarray, groups: list[np.ndarray], similarities: list[np.ndarray]
) -> Evaluation:
    outcomes: dict[str, np.ndarray] = {}
    best = np.full((len(truth), len(classes)), -np.inf, dtype=np.float32)
    for group, similarity in zip(groups, similarities, strict=True):
        np.maximum.at(best, (group[:, None], truth[group]), similarity)
        for metric, values in match_outcomes(similarity, truth[group, None] == truth[group]).items():
            outcomes.setdefault(metric, np.full((len(truth), 2), np.nan))[group] = values

    def measure(mask: np.ndarray) -> Measured:
        means = {
            metric: np.nanmean(own[mask], axis=0).round(7)
            for metric, own in outcomes.items()
            if not np.isnan(own[mask]).all()
        }
        return {metric: (float(value), float(chance)) for metric, (value, chance) in means.items()}

    return Evaluation(f"{target} (matching)", classes, truth, torch.from_numpy(best).softmax(dim=1).numpy(), measure)
