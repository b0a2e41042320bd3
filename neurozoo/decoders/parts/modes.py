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


def is_fitting(module: LightningModule) -> bool:
    trainer = module._trainer
    return trainer is not None and trainer.state.fn == "fit" and not trainer.state.stopped


def n_processes(module: LightningModule) -> int:
    """How many processes share the running fit or test."""
    trainer = module._trainer
    return trainer.world_size if trainer and not trainer.state.stopped else 1
