"""The check of a decoder on a stand-in GPU: fit, resume, fine-tune, predict and save."""

import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from neurozoo.data.splits import Split
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.contract.classifiers import BreachError, Contract
from neurozoo.decoders.contract.second_device import Call, DeviceError, SecondDevice, second_device
from neurozoo.decoders.factory import create_decoder
from neurozoo.errors import listing, warn
from neurozoo.training.resume import ProgressSaver

_ADVICE = (
    "Make each new tensor with device=x.device, and keep each stored tensor as a parameter or with register_buffer, "
    "so that it moves with the network."
)
_WORDS_OF_A_MISMATCH = ("on the same device", "is not on the expected device")


class DeviceCheck:
    """Takes a decoder through its whole life on the stand-in.

    Attributes:
        waits: After `run`, the calls that made a training step wait for the device.
    """

    def __init__(self, contract: Contract) -> None:
        self.contract, self.name = contract, contract.architecture.name
        self.waits: Counter[Call] = Counter()
        # Validation sentences would only start the search for words, which does not use the device.
        n_train = 6 if contract.architecture.module.gives_sentences else 4
        self.split = Split(np.arange(n_train), np.arange(n_train, 6), np.arange(0))

    def run(self) -> None:
        """Raise `BreachError` for what every GPU refuses, and warn of what only Apple's refuses."""
        try:
            with second_device() as gpu, tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the checks on the CPU have given them
                self._whole_life(gpu, Path(folder))
        except DeviceError as error:
            raise BreachError(f"{error}. {_ADVICE}") from None
        except Exception as error:  # the fault may be the stand-in's
            self._check_on_meta(error)
            return
        if gpu.doubles:
            warn(f"{self.name} uses float64, which Apple's GPUs (MPS) refuse: {places(gpu.doubles)}. Use float32.")
        if gpu.missing_on_mps:
            warn(f"{self.name} uses operations that Apple's GPUs (MPS) may not have: {places(gpu.missing_on_mps)}.")
        if not self.contract.architecture.module.is_closed_form:  # that is solved on the CPU, in its last step
            self.waits = gpu.waits_in_training_steps()

    def _whole_life(self, gpu: SecondDevice, folder: Path) -> None:
        def fit(decoder: BaseDecoder, epochs: int, resume: Path | None = None) -> BaseDecoder:
            pretrain_epochs = min(decoder.config.pretrain_epochs, 1)
            decoder.config = decoder.config.replace(pretrain_epochs=pretrain_epochs, precision="float32", compile=False)
            if not len(self.split.val):
                decoder.config = decoder.config.replace(patience=None)
            return decoder.fit(
                self.contract.trials, self.split, resume=resume, max_epochs=epochs, strategy=gpu.strategy()
            )

        trainer = fit(self.contract.create(no_downloads=True), 1, folder).trainer
        (saver,) = (callback for callback in trainer.checkpoint_callbacks if isinstance(callback, ProgressSaver))
        trainer.save_checkpoint(saver.path, weights_only=False)
        decoder = fit(self.contract.create(no_downloads=True), 2, folder).to(gpu.device)
        self.contract.predictions(decoder)
        decoder.save_pretrained(folder / "saved")
        # The second decoder is on the device before its fit begins, as one that was loaded there is.
        follower = decoder if decoder.is_closed_form else create_decoder(decoder, self.contract.trials, "label")
        fit(follower.to(gpu.device), 1)

    def _check_on_meta(self, obstacle: Exception) -> None:
        """Torch's meta device has no values, but it too refuses to meet a tensor on the CPU."""
        decoder, outcome = self.contract.create(no_downloads=True), "Only its forward pass was checked"
        try:
            for training in (True, False):
                decoder.to("meta").train(training)(self.contract.x.to("meta"))
        except Exception as error:
            if any(words in str(error) for words in _WORDS_OF_A_MISMATCH):
                raise BreachError(f"a tensor stays on the CPU ({error}). {_ADVICE}") from None
            outcome = "So it is not known whether it runs on a GPU"
        cause = str(obstacle).strip().partition("\n")[0][:200]
        warn(f"The stand-in GPU cannot run {self.name} ({type(obstacle).__name__}: {cause}). {outcome}.")


def places(calls: Counter[Call]) -> str:
    """The first few calls, each with its file and line."""
    return listing(dict.fromkeys(f"`{call.function.strip('_')}` at {call.place}" for call in calls), 3)
