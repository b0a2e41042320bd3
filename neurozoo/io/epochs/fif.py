"""MNE's epochs, as an object or in a FIF file."""

from pathlib import Path

import mne
import numpy as np

from neurozoo.data.mne_epochs import epochs_table, with_onsets
from neurozoo.errors import NeurozooError
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.end_to_end import averages, laid_like
from neurozoo.io.lazy import Epochs, Recording


def read_fif_epochs(path: Path) -> Recording | None:
    """None if the file holds neither epochs nor averages."""
    kind = mne.what(path)
    if kind == "evoked":
        raise averages(path, "MNE's Evoked")
    if kind != "epochs":
        return None
    epochs = mne.read_epochs(path, preload=False, verbose="error")
    recording = from_mne_epochs(epochs, path)
    recording.files += [Path(part.fid.name) for part in epochs._raw]
    return recording


def from_mne_epochs(epochs: mne.BaseEpochs, path: Path | None = None) -> Recording:
    if path is None and not epochs.preload:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()  # only now are epochs rejected
    if not (count := len(epochs.events)):
        raise NeurozooError(f"{path or 'The Epochs object'} holds no epochs. `epochs.drop_log` says why.")

    def read(number: int) -> np.ndarray:
        return epochs._data[number] if epochs.preload else epochs.get_data(item=number, verbose="error")[0]

    if np.iscomplexobj(read(0)):
        raise NeurozooError(f"{path or 'The Epochs object'} holds complex numbers. Give the real signal or envelope.")
    table = with_onsets(epochs_table(epochs), epochs)
    if "onset" in table:
        decided("events", "The onsets are on MNE's clock, which begins `first_samp` samples before the recording.")
    cut = Epochs(read, np.full(count, len(epochs.times)), np.full(count, epochs.tmin), table)
    return laid_like(cut, epochs.info, path)
