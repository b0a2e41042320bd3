"""What planning works out once, and then shares among decoders and folds."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.task import Task, TaskForm
from neurozoo.storage import digest
from neurozoo.sweep.planning.folds import Fold, NoChannelError
from neurozoo.sweep.recipe.sentences import Sentences

TrialsKey = tuple[int, ...]


def trials_key(cohort: Cohort) -> TrialsKey:
    """Equal for cohorts that hold the same `Trials` objects, as the folds of one subject do."""
    return tuple(map(id, cohort.values()))


@dataclass
class _CohortCache:
    cohort: Cohort  # kept, so that no other `Trials` can get the ids in its key
    tasks: dict[tuple[tuple[str, ...], TaskForm], Task] = field(default_factory=dict)
    checked_sentences: set[str] = field(default_factory=set)

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.cohort.table

    def task(self, targets: tuple[str, ...], form: TaskForm) -> Task:
        if (targets, form) not in self.tasks:
            self.tasks[targets, form] = Task.of(self.cohort, targets, form)
        return self.tasks[targets, form]


class PlanningCache:
    """Tables, tasks and checks that do not depend on the decoder. It lasts for one call of `plan`."""

    def __init__(self) -> None:
        self._cohorts: dict[tuple[tuple[str, ...], TrialsKey], _CohortCache] = {}
        self._fold_tasks: dict[tuple[Fold, TaskForm], Task | NoChannelError] = {}

    def task(self, fold: Fold, form: TaskForm) -> Task | NoChannelError:
        """The fold's task, or the error that its runs will fail with if no channel is selected."""
        if (fold, form) not in self._fold_tasks:
            cohort_task = self._cohort_cache(fold.cohort).task(tuple(fold.split.targets), form)
            # A selection that needs training is too slow for planning, so the run makes it.
            quick_fold = replace(fold, selection=None) if fold.selects_by_training else fold
            try:
                self._fold_tasks[fold, form] = quick_fold.select_channels(cohort_task)
            except NoChannelError as error:
                self._fold_tasks[fold, form] = error
        return self._fold_tasks[fold, form]

    def check_sentences(self, fold: Fold, sentences: Sentences) -> None:
        """Raise an error unless the fold's test trials form whole sentences."""
        cache = self._cohort_cache(fold.cohort)
        key = digest([sentences.to_json(), fold.split.test.tolist()])
        if key not in cache.checked_sentences:
            sentences.find(cache.table, fold.split.test)
            cache.checked_sentences.add(key)

    def _cohort_cache(self, cohort: Cohort) -> _CohortCache:
        # The names belong in the key, because the same trials can be given for two subjects.
        return self._cohorts.setdefault((tuple(cohort), trials_key(cohort)), _CohortCache(cohort))
