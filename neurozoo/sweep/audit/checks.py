"""The audit of a whole sweep."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import get_args

import numpy as np

from neurozoo.sweep.audit.confounds import Measurement, measure, significant
from neurozoo.sweep.audit.findings import AuditedFold, Check, Finding, tested_rows
from neurozoo.sweep.audit.shared_samples import shared_samples, sharing_pairs
from neurozoo.sweep.audit.stimuli import repeated_stimuli
from neurozoo.sweep.audit.subject_facts import SubjectFacts


def audit(folds: Sequence[AuditedFold]) -> list[Finding]:
    """Ask whether something other than the brain predicts the test labels under these splits.

    Args:
        folds: All the folds of a sweep. They must come in one call, because the chance of a false finding is held
            below 5% for all of them together.

    Returns:
        The findings, each of which pools one subject's folds in one condition. The same folds give the same list.
    """
    alike_folds: dict[Hashable, list[AuditedFold]] = defaultdict(list)
    for fold in folds:
        alike_folds[fold.condition, fold.trials_key, fold.split.targets].append(fold)
    known: dict[str, SubjectFacts] = {}
    pairs: dict[Hashable, np.ndarray] = {}
    measurements: list[Measurement] = []
    repeats: dict[tuple[str, str, str], Finding] = {}
    for group in alike_folds.values():
        cohort, fingerprints, tested = group[0].cohort, dict(group[0].trials_key), tested_rows(group)
        if not len(tested):
            continue
        for subject, fingerprint in fingerprints.items():
            if fingerprint not in known:
                known[fingerprint] = SubjectFacts.of(cohort[subject])
        facts = {subject: known[fingerprint] for subject, fingerprint in fingerprints.items()}
        measurements += measure(group, facts)
        if (key := (group[0].trials_key, tested.tobytes())) not in pairs:
            pairs[key] = sharing_pairs(cohort, tested, group[0].split.targets, facts)
        for finding in (*shared_samples(group, pairs[key]), *repeated_stimuli(group)):
            repeats.setdefault((finding.check, finding.subject, finding.condition), finding)
    findings = [*significant(measurements), *repeats.values()]
    return sorted(findings, key=lambda finding: get_args(Check).index(finding.check))
