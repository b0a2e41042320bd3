"""What MNE's Epochs say of their trials."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.data.labels import find_column

if TYPE_CHECKING:
    import mne


def epochs_table(epochs: "mne.BaseEpochs") -> pd.DataFrame:
    """The metadata, with the event names as `label` unless it has that column."""
    names = {code: name for name, code in epochs.event_id.items()}
    table = pd.DataFrame(index=range(len(epochs.events))) if epochs.metadata is None else epochs.metadata.copy()
    label_column = find_column(table.columns, "label")
    table["label"] = table[label_column] if label_column else [names[code] for code in epochs.events[:, 2]]
    return table.reset_index(drop=True)


def with_onsets(table: pd.DataFrame, epochs: "mne.BaseEpochs") -> pd.DataFrame:
    """The table with each event's time in the original recording, if the epochs know it."""
    samples = epochs.events[:, 0]
    # Epochs that were made from an array have their own numbers in place of samples.
    numbered = np.array_equal(samples, epochs.selection) or (np.abs(np.diff(samples)) <= 1).sum() * 2 >= len(samples)
    if numbered or find_column(table.columns, "onset"):
        return table
    # Events keep the rate of the recording when the epochs are resampled or decimated.
    return table.assign(onset=samples / float(np.squeeze(epochs._raw_sfreq)))
