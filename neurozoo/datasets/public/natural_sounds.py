"""ECoG responses to natural sounds (Norman-Haignere et al., "A neural population selective for song
in human auditory cortex")."""

from pathlib import Path

import mne

from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError


@register_dataset("natural_sounds")
def natural_sounds(root: Path) -> Cohort:
    """ECoG responses to 165 sounds, from electrodes pooled over patients. Needs its folder.

    Args:
        root: The folder that holds `responses-epo.fif`, or that file itself.
    """
    path = root if root.is_file() else root / "responses-epo.fif"
    if not path.exists():
        raise NeurozooError(f"{root} does not hold responses-epo.fif, the epochs of natural_sounds.")
    try:
        epochs = mne.read_epochs(path, verbose="error")
    except Exception as error:
        raise NeurozooError(f"{path} cannot be read as MNE epochs: {error}") from error
    trials = Trials.from_epochs(epochs)
    if epochs.metadata is not None and "label" not in epochs.metadata:
        trials.table = trials.table.drop(columns="label")
    if "audio" in trials.table:
        trials.table["audio"] = [str(path.parent.resolve() / name) for name in trials.table["audio"]]
    return Cohort({"pooled": trials})
