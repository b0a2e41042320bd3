"""`BaseDecoder`: what every kind of decoder shares. It makes no assumption about what the network outputs."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import torch
from lightning import Callback, LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.utils.data import DataLoader

from neurozoo.callbacks import KeepBest
from neurozoo.callbacks.named import build_callbacks
from neurozoo.checkpoints.card import Card
from neurozoo.checkpoints.catalogue import push_to_hub
from neurozoo.checkpoints.trainer_file import read_trainer_file, stamp_version
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture, Builder
from neurozoo.decoders.batches.datamodule import SplitDataModule, module_behind
from neurozoo.decoders.batches.fields import Batch, as_fields, scaling_sample
from neurozoo.decoders.evaluation import Evaluation
from neurozoo.decoders.parts.extra_inputs import ExtraInputs
from neurozoo.decoders.parts.lightning_hooks import defines
from neurozoo.decoders.parts.progress_files import ProgressFiles
from neurozoo.decoders.parts.recordings import FIXED_OPTIONS, Signal, as_trials
from neurozoo.decoders.parts.saving import save_if_faithful
from neurozoo.decoders.parts.scale_check import warn_of_scale
from neurozoo.decoders.parts.seen_trials import SeenTrials, signal_hash, trial_hashes, warn_of_seen
from neurozoo.decoders.parts.untrained import is_unchanged, weight_sample
from neurozoo.decoders.registry import stored_architecture
from neurozoo.decoders.task import CLASSES, Task, TaskForm
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.events.choice import Events
from neurozoo.io.reading import Reading
from neurozoo.layers.host_copies import with_host_copies
from neurozoo.layers.scaling import ChannelScaler
from neurozoo.settings import Json, lists_keywords
from neurozoo.training.history import TrainingLog
from neurozoo.training.optimizers import optimizer_and_schedule
from neurozoo.training.settings import Training
from neurozoo.training.speed import Speed
from neurozoo.training.trainer import run_fit, training_device


class BaseDecoder(LightningModule):
    """Scaling, a network, and their training and saving. Make one with `create_decoder`.

    A kind of decoder is a subclass. It names its `datamodule_class` and `training_keys`, and writes `forward`,
    `training_loss` and `evaluate`.

    Args:
        architecture: What builds the network.
        task: What the decoder takes in and gives out.
        arguments: The network's own arguments.
        config: The training settings.
    """

    datamodule_class: ClassVar[type[SplitDataModule]]
    training_keys: ClassVar[tuple[str, ...]]
    extra_inputs: ClassVar[ExtraInputs] = ExtraInputs()
    gives_sentences: ClassVar[bool] = False
    is_closed_form: ClassVar[bool] = False
    can_match: ClassVar[bool] = False  # each trial to its own sound
    can_be_saved: ClassVar[bool] = True
    offered_keys: ClassVar[tuple[str, ...]] = ()  # training settings that the network is given too, if it names them

    def __init__(self, architecture: Architecture, task: Task, arguments: Json, config: Training) -> None:
        super().__init__()
        self.architecture, self.task, self.arguments, self.config = architecture, task, arguments, config
        self.scaler = ChannelScaler(task.n_channels, task.n_times, config.scaling, config.clamp)
        self.network = self._build_network()
        self.card, self.training_log, self.seen_trials = Card(), TrainingLog(), SeenTrials()
        self.frozen_layers: list[nn.Module] = []  # their statistics stay as they are in training
        self._untrained_weights: list[Tensor] | None = None
        self._tested_hashes: list[str] = []
        self._first_epoch: int | None = None  # of a fit on the user's own loader, whose trials are noted as they pass
        self._write_hparams()

    @classmethod
    def task_form(cls, config: Training) -> TaskForm:
        """Say how the task is to be made from the data, under the training settings in `config`."""
        return CLASSES

    def _build_network(self) -> nn.Module:
        return self.architecture.network(self.task, self.task.n_classes, self.arguments)

    def _write_hparams(self) -> None:
        self.hparams.update(
            architecture=self.architecture.name,
            task=self.task.to_json(),
            arguments=self.arguments,
            training=self.config.to_json(),
        )
        self._hparams_initial = dict(self.hparams)

    def networks(self) -> list[nn.Module]:
        """Give the networks that are trained apart. Most decoders have one."""
        return [self.network]

    @property
    def _weights_device(self) -> torch.device:
        """Where the weights really are. During `setup`, `device` already names the GPU that they will move to."""
        return self.scaler.centre.device

    def training_loss(self, batch: Batch) -> Tensor:
        """Give the loss of one prepared training batch."""
        raise NotImplementedError

    def evaluate(self, cohort: Cohort, rows: np.ndarray, train: np.ndarray) -> Sequence[Evaluation]:
        """Give every way in which `rows` of the `cohort` can be scored. The rows in `train` set the chance levels."""
        raise NotImplementedError

    # Whether its output can be trusted

    def mark_untrained(self) -> None:
        """Note the present weights, so that a prediction with them brings a warning."""
        self._untrained_weights = weight_sample(self.network)

    def is_untrained(self) -> bool:
        """Say whether nothing has trained the decoder since it was made."""
        # Any Trainer fits the scaling, but a loop of the user's own changes only the weights.
        sample = self._untrained_weights
        return sample is not None and not self.scaler.fitted and is_unchanged(self.network, sample)

    def warn_if_untrained(self) -> None:
        """Give a warning if nothing has trained the decoder since it was made."""
        if self.is_untrained():
            warn(f"This {self.architecture.name} has not been trained, so its output means nothing. Call fit first.")

    def warn_if_misleading(self, cohort: Cohort, rows: np.ndarray, scored: bool = False) -> None:
        """Give a warning if the decoder is untrained, or if a fit before its latest used some `rows` of the `cohort`.

        For a decoder that was only loaded, the checkpoint's own trials bring a warning only if they are `scored`.
        """
        self.warn_if_untrained()
        if scored or self.seen_trials.has_fit:
            warn_of_seen(trial_hashes(cohort, rows), self.seen_trials.carried_over())

    def _warn_of_unused_methods(self) -> None:
        kind = type(self.networks()[0])
        if unused := [name for name in ("training_step", "configure_optimizers") if defines(kind, name)]:
            warn(
                f"{self.architecture.name} is trained like any other network, without its own {listing(unused)}. "
                "A LightningModule trains itself only if it has a training_step, and classifies one target."
            )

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
    ) -> SplitDataModule:
        """Make the DataModule of one split, for your own `Trainer`.

        Args:
            data: The trials or cohort. A decoder that was made from bare sizes takes its names from them.
            split: One of `make_splits`.
            target: The column to decode. It is needed only if neither the decoder nor the split names one.
            batch_size: The trials in a batch, in place of the decoder's own setting.
            seed: Sets the order of the batches. Without it, torch's seed does.
            num_workers: The number of processes that read batches.
        """
        cohort = as_cohort(data)
        task = self.task.named_by(cohort, split, as_list(target), self.task_form(self.config))
        if task is not self.task:
            self._check_network_suits(task)
            self.task, self.config = task, self.config.replace(trunk="shared")
            self._write_hparams()
        module = self.datamodule_class(cohort, split, task, batch_size or self.config.batch_size, seed, num_workers)
        self.extra_inputs.attach(module, self.arguments, self.config)
        return module

    def _check_network_suits(self, task: Task) -> None:
        """The place to refuse a `task` for which a network made from bare sizes could not be saved."""

    def learn_from(self, data: SplitDataModule) -> None:
        """Compute what is taken from the training trials before the first step."""
        self.card = Card(licence=self.card.licence)  # the rest described the weights as they were
        self.seen_trials.add(data.cohort, data.split)
        if not self.scaler.fitted:
            self._fit_statistics(data)

    def _fit_statistics(self, data: Any) -> None:
        self.scaler.fit(data.training_sample())

    def prepare(self, batch: object) -> Batch:
        """Turn anyone's batch into a dict whose `x` is scaled."""
        fields = as_fields(batch)
        return {**(fields if fields.get("scaled") else self._scale(fields)), "scaled": True}

    def _scale(self, batch: Batch) -> Batch:
        return {**batch, "x": self.scaler(batch["x"])}

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def read(self, trials: Signal, events: Events = None, *, subject: str | None = None, **options: Any) -> Trials:
        """Preprocess and cut a recording in the way that the decoder's training trials were.

        Args:
            trials: A recording's path, an MNE Raw or Epochs, or `Trials`.
            events: The events to cut at, as in `read_trials`. Without them, the recording's own are used.
            subject: Whose recording it is, for a decoder that knows several implants.
            options: `electrodes`, and any of the reading options below.
        """
        prepared = as_trials(trials, self.task, events, subject, options)
        if prepared is not trials:
            warn_of_scale(self.scaler, prepared.signals, "The signal")
        return prepared

    def cohort_of(self, data: Trials | Cohort, subject: str | None = None) -> Cohort:
        """Give the trials as a cohort, under the subject id by which the decoder knows them."""
        return as_cohort(data)

    # Training

    @property
    def history(self) -> list[dict[str, float]]:
        """A row for each finished epoch, with its losses and validation scores."""
        return self.training_log.epochs

    @property
    def seconds(self) -> float:
        """The time spent in training."""
        return self.training_log.seconds

    def default_callbacks(self) -> list[Callback]:
        """Give the callbacks that the settings call for. Your own `Trainer` has them only if you pass them."""
        callbacks = build_callbacks(self.config.callbacks)
        if not self.config.patience:
            return callbacks
        if self.config.best_by == "loss":
            return [*callbacks, KeepBest(self.config.patience)]
        suffix = f"_{next(iter(self.task.labels))}" if len(self.task.labels) > 1 else ""
        return [*callbacks, KeepBest(self.config.patience, f"val_accuracy{suffix}", "max")]

    def speed(self, device: torch.device, steps: int = 0) -> Speed:
        """Give the precision, memory format and compilation that `fit` uses on `device` for so many `steps`."""
        speed = Speed.of(self.networks(), self.config, device, steps)
        is_recurrent = any(isinstance(layer, nn.RNNBase) for layer in self.modules())
        if is_recurrent and device.type == "cuda" and self.config.precision == "auto":
            return replace(speed, precision="float32")  # in place of bf16, cuDNN would use float16 and lose gradients
        return speed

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
        """Train with the decoder's own settings and callbacks, as a sweep does.

        Args:
            data: The trials or cohort.
            split: Says which trials train and which validate. Its test trials are not used.
            callbacks: Lightning callbacks to use as well as the decoder's own.
            resume: A folder in which progress is saved. If the fit is stopped, the same call goes on from there.
            keep_progress: Whether the saved progress stays after the fit has ended.
            trainer: Arguments of Lightning's `Trainer`, such as `max_epochs`, `accelerator`, `devices` or `logger`.
                Unless you set them, it uses one device, and has no logger, progress bar or checkpoints.

        Returns:
            The decoder itself.
        """
        if self.config.freeze == "all":
            self.warn_if_misleading(as_cohort(data), split.test, scored=True)
            return self.eval()
        if self.config.patience and not len(split.val):
            raise NeurozooError("Early stopping ('patience') needs validation trials: raise val_fraction.")
        module = self.datamodule(data, split)
        progress = ProgressFiles(resume, dict(self.hparams), module.cohort, split)
        self._before_fit(module, progress, trainer)
        speed = self.speed(training_device(trainer), len(module.training_sampler()) * self.config.epochs)
        options = {
            "max_epochs": self.config.epochs,
            "callbacks": [*self.default_callbacks(), *callbacks],
            "limit_val_batches": None if len(split.val) else 0,
            "precision": speed.trainer_precision,
        }
        with speed.applied_to(self.networks()):
            run_fit(self.train(), module, progress.saver("fit"), options | trainer)
        self._after_fit(module)
        if not keep_progress:
            progress.remove()
        return self.eval()

    def _before_fit(self, data: SplitDataModule, progress: ProgressFiles, trainer: Json) -> None:
        """The place for an earlier stage of training."""

    def _after_fit(self, data: SplitDataModule) -> None:
        """The place for what is chosen on the validation trials once the weights are final."""

    def _fit_only(self, layers: nn.Module, cohort: Cohort, split: Split, changes: Json, trainer: Json) -> Self:
        """Train `layers` alone, under changed settings. The rest, the settings and the history stay as they were."""
        before = self.config, self.history, self.frozen_layers, [p.requires_grad for p in self.parameters()]
        self.config, self.training_log.epochs = self.config.replace(patience=None, **changes), []
        trained = set(layers.modules())
        self.frozen_layers = [m for m in self.modules() if hasattr(m, "running_mean") and m not in trained]
        try:
            self.requires_grad_(False)
            layers.requires_grad_(True)
            return self.fit(cohort, split, **trainer)
        finally:
            self.config, self.training_log.epochs, self.frozen_layers, trainable = before
            for parameter, flag in zip(self.parameters(), trainable, strict=True):
                parameter.requires_grad_(flag)

    # What Lightning calls

    def setup(self, stage: str) -> None:
        self.training_log.start_clock()
        self._first_epoch = None
        if stage == "fit" and isinstance(data := getattr(self.trainer, "datamodule", None), SplitDataModule):
            self.learn_from(data)

    def on_train_start(self) -> None:
        self._warn_of_unused_methods()
        loader, data = self.trainer.train_dataloader, getattr(self.trainer, "datamodule", None)
        # A fit that was given a DataLoader, and no DataModule of ours, has learnt nothing in `setup`.
        if not isinstance(data, SplitDataModule) and (data := module_behind(loader)):
            self.learn_from(data)
        if data is not None:
            warn_of_seen(trial_hashes(data.cohort, data.split.test), self.seen_trials.carried_over())
            return
        self.seen_trials.begin_fit()
        self._first_epoch = self.current_epoch
        if not self.scaler.fitted and isinstance(loader, DataLoader):
            self.scaler.fit(scaling_sample(loader, self.task.n_times))

    def _on_before_batch_transfer(self, batch: object, dataloader_idx: int = 0) -> object:
        # Lightning would warn in every fit if the public hook of this name were written beside a DataModule.
        trainer = self._trainer
        if trainer and (trainer.testing or trainer.predicting):
            loaders = trainer.test_dataloaders if trainer.testing else trainer.predict_dataloaders
            loader = loaders[dataloader_idx] if isinstance(loaders, list | tuple) else loaders
            self._tested_hashes += _batch_hashes(batch, module_behind(loader))
        elif trainer and trainer.training and self.current_epoch == self._first_epoch:
            self.seen_trials.add_hashes(_batch_hashes(batch, None))
        return with_host_copies(super()._on_before_batch_transfer(batch, dataloader_idx), self.device)

    def on_test_start(self) -> None:
        self._tested_hashes = []
        self.warn_if_untrained()

    def on_test_end(self) -> None:
        warn_of_seen(self._tested_hashes, self.trained_on(), "one of its fits")

    def on_predict_start(self) -> None:
        self.on_test_start()

    def on_predict_end(self) -> None:
        if self.seen_trials.has_fit:
            warn_of_seen(self._tested_hashes, self.seen_trials.carried_over())

    def on_train_epoch_start(self) -> None:
        for layer in self.frozen_layers:
            layer.eval()

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        loss = self.training_loss(self.prepare(batch))
        self.training_log.step_losses.append(loss.detach())
        return loss

    def on_train_epoch_end(self) -> None:
        if (loss := self.training_log.end_epoch(self.trainer)) is None:
            return
        if not loss.isfinite():
            raise NeurozooError(
                f"Training diverged: the loss is {float(loss)} in epoch {self.current_epoch + 1}. Try a lower 'lr'."
            )
        self.log("train_loss", loss, prog_bar=True, sync_dist=True)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        return optimizer_and_schedule(self, self.config, self.trainer.estimated_stepping_batches)

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        if gradient_clip_val is not None:
            super().configure_gradient_clipping(optimizer, gradient_clip_val, gradient_clip_algorithm)
        elif self.config.grad_clip:
            for module in self._clipped_together():
                nn.utils.clip_grad_norm_(module.parameters(), self.config.grad_clip)

    def _clipped_together(self) -> list[nn.Module]:
        return self.networks()

    def on_save_checkpoint(self, checkpoint: Json) -> None:
        stamp_version(checkpoint)
        checkpoint |= {"history": self.history, "seconds": self.seconds, "trained_on": sorted(self.trained_on())}

    def on_load_checkpoint(self, checkpoint: Json) -> None:
        self._take_revision(checkpoint.get("hyper_parameters", {}))
        self.training_log.epochs = list(checkpoint.get("history", ()))
        self.training_log.seconds = checkpoint.get("seconds", 0.0)
        self.seen_trials.inherit(checkpoint.get("trained_on", ()))

    def _take_revision(self, stored: Json) -> None:
        """A `Trainer` loads its `ckpt_path` into this decoder, and the weights suit only the network that made them."""
        if not self.architecture.built_in or stored.get("architecture") != self.architecture.name:
            return
        revision = self.architecture.with_revision(stored["arguments"]).get("revision")
        if revision != self.architecture.with_revision(self.arguments).get("revision"):
            warn(f"The checkpoint holds revision {revision} of {self.architecture.name}, so the decoder now uses that.")
            self.arguments = stored["arguments"]
            self.network = self._build_network().to(self._weights_device).train(self.training)
            self._write_hparams()

    # Checkpoints

    @lists_keywords(Card)
    def save_pretrained(self, path: str | os.PathLike[str], **card: Any) -> None:
        """Write a checkpoint for `load_pretrained`. The folder appears whole or not at all.

        Args:
            path: A new or empty folder, or an earlier checkpoint to replace.
            card: Any of the model card's fields below.
        """
        logged = self._trainer.callback_metrics if self._trainer else {}
        # The `val_` scores may be those of other weights, before averaging or early stopping.
        scores = {name: float(value) for name, value in logged.items() if name.startswith("test_")}
        fields = self.card.replace(**({"scores": scores} if scores else {}) | card)
        record = {**self._stored_settings(), "card": fields.to_json(), "trained_on": sorted(self.trained_on())}
        copy = self.copy_on_cpu()
        save_if_faithful(self, copy, copy._example_input(), record, path)

    @lists_keywords(Card)
    def push_to_hub(self, repository: str, private: bool = True, token: str | None = None, **card: Any) -> str:
        """Upload the decoder to the Hugging Face Hub.

        Args:
            repository: Where it goes, as `owner/name`.
            private: Whether a new repository is hidden from other people.
            token: Your access token. Without it, the one from `hf auth login` is used.
            card: Any of the model card's fields below.

        Returns:
            The name with which `load_pretrained` loads exactly this revision.
        """
        with tempfile.TemporaryDirectory() as scratch:
            self.save_pretrained(folder := Path(scratch, "checkpoint"), **card)
            return push_to_hub(folder, repository, private, token)

    def trained_on(self) -> set[str]:
        """Give a hash of each trial that it, or a checkpoint that it started from, trained or validated on."""
        return self.seen_trials.hashes()

    def _stored_settings(self) -> Json:
        return dict(self.hparams) | ({"untrained": True} if self.is_untrained() else {})

    def _example_input(self) -> Tensor:
        return self.scaler.noise(self.task.n_times)

    def copy_on_cpu(self) -> Self:
        """Build the decoder again from its settings and weights alone, as a loader would."""
        return self.from_weights(self.architecture, self._stored_settings(), self.state_dict(), "The decoder's weights")

    @classmethod
    def from_weights(cls, architecture: Architecture, stored: Json, weights: dict[str, Tensor], name: str) -> Self:
        """Build a decoder from `stored` hyperparameters, and load `weights` strictly. An error calls them `name`."""
        with torch.random.fork_rng(devices=[]):
            decoder = cls(architecture, Task(**stored["task"]), stored["arguments"], Training(**stored["training"]))
        try:
            decoder.load_state_dict(weights, strict=True)
        except RuntimeError as error:
            raise NeurozooError(f"{name} do not fit {architecture.name}. {error}") from None
        if stored.get("untrained"):
            decoder.mark_untrained()
        return decoder.eval()

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | os.PathLike[str],
        map_location: str | torch.device | None = "cpu",
        architecture: str | Builder | Architecture | None = None,
    ) -> Self:
        """Load the `.ckpt` file of a `Trainer` strictly, without unpickling objects.

        Args:
            checkpoint_path: The file.
            map_location: The device to put the decoder on.
            architecture: The class or function of a network of your own that is not registered.
        """
        saved = read_trainer_file(checkpoint_path)
        stored = saved["hyper_parameters"]
        architecture = stored_architecture(stored, architecture)
        name = f"The weights in {checkpoint_path}"
        decoder: Self = architecture.module.from_weights(architecture, stored, saved["state_dict"], name)
        decoder.on_load_checkpoint(saved)
        return decoder.to(map_location or "cpu").eval()


def _batch_hashes(batch: object, module: SplitDataModule | None) -> list[str]:
    """The hashes of the trials in a batch of one of our DataModules, or of anyone's loader if `module` is None."""
    fields = as_fields(batch)
    if module is not None:
        return list(trial_hashes(module.cohort, fields["row"].cpu().numpy()))
    x = fields.get("x")  # the user's DataModule may yet turn the batch into tensors
    return [signal_hash(trial) for trial in x.detach().float().cpu().numpy()] if isinstance(x, Tensor) else []
