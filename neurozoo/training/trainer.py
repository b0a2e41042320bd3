"""A quiet `Trainer` that writes nothing to disk."""

import logging
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning import LightningDataModule, LightningModule, Trainer
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.plugins.environments import ClusterEnvironment
from lightning.pytorch.utilities.exceptions import SIGTERMException

from neurozoo.settings import Json
from neurozoo.training.devices import find_device
from neurozoo.training.processes import cluster_environment
from neurozoo.training.resume import ProgressSaver, intact_progress
from neurozoo.training.threads import ThreadChooser, limited_threads


def _uses_several_devices(options: Json) -> bool:
    devices = options.get("devices", 1)
    return (len(devices) if isinstance(devices, list) else devices) not in (1, "1") or options.get("num_nodes", 1) > 1


def _plugins(options: Json) -> list[object]:
    """The user's plug-ins, and our cluster environment unless the user has chosen one."""
    plugins = options.get("plugins") or []
    plugins = list(plugins) if isinstance(plugins, list | tuple) else [plugins]
    of_strategy = getattr(options.get("strategy"), "cluster_environment", None)
    if any(isinstance(plugin, ClusterEnvironment) for plugin in [*plugins, of_strategy]):
        return plugins
    environment = cluster_environment(_uses_several_devices(options))
    return plugins if environment is None else [*plugins, environment]


@contextmanager
def quiet_trainer(**options: Any) -> Iterator[Trainer]:
    """A one-device `Trainer`. Within the block Lightning's banners and tips are held back."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    options["plugins"] = _plugins(options)
    callbacks = options.get("callbacks") or ()
    defaults: Json = {
        "devices": 1,
        "logger": False,
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
    }
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", message=".*(LeafSpec|treespec).*")
            warnings.filterwarnings(
                "ignore", message="You passed in a `val_dataloader`"
            )  # pre-training has no use for it
            yield Trainer(**defaults | options)
    except SIGTERMException:
        raise SystemExit(128 + signal.SIGTERM) from None  # Lightning's own status is 0, as if all were done
    except SystemExit as stop:
        # Lightning turns Ctrl-C into exit(1), which would end a notebook's kernel or pass for a failure.
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def training_device(options: Json) -> torch.device:
    """The kind of device that a `Trainer` with these options will use."""
    accelerator = options.get("accelerator", "auto")
    accelerator = "auto" if accelerator == "gpu" else accelerator
    return find_device(accelerator if accelerator in ("auto", "cuda", "mps") else "cpu")


def run_fit(module: LightningModule, data: LightningDataModule, saver: ProgressSaver | None, options: Json) -> Trainer:
    """`Trainer.fit`. With a `saver`, it goes on from that one's file if it is there, and saves to it as it goes."""
    if saver is not None:
        options = options | {"callbacks": [*options.get("callbacks", ()), saver], "enable_checkpointing": True}
    if _uses_several_devices(options):
        # A subject's own layers, or a stage's, can sit out a step.
        options = {"strategy": "ddp_find_unused_parameters_true"} | options
    if ThreadChooser.is_needed(module, training_device(options)):
        options = options | {"callbacks": [*options.get("callbacks", ()), ThreadChooser()]}
    with limited_threads(None), quiet_trainer(**options) as trainer:
        progress = None if saver is None else intact_progress(saver.path)
        trainer.fit(module, datamodule=data, ckpt_path=progress, weights_only=True)
    return trainer
