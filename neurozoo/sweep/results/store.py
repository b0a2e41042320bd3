"""A sweep's folder. Each run owns a subfolder, which appears whole or not at all."""

import shutil
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from neurozoo.checkpoints.folder import read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.storage import NewerFormatError, digest, file_digest, new_folder, read_record, write_record

VERSION = 1
OUTPUTS = ("results.csv", "statistics.csv", "comparisons.csv", "sentences.csv", "report.html")
_REPORT_MARK = ".neurozoo-report"


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's record, its test predictions, and if it is to be kept, what saves its decoder in a folder."""

    record: dict[str, Any]
    predictions: dict[str, np.ndarray]
    save: Callable[[Path], None] | None = None


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self.scratch = folder, folder / ".neurozoo-scratch"

    def progress(self, name: str) -> Path:
        """The folder of a run's unfinished fit."""
        return self.folder / "unfinished" / name

    def tidy(self) -> None:
        """Remove what a killed sweep left half written."""
        for path in [self.scratch, *self.folder.glob("runs/.*.tmp")]:
            shutil.rmtree(path, ignore_errors=True)

    @contextmanager
    def claimed(self, for_report: bool = False) -> Iterator[None]:
        """Hold the folder for one sweep at a time, or for a report of sweeps that are kept elsewhere."""
        if for_report and (self.folder / "sweep.json").exists():
            raise NeurozooError(f"{self.folder} holds a sweep of its own. Choose another folder for this report.")
        taken = [name for name in OUTPUTS if (self.folder / name).exists()]
        if taken and not (self.folder / (_REPORT_MARK if for_report else "sweep.json")).exists():
            raise NeurozooError(f"{self.folder / taken[0]} is not from a neurozoo sweep. Choose another folder.")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock").acquire(timeout=0)
        except Timeout:
            raise NeurozooError(f"Another sweep is running in {self.folder}. Wait, or choose another folder.") from None
        except OSError as error:
            raise NeurozooError(f"Cannot write results to {self.folder}: {error.strerror}.") from None
        with lock:
            if for_report:
                (self.folder / _REPORT_MARK).touch()
            yield

    def write_plan(self, title: str, recipe: dict[str, Any], runs: list[dict[str, Any]]) -> None:
        write_record(self.folder / "sweep.json", "sweep", VERSION, {"title": title, "recipe": recipe, "runs": runs})

    def read_plan(self) -> dict[str, Any]:
        return read_record(self.folder / "sweep.json", "sweep", VERSION)

    def write_result(self, name: str, outcome: Outcome) -> None:
        record = outcome.record
        with new_folder(self.folder / "runs" / name) as folder:
            np.savez(folder / "predictions.npz", **outcome.predictions)  # type: ignore[arg-type]
            if outcome.save:
                outcome.save(folder / "checkpoint")
            content = {
                "result": record,
                "sha256": digest([name, record, file_digest(folder / "predictions.npz")]),
            }
            write_record(folder / "result.json", "result", VERSION, content)
        self.forget_failure(name)

    def read_result(self, name: str) -> dict[str, Any] | None:
        """A finished run's record; None if it is missing or damaged, and so has to be run."""
        folder = self.folder / "runs" / name
        try:
            stored = read_record(folder / "result.json", "result", VERSION)
            intact = stored["sha256"] == digest([name, stored["result"], file_digest(folder / "predictions.npz")])
        except NewerFormatError:
            raise
        except (NeurozooError, OSError, KeyError):
            return None
        return stored["result"] if intact else None

    def checkpoint(self, name: str) -> Path | None:
        """The folder of the run's decoder, if that was kept and is whole."""
        try:
            read_checkpoint(folder := self.folder / "runs" / name / "checkpoint")
        except NeurozooError:
            return None
        return folder

    def is_done(self, name: str, keep: bool = False) -> bool:
        return self.read_result(name) is not None and not (keep and self.checkpoint(name) is None)

    def read_predictions(self, name: str) -> dict[str, np.ndarray]:
        with np.load(self.folder / "runs" / name / "predictions.npz", allow_pickle=False) as arrays:
            return dict(arrays)

    def _failure(self, name: str) -> Path:
        return self.folder / "failures" / f"{name}.json"

    def write_failure(self, name: str, error: Exception) -> None:
        cause = str(error) if isinstance(error, NeurozooError) else f"{type(error).__name__}: {error}"
        content = {"cause": cause, "traceback": traceback.format_exception(error)}
        write_record(self._failure(name), "failure", VERSION, content)

    def forget_failure(self, name: str) -> None:
        self._failure(name).unlink(missing_ok=True)

    def read_failure(self, name: str) -> str | None:
        try:
            return str(read_record(self._failure(name), "failure", VERSION)["cause"])
        except NeurozooError:
            return None
