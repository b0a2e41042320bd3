"""Telling data that are cut into trials from a continuous recording."""

from collections.abc import Callable
from pathlib import Path

import mne

from neurozoo.errors import NeurozooError
from neurozoo.io.epochs.fif import from_mne_epochs, read_fif_epochs
from neurozoo.io.lazy import Recording
from neurozoo.settings import Settings


def from_object(source: object) -> Recording:
    if isinstance(source, mne.BaseEpochs):
        return from_mne_epochs(source)
    raise NeurozooError(f"Expected a recording's path, a Raw or Epochs; got {type(source).__name__}.")


def read_cut_or_continuous(path: Path, options: Settings, read_continuous: Callable[[], Recording]) -> Recording:
    """Epochs are looked for only once the usual reader has refused, so that a continuous file is opened once."""
    try:
        return read_continuous()
    except Exception:
        if path.name.lower().endswith((".fif", ".fif.gz")) and (recording := read_fif_epochs(path)):
            return recording
        raise
