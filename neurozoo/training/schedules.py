"""Learning-rate schedules."""

import math

from neurozoo.training.settings import Training


def rate_factor(step: int, total: float, config: Training) -> float:
    """The share of `lr` at `step` of `total`. An endless fit has no schedule."""
    if not 0 < total < math.inf:
        return 1.0
    warmup = round(config.warmup * total)
    if step < warmup:
        return (step + 1) / warmup
    if config.schedule == "constant":
        return 1.0
    floor = min(config.min_lr / config.lr, 1)
    progress = min((step - warmup) / max(total - warmup, 1), 1)
    return floor + (1 - floor) * (1 + math.cos(math.pi * progress)) / 2
