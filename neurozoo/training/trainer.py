"""A quiet `Trainer` that writes nothing to disk."""

import logging
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning import LightningDataModule, LightningModule, Trainer
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import SIGTERMException

from neurozoo.training.resume import Resumable, intact


def _shared(options: dict[str, Any]) -> bool:
    devices = options.get("devices", 1)
    return (len(devices) if isinstance(devices, list) else devices) not in (1, "1") or options.get("num_nodes", 1) > 1


@contextmanager
def quiet_trainer(**options: Any) -> Iterator[Trainer]:
    """A one-device `Trainer`. Within the block Lightning's banners and tips are held back."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    defaults: dict[str, Any] = {
        "devices": 1,
        "logger": False,
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
    }
    if not _shared(options):
        # Or in a SLURM job, Lightning would count the job's tasks as its own, and requeue it.
        defaults["plugins"] = [LightningEnvironment()]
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


def fit(module: LightningModule, data: LightningDataModule, resume: Path | None, **options: Any) -> None:
    """`Trainer.fit`, going on from the file `resume` if that is there, and saving to it as it goes."""
    if resume is not None:
        options |= {"callbacks": [*options.get("callbacks", ()), Resumable(resume)], "enable_checkpointing": True}
    if _shared(options):
        # A subject's own layers, or a stage's, can sit out a step.
        options.setdefault("strategy", "ddp_find_unused_parameters_true")
    with quiet_trainer(**options) as trainer:
        trainer.fit(module, datamodule=data, ckpt_path=resume and intact(resume), weights_only=True)
