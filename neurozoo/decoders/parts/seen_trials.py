"""Which trials a decoder has been trained on, so that a later test can tell that it holds one of them."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split


def trial_hashes(cohort: Cohort, rows: np.ndarray) -> Iterator[str]:
    """A short hash of each row's samples."""
    for subject, numbers in cohort.locate(rows).items():
        signals = cohort[subject].signals
        yield from (hashlib.blake2b(signals[number].tobytes(), digest_size=6).hexdigest() for number in numbers)


class SeenTrials:
    """`inherited` are the hashes from a checkpoint. Other trials are hashed only when someone asks."""

    def __init__(self, inherited: Iterable[str] = ()) -> None:
        self._inherited = set(inherited)
        self._fits: list[tuple[Cohort, np.ndarray]] = []

    def add(self, cohort: Cohort, split: Split) -> None:
        self._fits.append((cohort, np.r_[split.train, split.val]))

    def hashes(self) -> set[str]:
        return self._inherited.union(*(trial_hashes(cohort, rows) for cohort, rows in self._fits))
