"""The audit of a whole sweep."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from neurozoo.sweep.audit.findings import AuditedFold, Finding
from neurozoo.sweep.audit.stimuli import repeated_stimuli


def audit(folds: Sequence[AuditedFold]) -> list[Finding]:
    """Ask whether something other than the brain predicts the test labels under these splits.

    Args:
        folds: All the folds of a sweep.

    Returns:
        The findings. The same folds always give the same list.
    """
    alike: dict[Hashable, list[AuditedFold]] = defaultdict(list)
    for fold in folds:
        alike[fold.condition, fold.trials_key, fold.split.targets].append(fold)
    return [finding for group in alike.values() for finding in repeated_stimuli(group)]
