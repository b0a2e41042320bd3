"""The checks of a classifier, most of which other kinds of decoder share."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.factory import create_decoder
from neurozoo.errors import listing
from neurozoo.settings import Json

N_CLASSES = 3
SHORT_WINDOW = 9
OVERFIT_STEPS = 200


class BreachError(Exception):
    """The decoder ran, and what it did is wrong."""


class Contract:
    """The checks of a classifier, on six random trials."""

    def __init__(self, architecture: Architecture, n_channels: int, n_times: int, settings: Json) -> None:
        self.architecture, self.settings = architecture, settings
        self.architecture.settings(settings)
        self.trials = self._trials(n_channels, n_times)
        self.x, self.y = torch.from_numpy(np.asarray(self.trials.signals)), torch.arange(6) % N_CLASSES

    def checks(self) -> dict[str, Callable[[], None]]:
        """Each check, under the words that introduce its finding."""
        _, n_channels, n_times = self.x.shape
        return {
            f"With {n_channels} channels x {n_times} samples": lambda: self.shape(n_channels, n_times),
            "With one channel": lambda: self.shape_or_refusal(1, n_times),
            f"With an odd window of {n_times + 1 | 1} samples": lambda: self.shape_or_refusal(
                n_channels, n_times + 1 | 1
            ),
            f"With a short window of {SHORT_WINDOW} samples": lambda: self.shape_or_refusal(n_channels, SHORT_WINDOW),
            "In the backward pass": self.gradients,
            "In evaluation mode": self.evaluation,
            "Learning six trials by heart": self.overfits,
            "Training twice from one seed, then loading a checkpoint": self.repeats_and_reloads,
        }

    def class_scores(self, decoder: BaseDecoder, x: Tensor) -> Tensor:
        """(batch, classes), higher for the likelier of the three labels."""
        return decoder(x)

    def predictions(self, decoder: Any) -> np.ndarray:
        return decoder.probabilities(self.trials)

    @staticmethod
    def _trials(n_channels: int, n_times: int) -> Trials:
        """Noise on a level of its own in each trial and channel, so that a mean over time can learn it too."""
        rng = np.random.default_rng(0)
        signals = rng.standard_normal((6, n_channels, n_times)) + rng.standard_normal((6, n_channels, 1))
        audio = rng.standard_normal((6, 80 * n_times))
        channels = pd.DataFrame({"name": range(n_channels), "region": np.resize(["STG", "INS", "IFG"], n_channels)})
        channels[["x", "y", "z"]] = rng.uniform(-60, 60, (n_channels, 3))
        return Trials(signals, 200.0, {"label": ["ba1", "li2", "shu3"] * 2}, channels, tracks={"audio": audio})

    def create(self, trials: Trials | None = None, no_downloads: bool = False) -> BaseDecoder:
        torch.manual_seed(0)
        settings = self.architecture.without_downloads(self.settings) if no_downloads else self.settings
        return create_decoder(self.architecture, trials or self.trials, "label", **settings)

    def shape(self, n_channels: int, n_times: int) -> None:
        trials = self._trials(n_channels, n_times)
        decoder = self.create(trials)
        for training, size in [(True, 2), (False, 5), (False, 1)]:
            with torch.no_grad():
                logits = decoder.train(training)(torch.from_numpy(np.asarray(trials.signals)[:size]))
            if not isinstance(logits, Tensor):
                raise BreachError(f"forward gave a {type(logits).__name__}; it must give one tensor of logits.")
            self.check_shape(logits, size)
            if not logits.isfinite().all():
                raise BreachError("the logits hold NaN or infinity.")

    def check_shape(self, logits: Tensor, batch_size: int) -> None:
        if logits.shape != (batch_size, N_CLASSES):
            raise BreachError(
                f"forward gave shape {tuple(logits.shape)}, and not (batch, n_classes), here {batch_size, N_CLASSES}."
                + (" A network for sentences leaves n_times out of its arguments." if logits.ndim == 3 else "")
            )

    def shape_or_refusal(self, n_channels: int, n_times: int) -> None:
        try:
            self.create(self._trials(n_channels, n_times))
        except ValueError as refusal:
            if any(character.isdigit() for character in str(refusal)):
                return
            raise
        try:
            self.shape(n_channels, n_times)
        except RuntimeError as error:
            raise BreachError(
                f"it failed inside forward ({error}). "
                "Make it work, or raise a ValueError in __init__ that gives the limit."
            ) from None

    def gradients(self) -> None:
        decoder = self.create().train()
        parameters = {name: p for name, p in decoder.network.named_parameters() if p.requires_grad}
        if not parameters:
            raise BreachError("it has nothing to train. Layers in a plain list are invisible: use nn.ModuleList.")
        torch.nn.functional.cross_entropy(self.class_scores(decoder, self.x), self.y).backward()
        if unused := [name for name, p in parameters.items() if p.grad is None]:
            raise BreachError(f"these parameters get no gradient, so are unused or detached: {listing(unused)}.")
        if broken := [name for name, p in parameters.items() if p.grad is not None and not p.grad.isfinite().all()]:
            raise BreachError(f"these gradients hold NaN or infinity: {listing(broken)}.")

    @torch.no_grad()
    def evaluation(self) -> None:
        decoder = self.create().eval()
        logits = decoder(self.x)
        if not torch.equal(logits, decoder(self.x)):
            raise BreachError("one input gave two outputs. Is dropout called without training=self.training?")
        if (decoder(self.x[:2]) - logits[:2]).abs().max() > 1e-3 * logits.abs().max():
            raise BreachError(
                "a trial's output depends on the rest of its batch. Is an axis mixed up, or batch_first missing?"
            )
        if (logits >= 0).all() and torch.allclose(logits.sum(dim=-1), torch.ones(1)):
            raise BreachError("it gives probabilities. Give logits: remove the final softmax.")

    def overfits(self) -> None:
        decoder = self.create()
        optimizer = torch.optim.Adam(decoder.parameters(), 1e-3, fused=True)
        for step in range(OVERFIT_STEPS):
            optimizer.param_groups[0]["lr"] = 1e-4 * min(step + 1, 30)
            optimizer.zero_grad()
            logits = self.class_scores(decoder.train(), self.x)
            torch.nn.functional.cross_entropy(logits, self.y).backward()
            optimizer.step()
            if torch.equal(logits.argmax(dim=1), self.y):
                return
        raise BreachError(f"it did not learn them in {OVERFIT_STEPS} steps. Does the input reach the output?")

    def repeats_and_reloads(self) -> None:
        split = Split(np.arange(6), np.arange(0), np.arange(0))
        first, second = (self.create(no_downloads=True) for _ in range(2))
        for decoder in (first, second):
            torch.manual_seed(0)
            decoder.config = decoder.config.replace(
                patience=None, pretrain_epochs=min(decoder.config.pretrain_epochs, 1)
            )
            decoder.fit(self.trials, split, max_epochs=2, accelerator="cpu")
        expected = self.predictions(first)
        if not np.array_equal(expected, self.predictions(second)):
            raise BreachError("the two results differ. Draw every random number from torch's own generator.")
        with tempfile.TemporaryDirectory() as folder:
            first.trainer.save_checkpoint(path := Path(folder, "decoder.ckpt"), weights_only=True)
            torch.manual_seed(1)
            loaded = BaseDecoder.load_from_checkpoint(path, architecture=self.architecture)
        if not np.allclose(expected, self.predictions(loaded), atol=1e-6):
            raise BreachError(
                "the loaded decoder predicts otherwise. Keep every tensor as a parameter or with register_buffer."
            )
