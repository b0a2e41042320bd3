"""A sweep's missing runs with all that doing them takes, in a form that another process can be handed."""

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
from typing import Any

import cloudpickle
import numpy as np
from pydantic import Field, PositiveInt

from neurozoo.data.trials_format import write_array
from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.running.run import execute
from neurozoo.training.devices import limited_threads

_SHARED_BYTES = 2**16


class Resources(Settings):
    """Where the runs are done. `threads` is for each run; by default the jobs divide the cores among them."""

    device: str = "auto"
    jobs: int = Field(1, ge=1, le=1024)
    threads: PositiveInt | None = None
    slurm: Slurm | None = None
    wandb: dict[str, str] | None = None


class DiskFullError(NeurozooError):
    """No further run could be kept, so the sweep stops."""


@contextmanager
def noticing_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise DiskFullError(
            f"Cannot write to {folder}: {error.strerror}. The finished runs are kept; make room, and run it again."
        ) from None


@dataclass(frozen=True, eq=False)
class Job:
    runs: list[Run]
    store: Store
    resources: Resources

    def perform(self, number: int) -> None:
        """Do one run, unless it is done, and store its result or the cause of its failure."""
        run, store = self.runs[number], self.store
        if store.is_done(name := run.name, run.keep):
            return
        try:
            with noticing_full_disk(store.folder), limited_threads(self.resources.threads):
                store.write_result(
                    name, execute(run, self.resources.device, self.resources.wandb, store.progress(name))
                )
        except DiskFullError:
            raise
        except Exception as error:
            with noticing_full_disk(store.folder):
                store.write_failure(name, error)
            if not isinstance(error, NeurozooError):
                return  # such as a GPU out of memory, after which the fit can go on
        shutil.rmtree(store.progress(name), ignore_errors=True)

    @contextmanager
    def written(self, copy_all: bool = False) -> Iterator[Path]:
        """The job as a file for `read`, which is ours alone and lasts for the block. Signals are memory-mapped.

        Those in the cache are shared from there, unless `copy_all` puts them where other machines see them too.
        """
        folder = self.store.scratch.resolve()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(mode=0o700)
        try:
            with (folder / "job.pickle").open("wb") as file, _by_value(self.runs):
                try:
                    _Pickler(file, folder, copy_all).dump(
                        Job(self.runs, Store(self.store.folder.resolve()), self.resources)
                    )
                except (pickle.PicklingError, TypeError) as error:
                    raise NeurozooError(
                        f"A decoder cannot be sent to other processes ({error}). Use one job."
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
    def __init__(self, file: Any, folder: Path, copy_all: bool) -> None:
        super().__init__(file)
        self._folder, self._copy_all, self._count = folder, copy_all, 0

    def reducer_override(self, value: Any) -> Any:
        if not (
            isinstance(value, np.ndarray)
            and value.dtype == np.float32
            and value.ndim > 1
            and value.nbytes >= _SHARED_BYTES
        ):
            return super().reducer_override(value)
        path = getattr(value, "filename", None) if isinstance(value.base, mmap.mmap) and not self._copy_all else None
        if path is None or Path(path).suffix != ".npy" or getattr(value, "mode", "") != "r":
            self._count += 1
            write_array(path := self._folder / f"{self._count}.npy", value)
        return np.load, (str(path), "r")


@contextmanager
def _by_value(runs: list[Run]) -> Iterator[None]:
    """A user's own module travels as its code: it may not be importable there, or be edited while the jobs wait."""
    builds = {id(own.build): own.build for run in runs if not (own := run.contender.architecture).built_in}
    names = {getattr(getattr(build, "func", build), "__module__", "") for build in builds.values()} - {"__main__"}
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
