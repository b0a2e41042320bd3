"""The settings of `select_channels` with the method `contribution`."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from neurozoo.settings import Settings


class Contribution(Settings):
    """How each channel's contribution is measured, and which channels are selected by it.

    Attributes:
        method: The name of this way to select channels, for a recipe's `select_channels`.
        tier: The lowest tier that channel selection keeps. `low` is at least as good as chance, `medium` is 50%
            better than chance, and `high` is 100% better.
        decoder: The decoder that is trained on each channel alone, as a name or a mapping of `name` and settings.
            Without it, each channel gets a small MLP on its time bins and band powers, and all are trained at once.
        epochs: The number of epochs for which the small MLPs are trained.
        val_fraction: The share of the trials that is held out to score the channels.
        seed: The seed for choosing those trials, for training and for the chance level.
    """

    method: Literal["contribution"] = "contribution"
    tier: Literal["low", "medium", "high"] = "high"
    decoder: object = None
    epochs: PositiveInt = 100
    val_fraction: float = Field(0.2, gt=0, le=0.5)
    seed: NonNegativeInt = 0
