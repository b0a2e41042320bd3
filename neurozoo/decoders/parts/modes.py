"""The state of a module during a fit or a prediction."""

from collections.abc import Iterator
from contextlib import contextmanager

from lightning import LightningModule
from torch import nn


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Evaluation mode for the block. Afterwards each layer is in the mode that it had, so a frozen one stays so."""
    modes = [(layer, layer.training) for layer in module.modules()]
    module.eval()
    try:
        yield
    finally:
        for layer, training in modes:
            layer.training = training


def is_running(module: LightningModule) -> bool:
    """Whether a Trainer is fitting, testing or predicting with the module."""
    return module._trainer is not None and not module._trainer.state.stopped


def is_fitting(module: LightningModule) -> bool:
    return is_running(module) and module.trainer.state.fn == "fit"


def n_processes(module: LightningModule) -> int:
    """How many processes share the running fit or test."""
    return module.trainer.world_size if is_running(module) else 1
