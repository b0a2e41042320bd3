"""One subject's test trials, joined over the folds and averaged over the seeds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from neurozoo.decoders.evaluation import MATCHED
from neurozoo.metrics.optional_scores import OPTIONAL_METRICS
from neurozoo.metrics.outcomes import Outcomes, class_outcomes
from neurozoo.metrics.scores import METRICS
from neurozoo.sweep.results.records import Score
from neurozoo.sweep.results.runs import FinishedRun
from neurozoo.sweep.results.stored_outcomes import from_arrays
from neurozoo.sweep.results.sweep import Sweep


@dataclass(frozen=True, eq=False)
class SubjectTrials:
    """The test trials behind one score of one subject. Each trial is here once, whatever the number of seeds.

    Attributes:
        value, chance: The means over the runs, as the leaderboard takes them.
        n_trials: The number of trials, or of sentences, that were scored.
        n_folds: The number of folds that tested them.
        numbers: The number of each trial within the subject.
        origin: Hashes of the subject's data and splits. If they are equal, then equal numbers mean equal trials.
        identities: A hash of each trial's row in the table. The first release did not store it.
        units, strata: A permutation moves the labels of whole units, and only within a stratum.
        outcomes: They are scaled so that the weights add up to 1. The first release did not store those of sentences.
    """

    value: float
    chance: float
    n_trials: int
    n_folds: int
    numbers: np.ndarray
    origin: frozenset[str]
    identities: np.ndarray | None
    units: np.ndarray
    strata: np.ndarray
    outcomes: Outcomes | None


@dataclass(eq=False)
class _FoldTrials:
    """The trials of one score in one fold, with the sums over its seeds."""

    numbers: np.ndarray
    origin: str
    classes: tuple[str, ...]
    identities: np.ndarray | None = None
    blocks: np.ndarray | None = None
    outcomes: Outcomes | None = None
    scores: list[Score] = field(default_factory=list)

    def add(self, score: Score, outcomes: Outcomes | None) -> None:
        if outcomes is not None and (self.outcomes is not None or not self.scores):
            scale = _share(score) / outcomes.weights.sum() * (outcomes.weights > 0)
            gains, weights = outcomes.gains * scale[:, None], outcomes.weights * scale
            if self.outcomes is not None:
                gains, weights = gains + self.outcomes.gains, weights + self.outcomes.weights
            outcomes = Outcomes(gains, outcomes.truth, weights, outcomes.pools, outcomes.paired)
        else:
            outcomes = None
        self.outcomes = outcomes
        self.scores.append(score)


def _share(score: Score) -> int:
    """The weight of a run's score in the subject's mean."""
    return score.get("length", 1)


def read_subject_trials(sweep: Sweep, decoder: str, condition: str) -> Iterator[tuple[str, str, str, SubjectTrials]]:
    """The target, metric, subject and trials of each score of a decoder. Each run's file is read once."""
    folds: dict[tuple[str, str, str], dict[bytes, _FoldTrials]] = defaultdict(dict)
    for run, scores in sweep.scores_behind(decoder, condition):
        arrays = run["store"].read_predictions(run["name"])
        stored = from_arrays(arrays)
        rows_of = {subject: np.flatnonzero(arrays["subject"] == subject) for subject in run["subjects"]}
        for score in scores:
            target, metric, rows = score["target"], score["metric"], rows_of[score["subject"]]
            origin, classes = run.get("splits", run["split_key"]), tuple(run["classes"].get(target, ()))
            # Folds that test the same trials, as those of `val_column` do, are averaged like seeds.
            fold = folds[target, metric, score["subject"]].setdefault(
                arrays["trial"][rows].tobytes(), _FoldTrials(arrays["trial"][rows], origin, classes)
            )
            if "blocks" in arrays:
                columns = arrays["block_targets"].tolist()
                place = max(range(len(columns)), key=lambda n: target.startswith(columns[n]) * len(columns[n]))
                fold.identities, fold.blocks = arrays["identity"][rows], arrays["blocks"][place, rows]
            if (target, metric) in stored:
                fold.add(score, stored[target, metric].of_trials(rows))
            else:
                fold.add(score, _from_probabilities(run, arrays, score, rows))
    while folds:
        key = next(iter(folds))
        yield *key, _joined(list(folds.pop(key).values()))


def _from_probabilities(
    run: FinishedRun, arrays: dict[str, np.ndarray], score: Score, rows: np.ndarray
) -> Outcomes | None:
    target, sizes = score["target"], list(map(len, run["classes"].values()))
    if target not in run["classes"] or score["metric"] not in (*METRICS, *OPTIONAL_METRICS):
        return None
    column = list(run["classes"]).index(target)
    if score["metric"] == "top5" and sizes[column] <= 5:
        return None
    probabilities = arrays["probabilities"][rows, sum(sizes[:column]) : sum(sizes[: column + 1])]
    outcomes = class_outcomes(score["metric"], probabilities, arrays["truth"][rows, column])
    # Of matching, the first release stored only the best candidate of each class, which does not always tell the hits.
    return None if target.endswith(MATCHED) and abs(outcomes.value - score["value"]) > 1e-6 else outcomes


def _joined(folds: list[_FoldTrials]) -> SubjectTrials:
    scores = [score for fold in folds for score in fold.scores]
    total = sum(map(_share, scores))
    numbers = np.concatenate([fold.numbers for fold in folds])
    fold_numbers = np.repeat(np.arange(len(folds)), [len(fold.numbers) for fold in folds])
    blocks = [fold.blocks for fold in folds if fold.blocks is not None]
    identities = None
    units, strata = numbers, fold_numbers
    if len(blocks) == len(folds):
        units, strata = np.concatenate(blocks).T
        identities = np.concatenate([fold.identities for fold in folds if fold.identities is not None])
    outcomes = _joined_outcomes(folds, total)
    return SubjectTrials(
        value=sum(score["value"] * _share(score) for score in scores) / total,
        chance=sum(score["chance"] * _share(score) for score in scores) / total,
        n_trials=int(np.count_nonzero(outcomes.weights))
        if outcomes
        else sum(fold.scores[0]["trials"] for fold in folds),
        n_folds=len(folds),
        numbers=numbers,
        origin=frozenset(fold.origin for fold in folds),
        identities=identities,
        units=units,
        strata=strata,
        outcomes=outcomes,
    )


def _joined_outcomes(folds: list[_FoldTrials], total: int) -> Outcomes | None:
    parts = [fold.outcomes for fold in folds if fold.outcomes is not None]
    if len(parts) < len(folds):
        return None
    gains = np.zeros((sum(len(part.truth) for part in parts), max(part.gains.shape[1] for part in parts)))
    class_lists, pools, start = [fold.classes for fold in folds], [], 0
    for number, part in enumerate(parts):
        gains[start : start + len(part.truth), : part.gains.shape[1]] = part.gains / total
        start += len(part.truth)
        if part.pools is None:  # folds with the same classes make one pool
            pools.append(np.full(len(part.truth), -1 - class_lists.index(class_lists[number])))
        else:
            pools.append(part.pools * len(parts) + number)
    truth, weights = np.concatenate([part.truth for part in parts]), np.concatenate([part.weights for part in parts])
    return Outcomes(gains, truth, weights / total, np.concatenate(pools), parts[0].paired)
