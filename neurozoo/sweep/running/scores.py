"""A run's scores as the rows that its record stores, and the outcomes of its trials as arrays."""

from itertools import product

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.evaluation import Evaluation, Measured
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.results.optional_scores import optional_scores
from neurozoo.sweep.results.records import DecodedSentence, Score
from neurozoo.sweep.results.stored_outcomes import OutcomesByName, as_arrays
from neurozoo.sweep.running.trial_structure import exchangeable_trials, trial_identities


def evaluate_subjects(decoder: BaseDecoder, fold: Fold, rows: np.ndarray) -> list[Evaluation]:
    """The decoder's evaluations of `rows`, in which each subject has its own chance levels."""
    subjects, train = fold.cohort.labels("subject"), fold.split.train
    evaluations = decoder.evaluate(fold.cohort, rows, train)
    return [evaluation.with_subjects(subjects[rows], subjects[train]) for evaluation in evaluations]


def trial_arrays(run: Run, tested: list[Evaluation], sentence_outcomes: OutcomesByName) -> dict[str, np.ndarray]:
    """What the statistics within a subject need to know of the test trials, beside their probabilities."""
    outcomes = {
        (evaluation.target, metric): parts for evaluation in tested for metric, parts in evaluation.outcomes.items()
    }
    columns = run.fold.split.targets
    blocks = [exchangeable_trials(run.fold, column, run.decoder.split_columns) for column in columns]
    return as_arrays(outcomes | sentence_outcomes) | {
        "identity": trial_identities(run.fold),
        "block_targets": np.array(columns),
        "blocks": np.stack(blocks),
    }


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


def score_optional_metrics(
    cohort: Cohort, rows: np.ndarray, evaluations: list[Evaluation], scores: list[Score]
) -> list[Score]:
    """AUROC and macro F1, to go with the `scores` that `score_subjects` gave for the same rows."""
    predictions = {evaluation.target: (evaluation.probabilities, evaluation.truth) for evaluation in evaluations}
    return optional_scores(scores, cohort.labels("subject")[rows], predictions)


def score_training(decoder: BaseDecoder, fold: Fold) -> list[Score]:
    """Every metric of the trials that the decoder was trained on."""
    evaluations = evaluate_subjects(decoder, fold, fold.split.train)
    scores = score_subjects(fold.cohort, fold.split.train, evaluations)
    return scores + score_optional_metrics(fold.cohort, fold.split.train, evaluations, scores)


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
