"""Whether duration, order or a grouping column predicts the test labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import column_key
from neurozoo.sweep.audit.clues import Clue, is_target
from neurozoo.sweep.audit.evidence import Evidence, weigh
from neurozoo.sweep.audit.findings import ALL_SUBJECTS, AuditedFold, Finding
from neurozoo.sweep.audit.subject_facts import SubjectFacts, rows_in_time, subject_numbers
from neurozoo.sweep.audit.timeline import site_columns
from neurozoo.sweep.audit.votes import vote_of_nearest, vote_of_same

FALSE_ALARMS = 0.04  # At most this share of sweeps on clean data gets a finding from these tests.
MIN_GAIN = 0.05  # A clue that lifts the accuracy by less is not reported, however certain it is.
N_VOTERS = (1, 15)  # One voter finds a sharp dependence, and many find a loose one.


@dataclass(frozen=True, eq=False)
class Measurement:
    """How well one clue predicts one target for one subject."""

    clue: Clue
    subject: str
    target: str
    condition: str
    evidence: Evidence

    def finding(self) -> Finding:
        evidence = self.evidence
        part = f" in the {evidence.coverage:.0%} of test trials that it applies to" if evidence.coverage < 0.95 else ""
        message = (
            f"{self.clue.name} alone predicts {evidence.accuracy:.2f} of {self.target}{part}, where chance is "
            f"{evidence.chance:.2f}. {self.clue.advice}"
        )
        return Finding(self.clue.check, self.subject, message, self.condition)


def significant(measurements: Sequence[Measurement]) -> list[Finding]:
    """For each check, subject, target and condition, the best clue that holds up among all the sweep's tests."""
    # Conditions that differ only in their signals repeat the very same tests, which count once.
    n_tests = len({(test.subject, test.target, test.clue.name, test.evidence) for test in measurements})
    best: dict[tuple[str, ...], Measurement] = {}
    for test in measurements:
        if test.evidence.p * n_tests <= FALSE_ALARMS and test.evidence.gain >= MIN_GAIN:
            key = test.clue.check, test.subject, test.target, test.condition
            if key not in best or test.evidence.gain > best[key].evidence.gain:
                best[key] = test
    return [test.finding() for test in best.values()]


def measure(folds: Sequence[AuditedFold], facts: dict[str, SubjectFacts]) -> Iterator[Measurement]:
    """Try every clue on every target. The folds share their trials, their targets and their condition."""
    cohort, targets, condition = folds[0].cohort, folds[0].split.targets, folds[0].condition
    subjects, in_time = subject_numbers(facts), rows_in_time(facts)
    labels = {target: pd.factorize(cohort.labels(target))[0] for target in targets}
    scopes = [(clue, subjects, list(cohort)) for clue in _joined(cohort, facts)]
    scopes += [(clue, np.zeros_like(subjects), [ALL_SUBJECTS]) for clue in _between_subjects(cohort)]
    for clue, scope_of, scope_names in scopes:
        if is_target(clue, targets) or pd.Series(clue.values).nunique() < 2:
            continue
        for target, truth in labels.items():
            for n_voters in N_VOTERS if clue.rule == "nearest" else (0,):
                predicted, fold_of = _cross_predict(folds, clue, truth, scope_of, n_voters)
                tested = in_time[fold_of[in_time] >= 0]
                for number, name in enumerate(scope_names):
                    rows = tested[scope_of[tested] == number]
                    if evidence := weigh(predicted[rows], truth[rows], fold_of[rows]):
                        yield Measurement(clue, name, target, condition, evidence)


def _joined(cohort: Cohort, facts: dict[str, SubjectFacts]) -> Iterator[Clue]:
    """Each clue over all rows of the cohort, as numbers. It is NaN where a subject lacks it."""
    by_name = {
        subject: {(clue.check, column_key(clue.name)): clue for clue in facts[subject].clues} for subject in cohort
    }
    for key, clue in {key: clue for named in by_name.values() for key, clue in named.items()}.items():
        parts = [
            named[key].values if key in named else np.full(len(cohort[subject]), np.nan)
            for subject, named in by_name.items()
        ]
        values = np.concatenate(parts)
        yield replace(clue, values=_numbered(values) if clue.rule == "same" else values.astype(float))


def _between_subjects(cohort: Cohort) -> Iterator[Clue]:
    """The subject, and the place of recording, which predict the labels if the subjects' class shares differ."""
    if len(cohort) < 2:
        return
    advice = "Give every subject the same share of each class, or judge each subject against its own chance level."
    yield Clue("grouping", "The subject", _numbered(cohort.labels("subject")), "same", advice, column="subject")
    for column in site_columns(cohort.table):
        advice = f"Set 'group' to {column}, or record the same share of each class for each of its values."
        values = _numbered(cohort.labels(column))
        yield Clue("grouping", f"The column {column!r}", values, "same", advice, column=column)


def _numbered(values: np.ndarray) -> np.ndarray:
    codes = pd.factorize(values)[0]
    return np.where(codes < 0, np.nan, codes)


def _cross_predict(
    folds: Sequence[AuditedFold], clue: Clue, labels: np.ndarray, subjects: np.ndarray, n_voters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's predicted label, and the number of the first fold that tests it. Both are -1 if there is none."""
    values = clue.values
    known = np.isfinite(values) & (labels >= 0)
    if clue.rule == "nearest" and known.any():  # Ties are broken at random, or the order of the rows would decide them.
        values = values + 1e-6 * np.ptp(values[known]) * np.random.default_rng(0).random(len(values))
    predicted, fold_of = np.full(len(labels), -1), np.full(len(labels), -1)
    for number, fold in enumerate(folds):
        seen, test = (rows[known[rows]] for rows in (fold.seen_rows, fold.split.test))
        test = test[fold_of[test] < 0]
        fold_of[test] = number
        for subject in np.unique(subjects[test]):
            rows, voters = test[subjects[test] == subject], seen[subjects[seen] == subject]
            if not len(voters) and clue.transfers:
                voters = seen
            if not len(voters):
                continue
            if clue.rule == "nearest":
                predicted[rows] = vote_of_nearest(values[voters], labels[voters], values[rows], n_voters)
            else:
                queries = values[rows].astype(int) + (clue.rule == "next")
                predicted[rows] = vote_of_same(values[voters].astype(int), labels[voters], queries)
    return predicted, fold_of
