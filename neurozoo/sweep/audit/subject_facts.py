"""What the audit works out once for each subject, whatever the split."""

from dataclasses import dataclass

import numpy as np

from neurozoo.data.trials import Trials
from neurozoo.sweep.audit.clues import Clue, clues_of
from neurozoo.sweep.audit.padding import unpadded_spans
from neurozoo.sweep.audit.timeline import Timeline, overlapping_onsets


@dataclass(frozen=True, eq=False)
class SubjectFacts:
    """The facts about one subject's trials.

    Attributes:
        timeline: The trials' order in time, and their groups.
        clues: What might predict their labels, other than the brain.
        overlaps: The (pairs, 2) trials that overlap according to their onsets.
    """

    timeline: Timeline
    clues: list[Clue]
    overlaps: np.ndarray

    @classmethod
    def of(cls, trials: Trials) -> "SubjectFacts":
        timeline, spans = Timeline.of(trials), unpadded_spans(trials)
        seconds = np.diff(spans)[:, 0] / trials.sfreq
        return cls(timeline, clues_of(trials, timeline, spans), overlapping_onsets(trials, seconds))


def rows_in_time(facts: dict[str, SubjectFacts]) -> np.ndarray:
    """The rows of the cohort of these subjects, subject after subject, each in time order."""
    ranks = [subject.timeline.rank for subject in facts.values()]
    return np.asarray(np.lexsort([np.concatenate(ranks), subject_numbers(facts)]))


def subject_numbers(facts: dict[str, SubjectFacts]) -> np.ndarray:
    """For each row of the cohort of these subjects, the number of its subject."""
    return np.repeat(np.arange(len(facts)), [len(subject.timeline.rank) for subject in facts.values()])
