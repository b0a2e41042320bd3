"""Batches of subjects whose channels differ."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from torch.utils.data import Sampler

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.datamodule import Signals, TrialsDataModule
from neurozoo.decoders.task import Implant, Task
from neurozoo.errors import NeurozooError, listing


class Placement:
    """Where one subject's usable channels lie, as a network needs to know it.

    Attributes:
        number: the subject's place among the network's own, or None for an unseen one.
        regions: (channels,) places in the network's regions.
        recorded: each of those once, in order.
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
            found = listing(sorted({region for region in implant.regions if region})) or "none"
            raise NeurozooError(
                f"Subject {subject} has no channel in any of the decoder's regions ({listing(regions, 21)}); "
                f"its own are: {found}. Give an electrode table with anatomical labels, or set 'regions'."
            )
        self.subject, self.number = subject, number
        self.channels = [implant.channels[place] for place in usable]
        self.regions = torch.tensor(
            [list(regions).index(str(implant.regions[place])) for place in usable], device="cpu"
        )
        self.positions = torch.tensor([implant.positions[place] or [torch.nan] * 3 for place in usable], device="cpu")
        self.recorded = torch.tensor(
            sorted({list(regions).index(str(implant.regions[p])) for p in usable}), device="cpu"
        )
        self.mean: Tensor | None = None

    def layout(self, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
        return self.regions.to(device), self.recorded.to(device), self.positions.to(device)


class CohortSignals:
    """Rows of a cohort, each with its subject's usable channels first and zeros after them."""

    def __init__(self, cohort: Cohort, task: Task, placements: dict[str, Placement]) -> None:
        self.placements = list(placements.values())
        self._subjects = cohort.labels("subject")
        self._numbers = {subject: number for number, subject in enumerate(placements)}
        self._own = {
            subject: Signals(cohort, task.replace(channels=own.channels, n_channels=len(own.channels)))
            for subject, own in placements.items()
        }

    def of(self, subject: str, rows: np.ndarray) -> Tensor:
        return self._own[subject][rows[self._subjects[rows] == subject]]

    def __getitem__(self, rows: np.ndarray) -> dict[str, Any]:
        which = np.array([self._numbers[subject] for subject in self._subjects[rows]])
        width = max(len(self.placements[number].channels) for number in set(which))
        parts = (self.of(self.placements[number].subject, rows) for number in np.unique(which))
        x = torch.cat([F.pad(part, (0, 0, 0, width - part.shape[1])) for part in parts])
        order = np.argsort(np.argsort(which, kind="stable"))
        return {"x": x[order], "subject": torch.from_numpy(which), "placements": self.placements}


class _EverySubject(Sampler[np.ndarray]):
    """`size` trials of each subject in every batch. Those with fewer trials start over."""

    def __init__(self, rows: list[np.ndarray], size: int, seed: int) -> None:
        self.rows, self.size, self.seed, self.epoch = rows, size, seed, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return -(-max(map(len, self.rows)) // self.size)

    def __iter__(self) -> Iterator[np.ndarray]:
        rng = np.random.default_rng([self.seed, self.epoch])
        dealt = [np.resize(rng.permutation(own), (len(self), min(self.size, len(own)))) for own in self.rows]
        yield from np.concatenate(dealt, axis=1)


class CohortDataModule(TrialsDataModule):
    """Adds `subject` (batch,), which indexes the list `placements`. `batch_size` counts trials per subject."""

    sources: CohortSignals

    def check_signals(self) -> None:
        """Each subject's own channels are checked as they are read."""

    def batch(self, rows: np.ndarray) -> dict[str, Any]:
        return self.sources[rows] | {"y": self.shares[rows], "row": torch.from_numpy(rows)}

    def training_sampler(self) -> Sampler[np.ndarray]:
        rows, subjects = self.split.train, self.cohort.labels("subject")[self.split.train]
        return _EverySubject(
            [rows[subjects == subject] for subject in dict.fromkeys(subjects)], self.batch_size, self.seed
        )
