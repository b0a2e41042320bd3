"""Public data sets and the simulator."""

from neurozoo.datasets import eegmmidb, natural_sounds, simulated
from neurozoo.datasets.registry import list_datasets, load_dataset, register_dataset

__all__ = ["eegmmidb", "list_datasets", "load_dataset", "natural_sounds", "register_dataset", "simulated"]
