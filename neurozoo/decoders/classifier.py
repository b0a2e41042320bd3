"""`Decoder`: the kind of decoder that gives one class for each trial."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from neurozoo.callbacks import TTA
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.batches.classes import TrialsDataModule, class_indices
from neurozoo.decoders.batches.datamodule import SplitDataModule
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.signals import Signals
from neurozoo.decoders.evaluation import Evaluation
from neurozoo.decoders.parts.calibrator import FEWEST_TRIALS, Calibrator, training_priors
from neurozoo.decoders.parts.class_scores import ClassScores
from neurozoo.decoders.parts.embedding import embedding_of
from neurozoo.decoders.parts.modes import evaluating, is_fitting, is_running
from neurozoo.decoders.parts.recordings import EVENT_NUMBER, FIXED_OPTIONS, Signal
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.decoders.parts.untrained import is_unchanged, weight_sample
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.events.choice import Events
from neurozoo.io.reading import Reading
from neurozoo.language.calibration import Calibration, calibration_record, stored_calibrations
from neurozoo.language.carried_calibration import carrying
from neurozoo.layers.host_copies import changed
from neurozoo.layers.losses import soft_target_loss
from neurozoo.layers.several_targets import SideBySide, softmax_per_target
from neurozoo.settings import Json, lists_keywords
from neurozoo.training.settings import CLASSIFIER_KEYS, Training


def call_in_training(function: Callable[..., Tensor], x: Tensor, *other_inputs: object) -> Tensor:
    """`function(x)`, also for a single trial, which batch norm may refuse: it is run beside a copy of itself."""
    return function(x, *other_inputs) if len(x) > 1 or other_inputs else function(x.repeat(2, 1, 1))[:1]


class Decoder(BaseDecoder):
    """A decoder that gives one class for each trial and target. Make one with `create_decoder`.

    `decoder(x)` takes signals (batch, channels, times) as they are stored in `Trials`, and gives logits
    (batch, classes). It logs `train_loss`, `val_loss`, `val_accuracy` and every `test_` metric.

    Args:
        architecture: What builds the network.
        task: What the decoder takes in and gives out.
        arguments: The network's own arguments.
        config: The training settings.
    """

    class_weights: Tensor
    datamodule_class: ClassVar[type[TrialsDataModule]] = TrialsDataModule
    training_keys = CLASSIFIER_KEYS

    def __init__(self, architecture: Architecture, task: Task, arguments: Json, config: Training) -> None:
        super().__init__(architecture, task, arguments, config)
        self.register_buffer("class_weights", torch.ones(task.n_classes))
        self._scores, self._calibrator = ClassScores(), Calibrator()

    def _build_network(self) -> nn.Module:
        sizes = self.task.sizes if self.config.trunk == "separate" else [self.task.n_classes]
        networks = [self.architecture.network(self.task, size, self.arguments) for size in sizes]
        return networks[0] if len(networks) == 1 else SideBySide(networks)

    def networks(self) -> list[nn.Module]:
        return list(self.network) if isinstance(self.network, SideBySide) else [self.network]

    @property
    def n_classes(self) -> int:
        """The number of classes, summed over the targets."""
        return self.task.n_classes

    @property
    def tta_target(self) -> nn.Module:
        """What test-time augmentation acts on. Shifts are filled with zeros, which is neutral only after scaling."""
        return self.network

    def forward(self, x: Tensor) -> Tensor:
        if x.shape[1:] != (expected := (self.task.n_channels, self.task.n_times)):
            raise NeurozooError(f"The decoder takes (batch, {expected[0]}, {expected[1]}); got {tuple(x.shape)}.")
        return self.network(self.scaler(x))

    def _per_target(self, values: Tensor) -> Sequence[Tensor]:
        return values.split(self.task.sizes, dim=-1)

    # Batches

    def prepare(self, batch: object) -> Batch:
        """Turn anyone's batch into a dict whose `x` is scaled and whose `y` holds each class's share."""
        fields = super().prepare(batch)
        if "y" in fields and not fields["y"].is_floating_point():
            fields["y"] = changed(fields["y"], lambda y: nn.functional.one_hot(y.long(), self.n_classes).float())
        return fields

    def network_inputs(self, batch: Batch) -> tuple[Any, ...]:
        """Give what the network is called with."""
        return (batch["x"],)

    def batches(self, cohort: Cohort, rows: np.ndarray) -> Iterator[Batch]:
        """Give those rows in order, prepared and on the decoder's device."""
        signals, size = Signals(cohort, self.task), self.config.batch_size
        for start in range(0, len(rows), size):
            yield self.prepare(signals[rows[start : start + size]].to(self.device))

    # Training

    def setup(self, stage: str) -> None:
        if stage == "fit":
            self.calibration = {}  # it belonged to the weights as they were
        super().setup(stage)

    def learn_from(self, data: SplitDataModule) -> None:
        super().learn_from(data)
        self.calibrate_on_split(data.cohort, data.split)
        if self.config.class_weight == "balanced" and isinstance(data, TrialsDataModule):
            counts_by_target = self._per_target(data.class_counts())
            for weights, counts in zip(self._per_target(self.class_weights), counts_by_target, strict=True):
                weights.copy_(counts.sum() / counts.count_nonzero() / counts.clamp(min=1))

    def _after_fit(self, data: SplitDataModule) -> None:
        # If this waited for the first `predict`, a hook that the user has added by then would see validation trials.
        # Weights of half precision may be unable to predict until the user converts them, so those do wait.
        if self._calibrator.validation is not None and self.dtype in (torch.float32, torch.float64):
            device = self.device  # the Trainer has moved the decoder back to the CPU
            self.to(self.trainer.strategy.root_device)._calibrator.finish(self.task, self._probabilities)
            self.to(device)

    def loss(self, logits: Tensor, shares: Tensor) -> Tensor:
        """Give the loss summed over the targets, so that a separate network learns as it would alone."""
        targets = zip(*map(self._per_target, (logits.float(), shares, self.class_weights)), strict=True)
        kind, smoothing = self.config.loss, self.config.label_smoothing
        return torch.stack([soft_target_loss(z, y, kind, smoothing, weights) for z, y, weights in targets]).sum()

    def training_loss(self, batch: Batch) -> Tensor:
        logits, shape = call_in_training(self.network, *self.network_inputs(batch)), tuple(batch["y"].shape)
        if not isinstance(logits, Tensor) or logits.shape != shape:
            output = tuple(logits.shape) if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
            raise NeurozooError(f"{self.architecture.name} must give logits of shape {shape}, but gave {output}.")
        return self.loss(logits, batch["y"])

    def _logits_and_loss(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """For a batch that is not trained on. The loss is the one that early stopping watches."""
        logits = self.network(*self.network_inputs(batch))
        return logits, self.loss(logits, batch["y"])

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        batch = self.prepare(batch)
        self._scores.add(batch, *self._logits_and_loss(batch))

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self._scores.log(self, self.task, "val")

    def on_test_epoch_end(self) -> None:
        self._scores.log(self, self.task, "test")

    def predict_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return softmax_per_target(self.network(*self.network_inputs(self.prepare(batch))), self.task.sizes)

    # Predicting

    def probabilities(self, data: Trials | Cohort, rows: np.ndarray | None = None) -> np.ndarray:
        """Give (rows, classes) probabilities for some `rows` of the `data`, or for all. Any `tta` setting applies."""
        cohort = as_cohort(data)
        rows = np.arange(sum(map(len, cohort.values()))) if rows is None else rows
        self.warn_if_misleading(cohort, rows)
        return self._probabilities(cohort, rows)

    @torch.inference_mode()
    def _probabilities(self, cohort: Cohort, rows: np.ndarray) -> np.ndarray:
        tta = self.config.callbacks.get("tta")
        with evaluating(self), nullcontext() if tta is None else TTA(**tta).applied_to(self.tta_target):
            return torch.cat([self.predict_step(batch, 0).cpu() for batch in self.batches(cohort, rows)]).numpy()

    def evaluate(self, cohort: Cohort, rows: np.ndarray, train: np.ndarray) -> list[Evaluation]:
        self.warn_if_misleading(cohort, rows, scored=True)
        probabilities = np.split(self._probabilities(cohort, rows), np.cumsum(self.task.sizes)[:-1], axis=1)
        tested, trained = class_indices(cohort, self.task, rows).T, class_indices(cohort, self.task, train).T
        targets = zip(self.task.labels, self.task.labels.values(), tested, probabilities, trained, strict=True)
        return [Evaluation.of_classifier(*target) for target in targets]

    def _read_cohort(
        self, data: Signal | Cohort, events: Events, subject: str | None, options: Json
    ) -> tuple[Cohort, list[int] | None]:
        """Also gives the number of each trial's event, if trials were cut here and some events gave none."""
        if isinstance(data, Mapping) and events is None and not options:
            return self.cohort_of(as_cohort(data), subject), None
        trials = self.read(data, events, subject=subject, **options)
        numbers = trials.table[EVENT_NUMBER].tolist() if trials is not data and EVENT_NUMBER in trials.table else None
        return self.cohort_of(trials, subject), None if numbers == list(range(len(trials))) else numbers

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def predict(
        self,
        trials: Signal | Cohort,
        events: Events = None,
        *,
        target: str | None = None,
        subject: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Give the probability of each class for each trial. Channels are matched by name.

        Args:
            trials: `Trials`, a cohort, MNE Epochs, an MNE Raw, or the path of a recording.
            events: For a recording, the events to cut at. Without them, the recording's own are used.
            target: If the decoder has several targets, the one to give.
            subject: Whose trials they are, for a decoder that knows several implants.
            options: For a recording, `electrodes` and any of the reading options below.

        Returns:
            A row per trial and a column per class. The index counts the events, so an event without a whole trial
            leaves a gap. With several targets, the columns are (target, class). The values are not calibrated, but
            the table carries the decoder's `calibration` to a sentence decoder.
        """
        cohort, index = self._read_cohort(trials, events, subject, options)
        return carrying(self.task.table(self.probabilities(cohort), index, target), self.calibration, target)

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    @torch.inference_mode()
    def embed(
        self, trials: Signal | Cohort, events: Events = None, *, subject: str | None = None, **options: Any
    ) -> np.ndarray:
        """Give (trials, features): what the last layer of the network sees.

        Args:
            trials: `Trials`, a cohort, MNE Epochs, an MNE Raw, or the path of a recording.
            events: For a recording, the events to cut at. Without them, the recording's own are used.
            subject: Whose trials they are, for a decoder that knows several implants.
            options: For a recording, `electrodes` and any of the reading options below.
        """
        cohort, _ = self._read_cohort(trials, events, subject, options)
        self.warn_if_untrained()
        embedded = []
        with evaluating(self):
            for batch in self.batches(cohort, np.arange(sum(map(len, cohort.values())))):
                by_network = [embedding_of(network, *self.network_inputs(batch)) for network in self.networks()]
                embedded.append(torch.cat(by_network, dim=1).cpu())
        return torch.cat(embedded).float().numpy()

    # Calibration

    @property
    def calibration(self) -> dict[str, Calibration]:
        """For each target, what turns its probabilities into likelihoods for a language model. Set `{}` to use none.

        A fit takes the priors from its training trials, and the temperature from its validation trials.
        """
        if is_fitting(self):  # the weights still change, so only the priors are known
            return self._calibrator.calibrations
        return self._calibrator.finish(self.task, self._probabilities)

    @calibration.setter
    def calibration(self, calibrations: Mapping[str, Calibration]) -> None:
        self._calibrator = Calibrator(calibrations)

    def calibrate_on_split(self, cohort: Cohort, split: Split) -> None:
        """Take the priors from the training trials of a `split` of the `cohort`, and the temperature from its `val`."""
        self._calibrator = Calibrator.of_split(self.task, cohort, split, self.config.class_weight == "balanced")

    def calibrate(
        self, trials: Trials | Cohort, training: Trials | Cohort | None = None, *, subject: str | None = None
    ) -> Self:
        """Fit the `calibration` anew. The weights, and the values that `predict` gives, stay as they are.

        Args:
            trials: Labelled trials that the decoder was not trained on. `decoder.read` cuts them from a recording.
            training: The trials that it was trained on, whose labels give the priors. Without them, the decoder keeps
                the priors that it has, if any.
            subject: Whose trials they are, for a decoder that knows several implants.

        Returns:
            The decoder itself.
        """
        cohort, _ = self._read_cohort(trials, None, subject, {})
        calibrator = Calibrator(self.calibration)
        if training is not None:
            trained, balanced = as_cohort(training), self.config.class_weight == "balanced"
            calibrator = Calibrator(training_priors(self.task, trained, np.arange(len(trained.table)), balanced))
        labelled = np.zeros(len(cohort.table), dtype=bool)
        for target, classes in self.task.labels.items():
            known = calibrator.calibrations.get(target, Calibration()).priors or classes
            is_known = np.array([label in known for label in cohort.labels(target)])
            if is_known.sum() < FEWEST_TRIALS:
                raise NeurozooError(
                    f"Calibration needs at least {FEWEST_TRIALS} trials, but {is_known.sum()} have a value of "
                    f"{target!r} that the decoder knows: {listing(known)}."
                )
            labelled |= is_known
        rows = np.flatnonzero(labelled)
        self.warn_if_untrained()
        if count := len(self.trained_on().intersection(trial_hashes(cohort, rows))):
            warn(
                f"The decoder was trained or validated on {count} of these trials. On its training trials it is right "
                "too often, so a calibration on those leaves it overconfident."
            )
        calibrator.validation = cohort, rows
        self.calibration = calibrator.finish(self.task, self._probabilities)
        return self

    # Checkpoints

    def __getstate__(self) -> Json:
        """A pickle or a deep copy gets the calibration, and not the validation trials that it comes from."""
        return super().__getstate__() | {"_calibrator": Calibrator(self.calibration)}

    def load_state_dict(self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False) -> Any:
        before = weight_sample(self.network)
        result = super().load_state_dict(state_dict, strict, assign)
        # A Trainer that tests or predicts has just taken the calibration from the same file as the weights.
        is_restoring = is_running(self) and not is_fitting(self)
        if not is_restoring and not is_unchanged(self.network, before) and self._calibrator.keep_only_priors():
            warn("The calibration was fitted for other weights, so only its priors are kept. Call calibrate again.")
        return result

    def _stored_settings(self) -> Json:
        return super()._stored_settings() | calibration_record(self.calibration)

    @classmethod
    def from_weights(cls, architecture: Architecture, stored: Json, weights: dict[str, Tensor], name: str) -> Self:
        decoder = super().from_weights(architecture, stored, weights, name)
        decoder.calibration = stored_calibrations(stored)
        return decoder

    def on_save_checkpoint(self, checkpoint: Json) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint |= calibration_record(self.calibration)

    def on_load_checkpoint(self, checkpoint: Json) -> None:
        super().on_load_checkpoint(checkpoint)
        # A fit that goes on from the file makes its own, and validation trials that still wait will suit these weights.
        if not is_fitting(self) and self._calibrator.validation is None:
            self.calibration = stored_calibrations(checkpoint)
