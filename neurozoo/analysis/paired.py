"""Comparing any two things that were scored on the same trials: decoders, controls, conditions or targets."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations, islice
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from neurozoo.analysis.comparison import possible_differences
from neurozoo.analysis.single_subjects import NO_BLOCKS, NO_OUTCOMES, Scored, TrialsByScore, inflation_of
from neurozoo.errors import NeurozooError, listing
from neurozoo.metrics.statistics import Test, mean_interval, paired_p
from neurozoo.metrics.trial_tests import SMALLEST_P, block_inflation, difference_interval, sign_flip_p, sums_by
from neurozoo.settings import check_names
from neurozoo.sweep.results.leaderboard import ERROR_RATES, leaderboard
from neurozoo.sweep.results.subject_trials import SubjectTrials, read_subject_trials
from neurozoo.sweep.results.sweep import Sweep

COLUMNS = [
    "decoder",
    "other",
    "subject",
    "metric",
    "value",
    "other_value",
    "difference",
    "n_trials",
    "low",
    "high",
    "p",
]
COLUMNS += ["condition", "other_condition", "target", "other_target", "simulated", "caution"]
ALL_SUBJECTS = "(all subjects)"
MAX_COMPARED = 20  # decoders, or conditions, that are all compared with each other
MAX_PAIRS = 500

Row = dict[str, object]


class DifferentTrialsError(NeurozooError):
    """Two scores cannot be paired."""


def compare(
    folder: str | os.PathLike[str],
    first: str | Mapping[str, str],
    second: str | Mapping[str, str],
    metric: str | None = None,
    test: str = "wilcoxon",
) -> pd.DataFrame:
    """Compare two things that were scored on the same trials, within each subject and over the subjects.

    They can be decoders, a decoder and its control, conditions, or ways to decode sentences, which are targets.
    If they were not scored on the same trials, you get an error. Subjects who have only one of them are left out.

    Args:
        folder: The folder that the sweep wrote to.
        first: The name of a decoder, or a mapping with the keys `decoder`, `condition` and `target`, as the results
            spell them. You can leave out a key if the others already say what you mean.
        second: What to compare it with, written in the same way.
        metric: The metric to compare. By default it is the one that the sweep ranks by.
        test: The test over subjects: `wilcoxon`, `t` or `permutation`.

    Returns:
        A row per subject. `difference` is the first score minus the second, with a 95% interval from `low` to `high`.
        `p` is two-sided, and comes from the paired trials. If there are several subjects, a last row with the subject
        `(all subjects)` tests their differences. No p is corrected for the number of tests.
    """
    check_names("test", [test], get_args(Test))
    sweep = Sweep(Path(folder).expanduser(), metric)
    sides = [_find(sweep, side) for side in (first, second)]
    if sides[0] == sides[1]:
        raise NeurozooError(f"Both sides of the comparison are {_describe(sides[0])}. Name two different things.")
    trials: TrialsByScore = {}
    for decoder, condition in dict.fromkeys((side.decoder, side.condition) for side in sides):
        for target, name, subject, subject_trials in read_subject_trials(sweep, decoder, condition):
            trials.setdefault((Scored(decoder, condition, target), name), {})[subject] = subject_trials
    shared = [name for scored, name in trials if scored == sides[0] and (sides[1], name) in trials]
    if not shared:
        raise NeurozooError(f"{_describe(sides[0])} and {_describe(sides[1])} have no metric in common.")
    metric = metric or (sweep.metric if sweep.metric in shared else shared[0])
    check_names("metric", [metric], shared)
    rows = _compare(trials, sides[0], sides[1], metric, test)
    return pd.DataFrame(rows, columns=COLUMNS).assign(simulated=sweep.simulated)


def compare_all(sweep: Sweep, trials: TrialsByScore, test: str, metric: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The comparisons that a report holds, and a note on each kind that is left out."""
    rows: list[Row] = []
    refused = []
    pairs = list(islice(_pairs(sweep, metric), MAX_PAIRS + 1))
    for first, second, pair_metric in pairs[:MAX_PAIRS]:
        try:
            rows += _compare(trials, first, second, pair_metric, test)
        except DifferentTrialsError:
            refused.append(" against ".join(_differing_parts(first, second)))
    notes = []
    if refused:
        notes.append(
            "These are not paired, since they are not known to share their test trials: "
            f"{listing(dict.fromkeys(refused), 4)}."
        )
    if len(pairs) > MAX_PAIRS:
        notes.append(
            f"Only the first {MAX_PAIRS} pairs are compared within subjects. For others, call nz.analysis.compare."
        )
    return pd.DataFrame(rows, columns=COLUMNS).assign(simulated=sweep.simulated), notes


def _pairs(sweep: Sweep, metric: str | None) -> Iterator[tuple[Scored, Scored, str]]:
    """The pairs that differ in one thing. A decoder and its control come first, and conditions last."""
    sentence_decoders, decoders, conditions = defaultdict(list), defaultdict(list), defaultdict(list)
    for _, name, results in sweep.boards(metric):
        ranked = leaderboard(results, name)
        labels = set(ranked["decoder"])
        for row in ranked[ranked["control"] == ""].itertuples():
            scored = Scored(row.decoder, row.condition, row.target)
            if (control := f"{row.decoder} (shuffled)") in labels:
                yield scored, scored._replace(decoder=control), name
            decoders[name, row.condition, row.target].append(scored)
            conditions[name, row.decoder, row.target].append(scored)
            if name in ERROR_RATES:
                sentence_decoders[name, row.decoder, row.condition].append(scored)
    for groups in (sentence_decoders, decoders, conditions):
        for (name, *_), group in groups.items():
            yield from ((first, second, name) for first, second in combinations(group[:MAX_COMPARED], 2))


def _find(sweep: Sweep, side: str | Mapping[str, str]) -> Scored:
    if not isinstance(side, str | Mapping):
        raise NeurozooError(
            f"Cannot compare {side!r}. Give a decoder's name, or a mapping such as {{'condition': 'a'}}."
        )
    wanted = {"decoder": side} if isinstance(side, str) else side
    check_names("key", wanted, Scored._fields)
    rows = sweep.headline_results[list(Scored._fields)].drop_duplicates()
    if rows.empty:
        raise NeurozooError(f"No run in {sweep.folder} has finished, so there is nothing to compare.")
    for key, value in wanted.items():
        check_names(key, [value], rows[key].unique())
        rows = rows[rows[key] == value]
    for key in Scored._fields:
        if rows[key].nunique() > 1:
            raise NeurozooError(
                f"{dict(wanted)} fits more than one {key}: {listing(map(repr, rows[key].unique()))}. "
                f"Give a mapping that also has the key {key!r}."
            )
    return Scored(*rows.iloc[0])


def _describe(scored: Scored) -> str:
    return f"{scored.decoder} ({', '.join(filter(None, [scored.target, scored.condition]))})"


def _differing_parts(first: Scored, second: Scored) -> list[str]:
    return [
        ", ".join(part for part, rival in zip(a, b, strict=True) if part != rival)
        for a, b in [(first, second), (second, first)]
    ]


def _compare(trials: TrialsByScore, first: Scored, second: Scored, metric: str, test: str) -> list[Row]:
    firsts, seconds = trials[first, metric], trials[second, metric]
    subjects = [subject for subject in firsts if subject in seconds]
    refusal = f"{_describe(first)} and {_describe(second)} cannot be paired"
    if not subjects:
        raise DifferentTrialsError(
            f"{refusal}: they were not scored on the same trials, and have no subject in common."
        )
    rows: list[Row] = []
    for subject in subjects:
        a, b = firsts[subject], seconds[subject]
        try:
            row = paired_interval_and_p(a, b, metric, same_condition=first.condition == second.condition)
        except DifferentTrialsError as error:
            raise DifferentTrialsError(f"{refusal} for subject {subject}: {error}") from None
        rows.append({"subject": subject, "n_trials": a.n_trials} | _values(a.value, b.value) | row)
    if len(subjects) > 1:
        values, other_values = (np.array([side[subject].value for subject in subjects]) for side in (firsts, seconds))
        low, high = possible_differences(mean_interval(values - other_values), metric)
        row = {"subject": ALL_SUBJECTS, "n_trials": sum(firsts[subject].n_trials for subject in subjects)}
        row |= {"low": low, "high": high, "p": paired_p(values - other_values, test), "caution": ""}
        rows.append(row | _values(values.mean(), other_values.mean()))
    others = {"other": second.decoder, "other_condition": second.condition, "other_target": second.target}
    return [row | first._asdict() | others | {"metric": metric} for row in rows]


def _values(value: float, other: float) -> Row:
    return {"value": round(value, 7), "other_value": round(other, 7), "difference": round(value - other, 7)}


def paired_interval_and_p(first: SubjectTrials, second: SubjectTrials, metric: str, same_condition: bool) -> Row:
    """Test the difference of two scores of one subject, or raise an error if their trials differ."""
    if same_condition or first.origin == second.origin:
        keys = [first.numbers, second.numbers]
    elif first.identities is not None and second.identities is not None:
        keys = [first.identities, second.identities]
    else:
        raise DifferentTrialsError(
            "an earlier version of neurozoo did not store whether these are the same trials. "
            "Run the sweep in a new folder."
        )
    a, b = first.outcomes, second.outcomes
    scored = [
        np.flatnonzero(side.weights) if a and b and side else np.arange(len(key))
        for side, key in zip((a, b), keys, strict=True)
    ]
    rows, other_rows = (places[np.argsort(key[places])] for places, key in zip(scored, keys, strict=True))
    if not np.array_equal(keys[0][rows], keys[1][other_rows]):
        n_shared = len(np.intersect1d(keys[0][rows], keys[1][other_rows]))
        raise DifferentTrialsError(
            f"they were not scored on the same trials. One has {len(rows)} and the other {len(other_rows)}, "
            f"and they share {n_shared}. Give both the same test trials, and finish any missing runs."
        )
    if a is None or b is None:
        return {"low": np.nan, "high": np.nan, "p": np.nan, "caution": NO_OUTCOMES}
    # If either side has blocks of one class, the trials of a block are not independent.
    both_units = [pd.factorize(first.units[rows])[0], pd.factorize(second.units[other_rows])[0]]
    units, inflation = min(both_units, key=np.max), max(inflation_of(first), inflation_of(second))
    differences = sums_by(units, a.observed[rows] - b.observed[other_rows])
    weights, blocks = sums_by(units, a.weights[rows]), first.strata[rows][np.unique(units, return_index=True)[1]]
    inflation += block_inflation(differences, weights, blocks)
    low, high = possible_differences(difference_interval(differences, weights, inflation), metric)
    one_sided = sign_flip_p(differences if differences.sum() > 0 else -differences, inflation)
    p = SMALLEST_P if one_sided <= SMALLEST_P else min(2 * one_sided, 1.0)
    knows_blocks = first.identities is not None or second.identities is not None
    return {"low": low, "high": high, "p": p, "caution": "" if knows_blocks else NO_BLOCKS}
