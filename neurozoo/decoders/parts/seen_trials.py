"""Which trials a decoder has been trained on, so that a later test can tell that it holds one of them."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from neurozoo.data import memory
from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.errors import warn


def signal_hash(signal: np.ndarray) -> str:
    """A short hash of one trial's samples."""
    return hashlib.blake2b(signal.tobytes(), digest_size=6).hexdigest()


def trial_hashes(cohort: Cohort, rows: np.ndarray) -> Iterator[str]:
    for subject, numbers in cohort.locate(rows).items():
        yield from map(signal_hash, memory.rows(cohort[subject].signals, numbers))


def warn_of_seen(tested: Iterable[str], seen: set[str], which_fit: str = "an earlier fit") -> None:
    """Warn if any of the hashes of the `tested` trials are among those `seen`."""
    if seen and (count := sum(trial in seen for trial in tested)):
        warn(
            f"The decoder was trained or validated on {count} of these test trials in {which_fit}, so a score on them "
            "is too high. A second fit goes on from the weights of the first. Make a new decoder for each fold."
        )


class SeenTrials:
    """`inherited` are the hashes from a checkpoint. The trials of the latest fit are hashed only when someone asks."""

    def __init__(self, inherited: Iterable[str] = ()) -> None:
        self.has_fit = False
        self._earlier, self._latest = set(inherited), set[str]()
        self._unhashed: tuple[Cohort, np.ndarray] | None = None

    def __getstate__(self) -> dict[str, object]:
        """A pickle or a deep copy gets the hashes, and not the trials."""
        self._latest_hashes()
        return vars(self)

    def inherit(self, hashes: Iterable[str]) -> None:
        self._earlier.update(hashes)

    def begin_fit(self) -> None:
        self._earlier, self._latest, self.has_fit = self.hashes(), set(), True

    def add(self, cohort: Cohort, split: Split) -> None:
        """Begin a fit on the split's training and validation trials."""
        self.begin_fit()
        self._unhashed = cohort, np.r_[split.train, split.val]

    def add_hashes(self, hashes: Iterable[str]) -> None:
        """Count more trials as part of the latest fit."""
        self._latest.update(hashes)

    def _latest_hashes(self) -> set[str]:
        if self._unhashed is not None:
            self._latest.update(trial_hashes(*self._unhashed))
            self._unhashed = None
        return self._latest

    def hashes(self) -> set[str]:
        return self._earlier | self._latest_hashes()

    def carried_over(self) -> set[str]:
        """The trials that an earlier fit used, and the latest did not."""
        return self._earlier - self._latest_hashes() if self._earlier else set()
