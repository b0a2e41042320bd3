"""Batches of subjects whose channels differ."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.classes import TrialsDataModule
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.held import Reader
from neurozoo.decoders.batches.samplers import BatchOrder, EverySubject
from neurozoo.decoders.batches.signals import Signals
from neurozoo.decoders.task import Implant, Task
from neurozoo.errors import NeurozooError, listing


class Placement:
    """Where one subject's usable channels lie, as a network needs to know it.

    Attributes:
        number: The subject's place among those that the network knows, or None for an unseen one.
        regions: (channels,) places in the network's regions.
        recorded: Each of those places once, in order.
        positions: (channels, 3) in millimetres, NaN where unknown.
        mean: (channels, times), an unseen subject's mean trial as stored.
    """

    def __init__(self, subject: str, implant: Implant, regions: Sequence[str], number: int | None) -> None:
        spelled = {region.casefold(): region for region in regions}
        for region in set(implant.regions) - {None, *regions}:
            if (near := spelled.get(str(region).casefold())) is not None:
                raise NeurozooError(f"Subject {subject} has the region {region!r}, which 'regions' spells {near!r}.")
        usable = [place for place, region in enumerate(implant.regions) if region in regions]
        if not usable:
            implanted = listing(sorted({region for region in implant.regions if region})) or "none"
            raise NeurozooError(
                f"Subject {subject} has no channel in any of the decoder's regions ({listing(regions, 21)}); "
                f"its own are: {implanted}. Give an electrode table with anatomical labels, or set 'regions'."
            )
        self.subject, self.number = subject, number
        self.channels = [implant.channels[place] for place in usable]
        region_numbers = [list(regions).index(str(implant.regions[place])) for place in usable]
        self.regions = torch.tensor(region_numbers, device="cpu")
        self.recorded = self.regions.unique()
        self.positions = torch.tensor([implant.positions[place] or [torch.nan] * 3 for place in usable], device="cpu")
        self.mean: Tensor | None = None


class CohortSignals:
    """Rows of a cohort, each with its subject's usable channels first and zeros after them."""

    def __init__(self, cohort: Cohort, task: Task, placements: dict[str, Placement]) -> None:
        self.placements = list(placements.values())
        self._subjects = cohort.labels("subject")
        self._numbers = {subject: number for number, subject in enumerate(placements)}
        self._signals = {
            subject: Signals(cohort, task.replace(channels=placement.channels, n_channels=len(placement.channels)))
            for subject, placement in placements.items()
        }

    def of_subject(self, subject: str, rows: np.ndarray) -> Tensor:
        """Those of the rows that are the subject's, with its usable channels alone."""
        return self._signals[subject][rows[self._subjects[rows] == subject]]

    def numbers(self, rows: np.ndarray) -> np.ndarray:
        """The place of each row's subject in `placements`."""
        return np.array([self._numbers[subject] for subject in self._subjects[rows]])

    def padded(self, rows: np.ndarray) -> Tensor:
        """(rows, most channels, times)."""
        numbers = self.numbers(rows)
        width = max(len(self.placements[number].channels) for number in set(numbers))
        parts = (self.of_subject(self.placements[number].subject, rows) for number in np.unique(numbers))
        x = torch.cat([F.pad(part, (0, 0, 0, width - part.shape[1])) for part in parts])
        return x[np.argsort(np.argsort(numbers, kind="stable"))]

    def subject_fields(self, rows: np.ndarray) -> Batch:
        return {"subject": torch.from_numpy(self.numbers(rows)), "placements": self.placements}

    def __getitem__(self, rows: np.ndarray) -> Batch:
        return {"x": self.padded(rows)} | self.subject_fields(rows)


class CohortDataModule(TrialsDataModule):
    """Adds `subject` (batch,), which indexes the list `placements`. `batch_size` counts trials per subject."""

    cohort_signals: CohortSignals

    def readers(self) -> dict[str, Reader]:
        return {"x": self.cohort_signals.padded}

    def n_bytes(self, rows: np.ndarray) -> int:
        signals = self.cohort_signals
        n_channels = sum(len(signals.placements[number].channels) for number in signals.numbers(rows))
        return n_channels * self.task.n_times * torch.float32.itemsize

    def batch(self, rows: np.ndarray) -> Batch:
        return super().batch(rows) | self.cohort_signals.subject_fields(rows)

    def training_sampler(self) -> BatchOrder:
        rows, subjects = self.split.train, self.cohort.labels("subject")[self.split.train]
        rows_by_subject = [rows[subjects == subject] for subject in dict.fromkeys(subjects)]
        return EverySubject(rows_by_subject, self.batch_size, self.seed)
