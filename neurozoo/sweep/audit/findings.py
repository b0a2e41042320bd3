"""What the audit is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split

Check = Literal["duration", "order", "grouping", "overlap", "stimulus"]

ALL_SUBJECTS = "all"


@dataclass(frozen=True)
class Finding:
    """One reason why a sweep's scores may be too high.

    Attributes:
        check: The kind of reason: `duration`, `order`, `grouping`, `overlap` or `stimulus`.
        subject: The subject whose test trials are affected, or `all` if the reason lies between subjects.
        message: What was measured, and what to do about it.
        condition: The name of the condition, which is empty if the recipe has only one.
    """

    check: Check
    subject: str
    message: str
    condition: str = ""


@dataclass(frozen=True, eq=False)
class AuditedFold:
    """One split of a sweep, with what the audit needs to know about it.

    Attributes:
        cohort: The trials of the subjects that the split involves.
        split: The rows of `cohort` that train, validate and test, and the names of the targets.
        condition: The name of the condition, which is empty if the recipe has only one.
        fingerprints: A hash of each subject's trials. Trials with the same hash are read only once.
        matches_stimuli: Whether a decoder is scored by matching each trial to its own sound or track.
        gives_sentences: Whether a decoder writes the target as text. For ragged trials, this is taken for granted.
    """

    cohort: Cohort
    split: Split
    condition: str
    fingerprints: Mapping[str, str]
    matches_stimuli: bool = False
    gives_sentences: bool = False

    @property
    def seen_rows(self) -> np.ndarray:
        """The rows that a fit sees: those of training and of validation."""
        return np.concatenate([self.split.train, self.split.val])

    @property
    def trials_key(self) -> tuple[tuple[str, str], ...]:
        """A key that is equal for folds of the same trials."""
        return tuple((subject, self.fingerprints[subject]) for subject in self.cohort)


def tested_rows(folds: Sequence[AuditedFold]) -> np.ndarray:
    """The rows that any of these folds of one cohort tests."""
    return np.unique(np.concatenate([fold.split.test for fold in folds]))
