"""Which runs the first release stored with a wrong score or chance level, so that they must not be reused."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.decoders.retrieval import candidate_columns, candidate_groups
from neurozoo.metrics.scores import chance_levels, subject_chance_levels
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.grid import ConfiguredDecoder

# Every run asks for its name many times, and many runs share a fold.
_ANSWERS: WeakKeyDictionary[Fold, dict[str, bool]] = WeakKeyDictionary()


def scoring_was_wrong(decoder: ConfiguredDecoder, fold: Fold, with_sentences: bool) -> bool:
    """Whether the first release would have stored other scores or chance levels for this decoder and fold."""
    training, answers = decoder.training, _ANSWERS.setdefault(fold, {})
    if decoder.architecture.module.gives_sentences:
        return False
    if decoder.architecture.module.can_match and training.scoring != "decoding":
        if (key := f"matching among {training.candidates!r}") not in answers:
            answers[key] = _matching_changed(fold, training.candidates)
        if answers[key] or training.scoring == "matching":
            return answers[key]
    if len(fold.cohort) == 1:
        return False
    if "classes" not in answers:
        answers["classes"] = _class_chance_changed(fold)
    return answers["classes"] or with_sentences  # seen and unseen syllables each have a chance level too


def _class_chance_changed(fold: Fold) -> bool:
    """The release took the class shares of all training subjects together."""
    subjects, split = fold.cohort.labels("subject"), fold.split
    for target in split.targets:
        labels = fold.cohort.labels(target)
        classes = pd.Index(distinct(labels))
        indices = classes.get_indexer(labels)
        trained = indices[split.train]
        for rows in (split.test, split.val):
            for subject in set(subjects[rows]):
                tested, is_subject = indices[rows[subjects[rows] == subject]], subjects[split.train] == subject
                before = chance_levels(trained, tested, len(classes))
                if subject_chance_levels(trained, is_subject, tested, len(classes)) != before:
                    return True
    return False


def _matching_changed(fold: Fold, candidates: str | list[str] | None) -> bool:
    """The release drew candidates at random for the chance level, and knew only `session` and `block` in lower case."""
    cohort, columns = fold.cohort, candidate_columns(fold.cohort, candidates)
    columns_before = columns
    if candidates == "auto":
        columns_before = [column for column in columns if column in next(iter(cohort.values())).table.columns]
    for rows in (fold.split.test, fold.split.val):
        groups = candidate_groups(cohort, rows, columns)
        if len(groups) != len(candidate_groups(cohort, rows, columns_before)):
            return True
        for target in fold.split.targets:
            labels = cohort.labels(target)[rows]
            for group in groups:
                counts = np.unique(labels[group], return_counts=True)[1]
                if counts.max() > (1 if len(group) > 5 else counts.min()):
                    return True
    return False
