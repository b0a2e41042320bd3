"""A run's scores as the rows that its record stores."""

from itertools import product

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.evaluation import Evaluation, Measured
from neurozoo.sweep.results.records import Score


def score_subjects(cohort: Cohort, rows: np.ndarray, evaluations: list[Evaluation]) -> list[Score]:
    """Each metric and its chance level, for each subject and target among `rows`."""
    subjects = cohort.labels("subject")[rows]
    scores = []
    for subject, evaluation in product(cohort.locate(rows), evaluations):
        mask = subjects == subject
        scores += score_rows(subject, evaluation.target, evaluation.measure(mask), int(mask.sum()))
    return scores


def score_rows(subject: str, target: str, measured: Measured, n_trials: int) -> list[Score]:
    return [
        Score(subject=subject, target=target, metric=metric, value=value, chance=chance, trials=n_trials)
        for metric, (value, chance) in measured.items()
    ]
