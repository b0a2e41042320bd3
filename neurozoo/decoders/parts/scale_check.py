"""Noticing a signal that is in another unit than the training trials were."""

import numpy as np

from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.windows import Windows
from neurozoo.errors import warn
from neurozoo.layers.scaling import ChannelScaler

USUAL_RATIOS = (0.03, 30)
N_TRIALS = 9  # enough to judge by


def warn_of_scale(scaler: ChannelScaler, signals: np.ndarray | RaggedSignals | Windows, name: str) -> None:
    """`signals` are (trials, channels, times) before scaling, and `name` is what the warning calls them."""
    spread = scaler.spread[scaler.spread.isfinite()]
    if not scaler.fitted or scaler.method == "none" or not len(spread):
        return
    ratio = np.median([trial.std(axis=1, dtype=float) for trial in signals[:N_TRIALS]]) / spread.median().item()
    if not USUAL_RATIOS[0] < ratio < USUAL_RATIOS[1]:
        warn(f"{name} is {ratio:.2g} times the size of the decoder's training signal. Is it in the same unit?")
