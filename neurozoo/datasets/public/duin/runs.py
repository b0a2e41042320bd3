"""Finding and reading one run, in the authors' pickles or in the BIDS copy."""

import gc
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from neurozoo.data.labels import column_text
from neurozoo.datasets.public.duin.release import N_TIMES, RUN_FOLDER, SFREQ, SIGNALS_FOLDER, TASK_FOLDER
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.bids.pointers import check_fetched
from neurozoo.io.formats.vendors.brainvision import read_brainvision
from neurozoo.io.pickles import read_pickle
from neurozoo.io.tables.table import read_table
from neurozoo.io.text import check_file

if TYPE_CHECKING:
    import mne

_BIDS_HEADER = re.compile(r"sub-(?P<subject>[0-9]+)_task-wordreading_run-(?P<run>[0-9]+)_ieeg\.vhdr")
_AUTHORS_RUN = re.compile(rf"(?P<subject>[0-9]+)/{TASK_FOLDER}/run(?P<run>[0-9]+)")


class Record(NamedTuple):
    """One trial as it is stored. `signal` is (channels, times), with every channel of the run."""

    word: str
    signal: np.ndarray
    marked_bad: bool = False


@dataclass(frozen=True)
class PickledRun:
    """A run in the authors' layout. `path` is the folder that holds `data` and `info`."""

    path: Path

    def files(self) -> list[Path]:
        return _checked_files([self.path / "data", self.path / "info"])

    @cached_property
    def channel_names(self) -> list[str]:
        info = read_pickle(self.path / "info")
        names = info.get("ch_names") if isinstance(info, Mapping) else None
        if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
            raise NeurozooError(f"{self.path / 'info'} must be a record with ch_names, a list of the channels' names.")
        return list(map(str, names))

    def read(self) -> tuple[int, Iterator[Record]]:
        """The number of trials, and the trials."""
        records = read_pickle(self.path / "data")
        gc.collect()  # the unpickler refers to itself, and would keep gigabytes until the next collection
        if not isinstance(records, list) or not records:
            raise NeurozooError(f"{self.path / 'data'} must be a list with a record for each trial.")
        return len(records), (self._checked(record, number) for number, record in enumerate(records, 1))

    def _checked(self, record: object, number: int) -> Record:
        place, shape = f"{self.path / 'data'}, trial {number}", (len(self.channel_names), N_TIMES)
        if not isinstance(record, Mapping) or not isinstance(record.get("name"), str) or "data_s" not in record:
            raise NeurozooError(f"{place}: a trial must be a record with the word in name, and the signal in data_s.")
        signal = record["data_s"]
        if not isinstance(signal, np.ndarray) or signal.dtype.kind != "f":
            raise NeurozooError(f"{place}: data_s must be an array of floating-point numbers.")
        if signal.shape != shape:
            raise NeurozooError(
                f"{place}: data_s has the shape {signal.shape}. It must be {shape}, which is 3 s of each channel that "
                "the file info names."
            )
        return Record(str(record["name"]), signal)


@dataclass(frozen=True)
class BidsRun:
    """A run of the BIDS copy, in which the trials lie end to end. `path` is its BrainVision header."""

    path: Path

    @property
    def _events_path(self) -> Path:
        return self.path.with_name(self.path.name.replace("_ieeg.vhdr", "_events.tsv"))

    def files(self) -> list[Path]:
        return _checked_files([self.path, self.path.with_suffix(".eeg"), self._events_path])

    @cached_property
    def _raw(self) -> "mne.io.BaseRaw":
        try:
            raw = read_brainvision(self.path, None).raw
        except NeurozooError:
            raise
        except Exception as error:  # MNE can fail in any way on a damaged header
            raise NeurozooError(f"{self.path} cannot be read as a BrainVision header: {error}") from error
        if not np.isclose(raw.info["sfreq"], SFREQ):
            raise NeurozooError(f"{self.path} is at {raw.info['sfreq']:g} Hz, but Du-IN is at {SFREQ:g} Hz.")
        return raw

    @property
    def channel_names(self) -> list[str]:
        return list(self._raw.ch_names)

    def read(self) -> tuple[int, Iterator[Record]]:
        """The number of trials, and the trials in the order of the authors' file."""
        events = self._events()
        return len(events), (
            Record(word, self._raw.get_data(start=start, stop=start + N_TIMES, verbose="error"), marked_bad)
            for _, start, word, marked_bad in events
        )

    def _events(self) -> list[tuple[float, int, str, bool]]:
        """Each trial's place in the authors' file, its first sample, its word, and whether it is marked as bad."""
        path, columns = self._events_path, ("onset", "duration", "sample", "value", "source_epoch_index")
        table = read_table(path, lambda names: "onset" in names, "the column onset")
        if missing := [column for column in columns if column not in table.cells]:
            raise NeurozooError(f"{path} lacks these columns of Du-IN's events: {listing(missing)}.")
        starts, places = table.numbers("sample"), table.numbers("source_epoch_index")
        if self._raw.n_times != len(starts) * N_TIMES:
            raise NeurozooError(
                f"{path} lists {len(starts)} trials of {N_TIMES} samples, but {self.path.name} has "
                f"{self._raw.n_times} samples. One of the files is incomplete, or was changed. Download them again."
            )
        if not (
            np.array_equal(np.sort(starts), np.arange(len(starts)) * N_TIMES)
            and np.allclose(table.numbers("onset") * SFREQ, starts, rtol=0, atol=0.5)
            and np.allclose(table.numbers("duration") * SFREQ, N_TIMES, rtol=0, atol=0.5)
        ):
            raise NeurozooError(
                f"{path}: the trials must lie end to end. So sample must be 0, 3000, 6000 and so on, onset must be "
                "0, 3, 6 and so on, and duration must be 3."
            )
        if np.isnan(places).any() or len(set(places)) < len(places):
            raise NeurozooError(f"{path}: each trial must have a different number in source_epoch_index.")
        words = [word or "" for word in column_text(table.cells, "value")]
        marks = [str(status).lower() == "bad" for status in table.cells.get("status", [None] * len(words))]
        return sorted(zip(places.tolist(), map(int, starts), words, marks, strict=True))


Run: TypeAlias = PickledRun | BidsRun


def _checked_files(paths: list[Path]) -> list[Path]:
    for path in paths:
        check_fetched(path)
        check_file(path)
    return paths


def find_runs(root: Path) -> dict[str, dict[int, Run]]:
    """Each subject's runs by their number, in order. If the folder holds both layouts, the authors' is taken."""
    listed = _pickled_runs(root) or _bids_runs(root)
    if not listed:
        raise NeurozooError(
            f"{root} holds neither the authors' files, such as {SIGNALS_FOLDER}/001/{TASK_FOLDER}/run1/{RUN_FOLDER}/"
            "data, nor the BIDS copy, such as sub-001/ieeg/sub-001_task-wordreading_run-1_ieeg.vhdr. Get the files "
            "with `neurozoo download duin FOLDER`."
        )
    runs: dict[str, dict[int, Run]] = {}
    for match, run in sorted(listed, key=lambda pair: (pair[0]["subject"], int(pair[0]["run"]))):
        first = runs.setdefault(match["subject"], {}).setdefault(int(match["run"]), run)
        if first is not run:
            raise NeurozooError(f"{first.path} and {run.path} have the same run number. Move one of them away.")
    return runs


def _pickled_runs(root: Path) -> list[tuple[re.Match[str], Run]]:
    for top in (root / SIGNALS_FOLDER, root / Path(SIGNALS_FOLDER).name, root):
        if folders := list(top.glob(f"*/{TASK_FOLDER}/run*")):
            matches = (_AUTHORS_RUN.fullmatch(folder.relative_to(top).as_posix()) for folder in folders)
            return [(match, PickledRun(top / match[0] / RUN_FOLDER)) for match in matches if match]
    return []


def _bids_runs(root: Path) -> list[tuple[re.Match[str], Run]]:
    headers = root.glob("sub-*/ieeg/*.vhdr")
    return [(match, BidsRun(path)) for path in headers if (match := _BIDS_HEADER.fullmatch(path.name))]
