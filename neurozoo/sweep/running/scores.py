"""A run's scores as the rows that its record stores."""

from itertools import product

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.evaluation import Evaluation, Measured
from neurozoo.sweep.results.records import DecodedSentence, Score


def score_subjects(cohort: Cohort, rows: np.ndarray, evaluations: list[Evaluation]) -> list[Score]:
    """Each metric and its chance level, for each subject and target among `rows`."""
    subjects = cohort.labels("subject")[rows]
    scores = []
    for subject, evaluation in product(cohort.locate(rows), evaluations):
        mask = subjects == subject
        for score in score_rows(subject, evaluation.target, evaluation.measure(mask), int(mask.sum())):
            if score["metric"] in evaluation.lengths:
                score["length"] = int(evaluation.lengths[score["metric"]][mask].sum())
            scores.append(score)
    return scores


def decoded_sentences(cohort: Cohort, rows: np.ndarray, evaluations: list[Evaluation]) -> list[DecodedSentence]:
    """The true and the decoded text of each of `rows`, from the evaluations that have any."""
    return [
        DecodedSentence(target=evaluation.target, subject=subject, true=true, predicted=predicted)
        for evaluation in evaluations
        for subject, (true, predicted) in zip(cohort.labels("subject")[rows], evaluation.sentences, strict=False)
    ]


def score_rows(subject: str, target: str, measured: Measured, n_trials: int) -> list[Score]:
    return [
        Score(subject=subject, target=target, metric=metric, value=value, chance=chance, trials=n_trials)
        for metric, (value, chance) in measured.items()
    ]
