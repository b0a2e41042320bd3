"""Public data sets, anyone's own files, and the simulator. Importing a module registers its data sets."""

from neurozoo.datasets import (  # noqa: F401
    brain_to_text_24,
    brain_to_text_25,
    eegmmidb,
    emg_uka,
    files,
    natural_sounds,
    simulated,
    simulated_sentences,
    speech_eeg,
    vocalmind,
    word_production,
)
from neurozoo.datasets.registry import list_datasets, load_dataset, register_dataset

__all__ = ["list_datasets", "load_dataset", "register_dataset"]
