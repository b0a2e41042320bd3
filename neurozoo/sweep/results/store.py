"""A sweep's folder. Each run owns a subfolder, which appears whole or not at all."""

import shutil
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from neurozoo.checkpoints.folder import read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.file_systems import check_path, remove_file
from neurozoo.settings import Json
from neurozoo.storage import NewerFormatError, digest, file_digest, new_folder, read_record, write_record
from neurozoo.sweep.results.records import PlannedRun, RunRecord, StoredFinding, StoredPlan

VERSION = 1
OUTPUTS = (
    "results.csv",
    "statistics.csv",
    "comparisons.csv",
    "subjects.csv",
    "paired.csv",
    "sentences.csv",
    "audit.csv",
    "report.html",
)
_REPORT_MARK = ".neurozoo-report"
_ROOM_FOR_PROGRESS = 42  # the characters in the longest name of an unfinished fit's file, with its separator


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's record and test predictions. If its decoder is to be kept, `save` writes that to a folder."""

    record: RunRecord
    predictions: dict[str, np.ndarray]
    save: Callable[[Path], None] | None = None


class Store:
    """Reads and writes the files in a sweep's folder. A run is known by its name."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.scratch = folder, folder / ".neurozoo-scratch"

    def progress(self, name: str) -> Path:
        """The folder of a run's unfinished fit."""
        return self.folder / "unfinished" / name

    def tidy(self) -> None:
        """Remove what a killed sweep left half written, and the tables and the report of the plan before."""
        for name in OUTPUTS:
            remove_file(self.folder / name)
        for path in [self.scratch, *self.folder.glob("runs/.*.tmp")]:
            shutil.rmtree(path, ignore_errors=True)

    @contextmanager
    def claimed(self, for_report: bool = False) -> Iterator[None]:
        """Hold the folder for one sweep at a time, or for a report of sweeps that are kept elsewhere."""
        check_path(self.folder)
        if for_report and (self.folder / "sweep.json").exists():
            raise NeurozooError(f"{self.folder} holds a sweep of its own. Choose another folder for this report.")
        existing = [name for name in OUTPUTS if (self.folder / name).exists()]
        if existing and not (self.folder / (_REPORT_MARK if for_report else "sweep.json")).exists():
            raise NeurozooError(
                f"{self.folder / existing[0]} is not from a neurozoo sweep, and would be overwritten. "
                "Choose another folder."
            )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock").acquire(timeout=0)
        except Timeout:
            raise NeurozooError(
                f"Another sweep is running in {self.folder}. Wait until it ends, or choose another folder."
            ) from None
        except OSError as error:
            raise NeurozooError(f"Cannot write results to {self.folder}: {error.strerror}.") from None
        with lock:
            if for_report:
                (self.folder / _REPORT_MARK).touch()
            yield

    def write_plan(
        self, title: str, recipe: Json, runs: list[PlannedRun], findings: Sequence[StoredFinding] = ()
    ) -> None:
        for run in runs:  # so that no run is trained whose files cannot be written
            check_path(self.progress(run["name"]), _ROOM_FOR_PROGRESS)
        content = {"title": title, "recipe": recipe, "runs": runs, "audit": list(findings)}
        write_record(self.folder / "sweep.json", "sweep", VERSION, content)

    def read_plan(self) -> StoredPlan:
        stored = read_record(self.folder / "sweep.json", "sweep", VERSION)
        plan: StoredPlan = {"title": stored["title"], "recipe": stored["recipe"], "runs": stored["runs"]}
        if "audit" in stored:
            plan["audit"] = stored["audit"]
        return plan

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

    def read_result(self, name: str) -> RunRecord | None:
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
        folder = self.folder / "runs" / name / "checkpoint"
        try:
            read_checkpoint(folder)
        except NeurozooError:
            return None
        return folder

    def is_done(self, name: str, needs_checkpoint: bool = False) -> bool:
        if self.read_result(name) is None:
            return False
        return not needs_checkpoint or self.checkpoint(name) is not None

    def read_predictions(self, name: str) -> dict[str, np.ndarray]:
        with np.load(self.folder / "runs" / name / "predictions.npz", allow_pickle=False) as arrays:
            return dict(arrays)

    def _failure_path(self, name: str) -> Path:
        return self.folder / "failures" / f"{name}.json"

    def write_failure(self, name: str, error: Exception) -> None:
        cause = str(error) if isinstance(error, NeurozooError) else f"{type(error).__name__}: {error}"
        content = {"cause": cause, "traceback": traceback.format_exception(error)}
        write_record(self._failure_path(name), "failure", VERSION, content)

    def forget_failure(self, name: str) -> None:
        remove_file(self._failure_path(name))

    def read_failure(self, name: str) -> str | None:
        try:
            return str(read_record(self._failure_path(name), "failure", VERSION)["cause"])
        except NeurozooError:
            return None
