"""Public data sets, anyone's own files, and the simulator. Every file here is imported, and registers its data sets."""

import importlib
import pkgutil

from neurozoo.datasets.downloads import download_dataset
from neurozoo.datasets.registry import list_datasets, load_dataset, register_dataset

__all__ = ["download_dataset", "list_datasets", "load_dataset", "register_dataset"]

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)
