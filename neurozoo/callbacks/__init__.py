"""Augmentation, weight averaging and test-time augmentation, for any Lightning `Trainer`."""

from neurozoo.callbacks.augmentation import Augmentation
from neurozoo.callbacks.masks import ChannelMask, TimeMask
from neurozoo.callbacks.mirror import Mirror
from neurozoo.callbacks.mixup import Mixup
from neurozoo.callbacks.noise import Noise
from neurozoo.callbacks.offset import ChannelOffset
from neurozoo.callbacks.shift import RandomShift
from neurozoo.callbacks.stopping import KeepBest
from neurozoo.callbacks.swa import SWA
from neurozoo.callbacks.timing import RandomStart, TimeStretch
from neurozoo.callbacks.tta import TTA

__all__ = [
    "SWA",
    "TTA",
    "Augmentation",
    "ChannelMask",
    "ChannelOffset",
    "KeepBest",
    "Mirror",
    "Mixup",
    "Noise",
    "RandomShift",
    "RandomStart",
    "TimeMask",
    "TimeStretch",
]
