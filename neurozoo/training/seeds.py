"""Seeding one fit."""

import os
import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from lightning.pytorch.utilities.seed import isolate_rng


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed every generator for the block, and leave the caller's as they were."""
    caller_seed = os.environ.pop("PL_GLOBAL_SEED", None)  # or the Trainer would go back to that seed
    try:
        with isolate_rng():
            random.seed(seed)
            np.random.seed(seed % 2**32)
            torch.manual_seed(seed)
            yield
    finally:
        if caller_seed is not None:
            os.environ["PL_GLOBAL_SEED"] = caller_seed
