"""`Cohort`: several subjects' trials."""

import os
import uuid
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.channels import shared_names
from neurozoo.data.labels import as_text, find_column, joined_tables, matching_rows
from neurozoo.data.trials import Trials, TrialsLike, as_trials
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.file_systems import move
from neurozoo.storage import check_replaceable, new_folder, read_record, remove_others, slug, write_record

VERSION = 1


class Cohort(Mapping[str, Trials]):
    """The trials of several subjects, as a mapping from subject id to `Trials`.

    The subjects' channels may differ. Ids are text, so `1` and `"01"` are two different subjects. The *rows* of a
    cohort number all trials, subject after subject, as `table` does.

    Args:
        subjects: The `Trials` or MNE Epochs of each subject, by subject id.
    """

    def __init__(self, subjects: Mapping[Any, TrialsLike]) -> None:
        self._subjects: dict[str, Trials] = {}
        for key, trials in subjects.items():
            name = as_text(key)
            if name is None or name in self._subjects:
                raise NeurozooError(
                    f"The subject id {key!r} is empty or given twice. Give each subject a different id."
                )
            self._subjects[name] = as_trials(trials, f"subject {name} to be Trials or MNE Epochs")
        if not self._subjects:
            raise NeurozooError("A cohort needs at least one subject.")

    def __getitem__(self, subject: object) -> Trials:
        return self._subjects[as_text(subject) or ""]

    def __iter__(self) -> Iterator[str]:
        return iter(self._subjects)

    def __len__(self) -> int:
        return len(self._subjects)

    def __repr__(self) -> str:
        return "Cohort(" + "".join(f"\n  {name}: {trials}" for name, trials in self.items()) + "\n)"

    @property
    def simulated(self) -> bool:
        """Whether any subject's trials are simulated."""
        return any(trials.simulated for trials in self.values())

    @property
    def ragged(self) -> bool:
        """Whether any subject's trials are ragged."""
        return any(trials.ragged for trials in self.values())

    @property
    def table(self) -> pd.DataFrame:
        """Every subject's table, one under the other, with the id in `subject`."""
        return joined_tables(trials.table.assign(subject=name) for name, trials in self.items())

    def has_column(self, column: str) -> bool:
        """Tell whether any subject's table has a column, in any letter case.

        Args:
            column: The name of the column.
        """
        return any(find_column(trials.table.columns, column) for trials in self.values())

    def labels(self, column: str) -> np.ndarray:
        """Read a column of `table` as text.

        Args:
            column: The name of the column, which may be `subject`.

        Returns:
            An array with one text per row of the cohort, and None where the value is missing.
        """
        if column == "subject":
            return np.repeat(np.array(list(self), dtype=object), [len(trials) for trials in self.values()])
        matching_columns = [find_column(trials.table.columns, column) for trials in self.values()]
        if not any(matching_columns):
            raise unknown("column", column, self.table.columns)
        pairs = zip(self.values(), matching_columns, strict=True)
        return np.concatenate([trials.labels(name) if name else np.full(len(trials), None) for trials, name in pairs])

    def locate(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Find the subject and the trial that each row of the cohort stands for.

        Args:
            rows: Row numbers of `table`, such as the `test` part of a `Split`.

        Returns:
            The trial numbers within each subject, by subject id. Subjects with none of the rows are left out.
        """
        located, start = {}, 0
        for name, trials in self.items():
            subject_rows = rows[(rows >= start) & (rows < start + len(trials))]
            if len(subject_rows):
                located[name] = subject_rows - start
            start += len(trials)
        return located

    def where(self, **values: object) -> "Cohort":
        """Select the trials whose columns hold the given values.

        Args:
            **values: For each column, the value to keep or a list of them. `subject` counts as a column.

        Returns:
            A cohort of the matching trials. Subjects without a matching trial are left out.
        """
        selected = {}
        for subject, rows in self.locate(matching_rows(self.table, values)).items():
            trials = self[subject]
            selected[subject] = trials if len(rows) == len(trials) else trials[rows]
        return Cohort(selected)

    def check_alike(self) -> None:
        """Check that one decoder can serve all the subjects.

        Different sampling rates or trial lengths raise `NeurozooError`. Lengths may differ if either subject's trials
        are ragged. Different start times or preprocessing steps give a warning.
        """
        (name, first), *others = self.items()
        for subject, other in others:
            ragged = first.ragged or other.ragged
            if other.sfreq != first.sfreq or not (ragged or other.n_times == first.n_times):
                raise NeurozooError(
                    f"One decoder cannot serve subject {name} {first} and subject {subject} {other}. Resample them to "
                    f"the same rate{'' if ragged else ' and cut them to the same length'}."
                )
            other.warn_if_unlike(first.tmin, first.info.get("preprocess"), f"Subject {subject}", f"subject {name}")

    def common_channels(self) -> list[str]:
        """Return the channel names that all subjects have, or raise `NeurozooError` if there are none."""
        names = reduce(shared_names, (trials.channel_names for trials in self.values()))
        if not names:
            raise NeurozooError(
                f"Subjects {listing(self)} share no channel name, so this decoder cannot serve them all. "
                "Use the within_subject protocol, or a decoder that works by region, such as mibrain."
            )
        return names

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cohort to a folder that `Cohort.load` opens.

        Args:
            path: A new or empty folder, or one with an earlier saved cohort, which is replaced.
        """
        check_replaceable(Path(path), "cohort.json")
        folders = {name: f"{number:03d}-{slug(name)}" for number, name in enumerate(self)}
        with new_folder(Path(path), lambda scratch: _save_beside_old_subjects(scratch, Path(path), folders)) as root:
            for name, folder in folders.items():
                self[name].save(root / folder)
            write_record(root / "cohort.json", "cohort", VERSION, {"subjects": folders})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Cohort":
        """Open a saved cohort.

        Args:
            path: A folder that `Cohort.save` wrote.

        Returns:
            The cohort, whose signals are memory-mapped and read-only.
        """
        root = Path(path)
        folders = read_record(root / "cohort.json", "cohort", VERSION)["subjects"]
        return cls({name: Trials.load(root / Path(folder).name) for name, folder in folders.items()})


def _save_beside_old_subjects(scratch: Path, path: Path, folders: dict[str, str]) -> None:
    """Give the new folders names of their own. The cohort then changes in one step, as `cohort.json` is replaced."""
    tag = uuid.uuid4().hex[:8]
    tagged = {name: f"{folder}-{tag}" for name, folder in folders.items()}
    for name, folder in folders.items():
        move(scratch / folder, path / tagged[name])
    write_record(path / "cohort.json", "cohort", VERSION, {"subjects": tagged})
    remove_others(path, {"cohort.json", *tagged.values()})


def as_cohort(data: "TrialsLike | Mapping[Any, TrialsLike]") -> Cohort:
    """The data as a cohort. A single `Trials` becomes the subject that its `info` names, or else `s01`."""
    if isinstance(data, Cohort):
        return data
    if isinstance(data, Mapping):
        return Cohort(data)
    trials = as_trials(data, "Trials or a Cohort")
    return Cohort({trials.info.get("subject", "s01"): trials})
