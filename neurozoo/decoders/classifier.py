"""`Decoder`: the LightningModule around a network, with what its user calls."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from lightning import Callback
from torch import Tensor, nn

from neurozoo.callbacks import TTA, KeepBest
from neurozoo.callbacks.named import build_callbacks
from neurozoo.checkpoints import trainer_file as checkpoint
from neurozoo.checkpoints.hub import push_to_hub
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.base import Steps
from neurozoo.decoders.batches.datamodule import class_indices
from neurozoo.decoders.evaluation import Evaluation
from neurozoo.decoders.parts import saving
from neurozoo.decoders.parts.embedding import features
from neurozoo.decoders.parts.recordings import ROW, as_trials
from neurozoo.decoders.registry import Builder, find_architecture, named_architecture
from neurozoo.errors import NeurozooError, unknown, warn
from neurozoo.storage import digest
from neurozoo.training.devices import find_device
from neurozoo.training.speed import Speed
from neurozoo.training.trainer import fit


class Decoder(Steps):
    """Scaling, a network and its training. Make one with `create_decoder`.

    `decoder(x)` takes signals (batch, channels, times) as they are stored in `Trials`, and gives
    logits (batch, classes). It logs `train_loss`, `val_loss`, `val_accuracy` and every `test_` metric.
    """

    # Training

    def default_callbacks(self) -> list[Callback]:
        """The callbacks that the decoder's settings call for. A plain `Trainer` gets them only if you pass them."""
        stopping = [KeepBest(self.config.patience)] if self.config.patience else []
        return [*build_callbacks(self.config.callbacks), *stopping]

    def speed(self, device: torch.device, steps: int = 0) -> Speed:
        """The precision, memory format and compilation that `fit` uses there, for a fit of so many steps."""
        return Speed.of(self.networks(), self.config, device, steps)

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
        """Train with the decoder's own epochs, callbacks and `speed`. Further keywords go to the `Trainer`.

        With `resume`, a folder, progress is saved there, and the same call goes on from it. It is removed once the
        fit is over, unless `keep_progress`.
        """
        if self.config.freeze == "all":
            return self.eval()
        if self.config.patience and not len(split.val):
            raise NeurozooError("Early stopping ('patience') needs validation trials: raise val_fraction.")
        options: dict[str, Any] = {
            "max_epochs": self.config.epochs,
            "callbacks": [*self.default_callbacks(), *callbacks],
        }
        options["limit_val_batches"] = None if len(split.val) else 0
        module, progress = self.datamodule(data, split), self.progress_file(resume, "fit", data, split)
        with self.accelerated(trainer, len(module.training_sampler()) * self.config.epochs) as fast:  # type: ignore[arg-type]
            fit(self.train(), module, progress, **options | fast | trainer)
        for stage in ("fit", "pretraining") if progress and not keep_progress else ():
            progress.with_name(progress.name.replace("fit", stage)).unlink(missing_ok=True)  # type: ignore[union-attr]
        return self.eval()

    def progress_file(
        self, folder: str | os.PathLike[str] | None, stage: str, data: Trials | Cohort, split: Split
    ) -> Path | None:
        """Named by the settings, the split and the data, so that no other fit takes it over."""
        if folder is None:
            return None
        trials = list(saving.trial_hashes(as_cohort(data), split.train[:: len(split.train) // 16 + 1]))
        return Path(
            folder, f"{stage}-{digest([dict(self.hparams), split.rows.tolist(), len(split.train), trials])}.ckpt"
        )

    @contextmanager
    def accelerated(self, trainer: Mapping[str, Any], steps: int) -> Iterator[dict[str, Any]]:
        """Within the block the networks are as `speed` wants them. It gives the options for the `Trainer`."""
        name = {"gpu": "auto"}.get(accelerator := trainer.get("accelerator", "auto"), accelerator)
        speed = self.speed(find_device(name if name in ("auto", "cuda", "mps") else "cpu"), steps)
        with speed.applied_to(self.networks()):
            yield {"precision": {"bf16": "bf16-mixed", "float32": "32-true"}[speed.precision]}

    # Use

    @torch.inference_mode()
    def probabilities(self, data: Trials | Cohort, rows: np.ndarray | None = None) -> np.ndarray:
        """(rows, classes) for some or all trials, with the decoder's own test-time augmentation."""
        cohort = as_cohort(data)
        rows = np.arange(sum(map(len, cohort.values()))) if rows is None else rows
        with self.evaluating(), self.augmented():
            logits = (self.network(*self.inputs(batch)) for batch in self.batches(cohort, rows))
            return torch.cat([self.softmax(own).cpu() for own in logits]).numpy()

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        modes = [(layer, layer.training) for layer in self.modules()]
        self.eval()
        try:
            yield
        finally:
            for layer, training in modes:
                layer.training = training

    def augmented(self) -> AbstractContextManager[None]:
        """Within the block, the network applies the `tta` of the decoder's own settings."""
        tta = self.config.callbacks.get("tta")
        return nullcontext() if tta is None else TTA(**tta).applied_to(self.tta_target)

    def evaluate(self, cohort: Cohort, rows: np.ndarray, train: np.ndarray) -> list[Evaluation]:
        """Every way in which these rows can be scored. The training rows set the chance levels."""
        per_target = np.split(self.probabilities(cohort, rows), np.cumsum(self.task.sizes)[:-1], axis=1)
        truths, trained = (class_indices(cohort, self.task, own).T for own in (rows, train))
        parts = zip(self.task.labels, self.task.labels.values(), truths, per_target, trained, strict=True)
        return [Evaluation.of_classifier(*part) for part in parts]

    def read(self, trials: Any, events: Any = None, *, subject: str | None = None, **options: Any) -> Trials:
        """A recording's path, a Raw or Epochs, preprocessed and cut as the decoder's own trials were.

        `events` and `options` are those of `read_trials`. `subject` names one that a decoder of several implants knows.
        """
        if subject is not None and subject not in (self.task.implants or [subject]):
            raise unknown("subject", subject, self.task.implants or ())
        read = as_trials(trials, self.task, events, subject, **options)
        if read is not trials:
            self.warn_of_scale(read)
        return read

    def warn_of_scale(self, trials: Trials) -> None:
        if self.scaler.fitted and self.config.scaling != "none":
            spread = self.scaler.spread[self.scaler.spread.isfinite()]
            ratio = (
                float(np.median(trials.signals[:9].std(axis=2, dtype=float)) / spread.median().item())
                if len(spread)
                else 1
            )
            if not 0.02 < ratio < 50:
                warn(f"The signal is {ratio:.2g} times the size of the decoder's own. Is it in the same unit?")

    def identified(self, data: Trials | Cohort, subject: str | None = None) -> Cohort:
        return as_cohort(data)

    def _cohort(self, data: Any, events: Any, subject: str | None, options: dict[str, Any]) -> tuple[Cohort, Any]:
        """With the number of each trial's event, where the trials were cut here."""
        if isinstance(data, Mapping) and events is None and not options:
            return self.identified(as_cohort(data), subject), None
        read = self.read(data, events, subject=subject, **options)
        numbers = read.table[ROW].tolist() if read is not data and ROW in read.table else None
        return self.identified(read, subject), None if numbers == list(range(len(read))) else numbers

    def predict(
        self, trials: Any, events: Any = None, *, target: str | None = None, subject: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """A row per trial and a column of probabilities per class, for trials, a cohort, or whatever `read` takes.

        Channels are matched by name. The index counts the events, so one without a whole trial leaves a gap.
        With several targets the columns are (target, class), unless `target` picks one.
        """
        cohort, index = self._cohort(trials, events, subject, options)
        return self.task.table(self.probabilities(cohort), index, target)

    @torch.inference_mode()
    def embed(self, trials: Any, events: Any = None, *, subject: str | None = None, **options: Any) -> np.ndarray:
        """(trials, features): what the network's head sees. It takes what `predict` takes."""
        cohort, _ = self._cohort(trials, events, subject, options)
        with self.evaluating():
            batches = map(self.inputs, self.batches(cohort, np.arange(sum(map(len, cohort.values())))))
            rows = [torch.cat([features(own, *inputs) for own in self.networks()], dim=1).cpu() for inputs in batches]
        return torch.cat(rows).float().numpy()

    # Checkpoints

    def save_pretrained(self, path: str | os.PathLike[str], **card: Any) -> None:
        """Write a folder for `load_pretrained`, whole or not at all.

        For its model card, give `description`, `data`, `licence`, `scores`, `command` and `note`.
        """
        logged = self._trainer.callback_metrics if self._trainer else {}
        scores = {
            name: float(value) for name, value in logged.items() if name.startswith("test_")
        }  # `val_` may be of other weights
        saving.save(self, path, self.card.replace(**({"scores": scores} if scores else {}) | card))

    def push_to_hub(self, repository: str, private: bool = True, token: str | None = None, **card: Any) -> str:
        """Upload it as `owner/name`, and give the name by which `load_pretrained` finds this revision."""
        with tempfile.TemporaryDirectory() as scratch:
            self.save_pretrained(folder := Path(scratch, "checkpoint"), **card)
            return push_to_hub(folder, repository, private, token)

    def trained_on(self) -> set[str]:
        """A hash of each trial that it, or a checkpoint that it started from, was trained or validated on."""
        return self.earlier_trials.union(*(saving.trial_hashes(*own) for own in self._trained_rows))

    def check_input(self) -> Tensor:
        """Seeded noise of the size of its signals."""
        return self.scaler.noise(self.task.n_times)

    def pinned(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """The arguments of a decoder that starts from this one, with those fixed that followed from its data."""
        return arguments

    def weights_for(self, other: Any, network: nn.Module) -> dict[str, Tensor]:
        """The weights of one of its networks, under the names that they have in `other`'s."""
        return network.state_dict()

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | os.PathLike[str],
        map_location: Any = "cpu",
        architecture: str | Builder | Architecture | None = None,
    ) -> "Decoder":
        """Load a `Trainer`'s checkpoint strictly, without unpickling objects.

        Pass `architecture` for a network of your own that is not registered.
        """
        saved = checkpoint.read(checkpoint_path)
        stored = saved["hyper_parameters"]
        found = named_architecture(stored["architecture"]) if architecture is None else find_architecture(architecture)
        what = f"The weights in {checkpoint_path}"
        decoder = saving.rebuilt(found.module or Decoder, found, stored, saved["state_dict"], what)
        decoder.on_load_checkpoint(saved)
        return decoder.to(map_location or "cpu").eval()
