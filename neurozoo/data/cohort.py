"""`Cohort`: several subjects' trials."""

import os
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.channels import shared_names
from neurozoo.data.labels import as_text, find_column, matching_rows
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.storage import check_replaceable, new_folder, read_record, slug, write_record

VERSION = 1


class Cohort(Mapping[str, Trials]):
    """Subject ids mapped to `Trials`, whose channels may differ. Ids are text: `1` and `"01"` are two.

    A *row* of a cohort counts trials through the subjects in order, as `table` does.
    """

    def __init__(self, subjects: Mapping[Any, Trials]) -> None:
        self._subjects: dict[str, Trials] = {}
        for key, trials in subjects.items():
            name = as_text(key)
            if name is None or name in self._subjects:
                raise NeurozooError(f"The subject id {key!r} is empty or given twice.")
            if not isinstance(trials, Trials):
                raise NeurozooError(f"Subject {name} must be Trials, not {type(trials).__name__}.")
            self._subjects[name] = trials
        if not self._subjects:
            raise NeurozooError("A cohort needs at least one subject.")

    def __getitem__(self, subject: Any) -> Trials:
        return self._subjects[as_text(subject) or ""]

    def __iter__(self) -> Iterator[str]:
        return iter(self._subjects)

    def __len__(self) -> int:
        return len(self._subjects)

    def __repr__(self) -> str:
        return "Cohort(" + "".join(f"\n  {name}: {trials}" for name, trials in self.items()) + "\n)"

    @property
    def simulated(self) -> bool:
        return any(trials.simulated for trials in self.values())

    @property
    def table(self) -> pd.DataFrame:
        """Every subject's table, one under the other, with the id in `subject`."""
        return pd.concat([t.table.assign(subject=name) for name, t in self.items()], ignore_index=True)

    def labels(self, column: str) -> np.ndarray:
        """A column of `table` as text, with None where it is missing."""
        if column == "subject":
            return np.repeat(np.array(list(self), dtype=object), [len(t) for t in self.values()])
        found = [find_column(trials.table.columns, column) for trials in self.values()]
        if not any(found):
            raise unknown("column", column, self.table.columns)
        pairs = zip(self.values(), found, strict=True)
        return np.concatenate([trials.labels(name) if name else np.full(len(trials), None) for trials, name in pairs])

    def locate(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Rows of the cohort as trial numbers within each subject that has any."""
        located, start = {}, 0
        for name, trials in self.items():
            if len(own := rows[(rows >= start) & (rows < start + len(trials))]):
                located[name] = own - start
            start += len(trials)
        return located

    def where(self, **values: Any) -> "Cohort":
        """As `Trials.where`; `subject` is a column too. Subjects without a matching trial are left out."""
        rows = self.locate(matching_rows(self.table, values))
        return Cohort({s: self[s] if len(own) == len(self[s]) else self[s][own] for s, own in rows.items()})

    def check_alike(self) -> None:
        """One decoder can serve these subjects only if their windows agree."""
        (name, first), *others = self.items()
        for subject, other in others:
            if (other.sfreq, other.n_times) != (first.sfreq, first.n_times):
                raise NeurozooError(
                    f"One decoder cannot serve subject {name} {first} and subject {subject} {other}. "
                    "Resample and cut them alike."
                )
            other.warn_if_unlike(first.tmin, first.info.get("preprocess"), f"Subject {subject}", f"subject {name}")

    def common_channels(self) -> list[str]:
        """The channel names that all subjects have."""
        names = reduce(shared_names, (trials.channel_names for trials in self.values()))
        if not names:
            raise NeurozooError(
                f"Subjects {listing(self)} share no channel name, so this decoder cannot serve them all. "
                "Use the within_subject protocol, or a decoder that works by region, such as mibrain."
            )
        return names

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a folder that `Cohort.load` opens."""
        check_replaceable(Path(path), "cohort.json")
        folders = {name: f"{number:03d}-{slug(name)}" for number, name in enumerate(self)}
        with new_folder(Path(path)) as root:
            for name, folder in folders.items():
                self[name].save(root / folder)
            write_record(root / "cohort.json", "cohort", VERSION, {"subjects": folders})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Cohort":
        root = Path(path)
        folders = read_record(root / "cohort.json", "cohort", VERSION)["subjects"]
        return cls({name: Trials.load(root / Path(folder).name) for name, folder in folders.items()})


def as_cohort(data: Trials | Mapping[Any, Trials]) -> Cohort:
    """A cohort as it is, and lone trials as the subject in their `info`, or `s01`."""
    if isinstance(data, Cohort):
        return data
    if isinstance(data, Trials):
        return Cohort({data.info.get("subject", "s01"): data})
    if isinstance(data, Mapping):
        return Cohort(data)
    raise NeurozooError(f"Expected Trials or a Cohort, not {type(data).__name__}.")
