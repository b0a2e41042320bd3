"""A sweep's missing runs with everything needed to do them, in a form that can be sent to another process."""

import errno
import mmap
import pickle
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import cloudpickle
import numpy as np
from pydantic import Field, PositiveInt

from neurozoo.data.ragged import PackedReader, RaggedSignals
from neurozoo.data.trials_format import write_array
from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.running.run import execute
from neurozoo.training.threads import limited_threads

_SHARED_BYTES = 2**16


class Resources(Settings):
    """Where the runs are done.

    Attributes:
        device: The device to train on. It is `auto`, `cpu`, `cuda` or `mps`.
        jobs: The number of worker processes on this machine. With None, a long sweep on a CPU takes one for each
            free core.
        threads: The number of threads for each run. Without it, the free cores are divided among the jobs, and a
            small network takes one thread.
        slurm: What each job asks of a SLURM cluster, if the runs are submitted to one.
        wandb: The options of `wandb.init`, if the runs are logged to Weights & Biases.
    """

    device: str = "auto"
    jobs: int | None = Field(1, ge=1, le=1024)
    threads: PositiveInt | None = None
    slurm: Slurm | None = None
    wandb: dict[str, str] | None = None


class UnsendableError(NeurozooError):
    """The runs can be done only in this process."""


class DiskFullError(NeurozooError):
    """No further run could be kept, so the sweep stops."""


@contextmanager
def stop_on_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise DiskFullError(
            f"Cannot write to {folder}: {error.strerror}. The finished runs are kept. "
            "Make room on the disk, and then run the sweep again."
        ) from None


@dataclass(frozen=True, eq=False)
class Job:
    """The runs to do, the folder for their results, and the resources to use."""

    runs: list[Run]
    store: Store
    resources: Resources

    def perform(self, number: int) -> None:
        """Do one run, unless it is done, and store its result or the cause of its failure."""
        run, store = self.runs[number], self.store
        name = run.name
        if store.is_done(name, run.keep_checkpoint):
            return
        try:
            with stop_on_full_disk(store.folder), limited_threads(self.resources.threads):
                outcome = execute(run, self.resources.device, self.resources.wandb, store.progress(name))
                store.write_result(name, outcome)
        except DiskFullError:
            raise
        except Exception as error:
            with stop_on_full_disk(store.folder):
                store.write_failure(name, error)
            if not isinstance(error, NeurozooError):
                return  # keep the progress: after an error such as a GPU out of memory, the fit can go on
        shutil.rmtree(store.progress(name), ignore_errors=True)

    @contextmanager
    def as_file(self, copy_all: bool = False) -> Iterator[Path]:
        """Write the job to a file for `read`. Only this user can open the file, and it is removed after the block.

        Signals are memory-mapped. Those in the cache are shared from there, unless `copy_all` is set. Then they are
        copied to the sweep's folder, where other machines can see them too.
        """
        folder = self.store.scratch.resolve()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(mode=0o700)
        portable = Job(self.runs, Store(self.store.folder.resolve()), self.resources)
        try:
            with (folder / "job.pickle").open("wb") as file, _pickle_user_code_by_value(self.runs):
                try:
                    _Pickler(file, folder, copy_all).dump(portable)
                except (pickle.PicklingError, TypeError) as error:
                    raise UnsendableError(
                        f"A decoder cannot be sent to other processes ({error}). "
                        "Use one job, so that it runs in this process."
                    ) from error
            yield folder / "job.pickle"
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @staticmethod
    def read(path: Path) -> "Job":
        with path.open("rb") as file:
            job: Job = pickle.load(file)
        return job


class _Pickler(cloudpickle.Pickler):
    """Stores large signals as `.npy` files, so that all processes map the same memory."""

    def __init__(self, file: BinaryIO, folder: Path, copy_all: bool) -> None:
        super().__init__(file)
        self._folder, self._copy_all, self._count = folder, copy_all, 0

    def reducer_override(self, value: object) -> object:
        if isinstance(value, PackedReader) and (self._copy_all or value.path is None):
            signals = RaggedSignals.packed(value.values, value.n_channels, value.lengths)
            return PackedReader.open, (self._write(signals), value.n_channels, value.lengths)
        if not (
            isinstance(value, np.ndarray)
            and value.dtype == np.float32
            and value.ndim > 1
            and value.nbytes >= _SHARED_BYTES
        ):
            return super().reducer_override(value)
        can_share = isinstance(value.base, mmap.mmap) and not self._copy_all
        path = getattr(value, "filename", None) if can_share else None
        if path is None or Path(path).suffix != ".npy" or getattr(value, "mode", "") != "r":
            path = self._write(value)
        return np.load, (str(path), "r")

    def _write(self, signals: np.ndarray | RaggedSignals) -> str:
        self._count += 1
        path = self._folder / f"{self._count}.npy"
        write_array(path, signals)
        return str(path)


@contextmanager
def _pickle_user_code_by_value(runs: list[Run]) -> Iterator[None]:
    """Send a user's module as its code. A worker may be unable to import it, or it may be edited while jobs wait."""
    architectures = (run.decoder.architecture for run in runs)
    builds = [architecture.build for architecture in architectures if not architecture.built_in]
    names = {getattr(getattr(build, "func", build), "__module__", "") for build in builds} - {"__main__"}
    installed = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    modules = [sys.modules[name] for name in names if name in sys.modules and not name.startswith("neurozoo.")]
    modules = [module for module in modules if not str(getattr(module, "__file__", "")).startswith(installed)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
