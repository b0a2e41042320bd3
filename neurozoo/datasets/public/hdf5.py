"""Opening the HDF5 files of public data sets."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from neurozoo.errors import NeurozooError

if TYPE_CHECKING:
    import h5py


@contextmanager
def opened(path: Path, dataset: str) -> Iterator["h5py.File"]:
    """A block in which to read the file. A failure becomes an error that names it and the `dataset`."""
    import h5py

    try:
        # Locking fails on some shared drives, and nothing is written.
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except OSError as error:
        raise NeurozooError(f"{path} cannot be read as HDF5 ({error}). Unpack the archive again.") from None
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise NeurozooError(f"{path} differs from the layout of {dataset}: {error}.") from None
