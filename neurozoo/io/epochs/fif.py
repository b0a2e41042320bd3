"""MNE's epochs, as an object or in a FIF file."""

import re
from pathlib import Path

import mne
import numpy as np
from mne._fiff.open import fiff_open
from mne._fiff.tree import dir_tree_find
from mne.io.constants import FIFF

from neurozoo.data.mne_epochs import epochs_table, with_onsets
from neurozoo.errors import NeurozooError
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.end_to_end import averages, laid_like
from neurozoo.io.lazy import Epochs, Recording


def read_fif_epochs(path: Path) -> Recording | None:
    """None if the file holds neither epochs nor averages."""
    blocks = _blocks(path)
    if FIFF.FIFFB_EVOKED in blocks:
        raise averages(path, "MNE's Evoked")
    if FIFF.FIFFB_MNE_EPOCHS not in blocks:
        return None
    _check_first_part(path)
    epochs = mne.read_epochs(path, preload=False, verbose="error")
    recording = from_mne_epochs(epochs, path)
    recording.files += _parts(epochs)
    return recording


def _blocks(path: Path) -> list[int]:
    """Which of the blocks of epochs and of averages the file has. `mne.what` takes a damaged recording for averages."""
    try:
        file, tree, _ = fiff_open(path, verbose="error")
    except Exception:  # the usual reader has said why
        return []
    file.close()
    return [block for block in (FIFF.FIFFB_MNE_EPOCHS, FIFF.FIFFB_EVOKED) if dir_tree_find(tree, block)]


def _parts(epochs: mne.BaseEpochs) -> list[Path]:
    return [Path(part.fid.name) for part in epochs._raw]


def later_epoch_parts(path: Path) -> list[Path]:
    """The files in which split epochs continue. Any other file, and an unreadable one, has none."""
    try:
        epochs = mne.read_epochs(path, preload=False, verbose="error")
    except Exception:  # the cause is reported when the file is opened
        return []
    return [path.parent / part.name for part in _parts(epochs)[1:]]


def _check_first_part(path: Path) -> None:
    """A part names only the one after it, so the files with a like name are asked."""
    if not (numbered := re.match(r"(.*?)(-\d+\.fif|split-\d+)", path.name)):
        return
    alike = (file for file in path.parent.iterdir() if file.name.startswith(numbered[1]) and ".fif" in file.suffixes)
    if earlier := {file: len(parts) for file in alike if path in (parts := later_epoch_parts(file))}:
        first = max(earlier, key=earlier.__getitem__)
        raise NeurozooError(f"{path} is a later part of split epochs. Open {first.name}, which reads all parts.")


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
