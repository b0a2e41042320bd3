"""Telling data that are cut into trials from a continuous recording."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import mne

from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError
from neurozoo.io.epochs.brainvision import as_segments
from neurozoo.io.epochs.eeglab import is_epoched_set, read_epoched_set
from neurozoo.io.epochs.end_to_end import averages
from neurozoo.io.epochs.fif import from_mne_epochs, read_fif_epochs
from neurozoo.io.epochs.matlab import read_variables
from neurozoo.io.lazy import Recording


class _Options(Protocol):
    @property
    def encoding(self) -> str | None: ...
    @property
    def sfreq(self) -> float | None: ...
    @property
    def variable(self) -> str | None: ...
    @property
    def signal_unit(self) -> str | None: ...


def from_object(source: object) -> Recording:
    if isinstance(source, mne.BaseEpochs):
        return from_mne_epochs(source)
    if isinstance(source, mne.Evoked):
        raise averages("This object", "MNE's Evoked")
    advice = " These are trials already, so they need no reading." if isinstance(source, Trials) else ""
    if hasattr(source, "ndim"):
        advice = " For an array of trials, use nz.Trials(signals, sfreq, table)."
    raise NeurozooError(f"Expected a recording's path, a Raw or Epochs; got {type(source).__name__}.{advice}")


def read_cut_or_continuous(path: Path, options: _Options, read_continuous: Callable[[], Recording]) -> Recording:
    """Epochs are looked for only once the usual reader has refused, so that a continuous file is opened once."""
    try:
        recording = read_continuous()
    except Exception:
        refused_an_option = options.sfreq or options.variable or options.signal_unit
        if refused_an_option or (epochs := _read_epochs(path)) is None:
            raise
        return epochs
    return as_segments(recording, path, options.encoding) if path.suffix.lower() in (".vhdr", ".ahdr") else recording


def _read_epochs(path: Path) -> Recording | None:
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return read_fif_epochs(path)
    if path.suffix.lower() != ".set":
        return None
    variables = read_variables(path)
    eeg = variables.get("EEG", variables)  # newer sets hold the fields as separate variables
    return read_epoched_set(eeg, path) if is_epoched_set(eeg) else None
