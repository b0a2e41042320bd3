"""A quiet `Trainer` that writes nothing to disk."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lightning import Trainer
from lightning.fabric.utilities.warnings import PossibleUserWarning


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
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", message=".*(LeafSpec|treespec).*")
            yield Trainer(**defaults | options)
    except SystemExit as stop:
        # Lightning turns Ctrl-C into exit(1), which would end a notebook's kernel or pass for a failure.
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
