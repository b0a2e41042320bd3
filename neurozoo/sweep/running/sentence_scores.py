"""A run's second half, where a recipe has `sentences`: from the test trials' probabilities to scored text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.decoders.evaluation import Evaluation
from neurozoo.language.calibration import Calibration, shares
from neurozoo.language.mandarin.candidates import CandidateDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.metrics.text import candidate_scores, character_errors
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.sentences import Sentence, Sentences, syllables
from neurozoo.sweep.results.records import DecodedSentence, Score
from neurozoo.sweep.running.scores import score_rows

CLOSED = " [closed lexicon]"

Output = TypeVar("Output")


@dataclass(frozen=True)
class SentenceResults:
    """The scores, the decoded text, and the temperature that calibrated each target."""

    scores: list[Score]
    decoded: list[DecodedSentence]
    temperatures: dict[str, float]


class SentenceScorer:
    """Decodes and scores a fold's test sentences.

    The chance level is the score when each character is given the probabilities of a random test trial.
    """

    def __init__(
        self, config: Sentences, fold: Fold, tested: list[Evaluation], validated: list[Evaluation], balanced: bool
    ) -> None:
        table, split = fold.cohort.table, fold.split
        test_by_target = {evaluation.target: evaluation for evaluation in tested}
        val_by_target = {evaluation.target: evaluation for evaluation in validated}
        self.config, self.sentences = config, config.find(table, split.test)
        self.search = config.search(table, self.sentences, split.test)
        self.tested = [test_by_target[target] for target in config.targets]
        self.subjects = fold.cohort.labels("subject")[split.test]
        self.units = syllables(table.iloc[split.test], config.tones)
        self.seen = np.isin(syllables(table.iloc[split.test]), syllables(table.iloc[split.train]))
        self.calibrations = {}
        for target in config.targets:
            labels = fold.cohort.labels(target)
            # With balanced class weights, the classifier has learnt as if all classes were equally common.
            trained = distinct(labels[split.train]) if balanced else labels[split.train]
            if not config.calibrate:
                calibration = Calibration(priors=None)
            elif target in val_by_target:
                calibration = Calibration.fit(_probability_table(val_by_target[target]), labels[split.val], trained)
            else:
                calibration = Calibration(priors=shares(trained))
            self.calibrations[target] = calibration

    def results(self) -> SentenceResults:
        lexicon_mark = CLOSED if self.config.lexicon == "closed" else ""
        candidates = [
            [candidate.syllables for candidate in self.search.search(evidence)]
            for evidence in self._evidence(calibrated=False)
        ]
        scores = list(self._score_seen_and_unseen())
        scores += self._score_subjects(f"candidates{lexicon_mark}", self._candidate_scores, candidates)
        decoded = []
        for label, method in self.config.methods().items():
            decoder, target = method.build(self.search), f"sentence by {label}"
            # Only the paper's search uses the lexicon, and it takes the probabilities as they are.
            uses_papers_search = isinstance(decoder, CandidateDecoder)
            if uses_papers_search:
                target += lexicon_mark
            n_best_lists = decoder.decode_all(self._evidence(calibrated=not uses_papers_search))
            texts = [hypotheses[0].text if hypotheses else "" for hypotheses in n_best_lists]
            scores += self._score_subjects(target, self._text_scores, texts)
            for sentence, text in zip(self.sentences, texts[: len(self.sentences)], strict=True):
                decoded.append(
                    DecodedSentence(target=target, subject=sentence.subject, true=sentence.text, predicted=text)
                )
        temperatures = {target: calibration.temperature for target, calibration in self.calibrations.items()}
        return SentenceResults(scores, decoded, temperatures)

    def _evidence(self, calibrated: bool) -> list[Evidence]:
        """The evidence for each sentence, followed by random evidence for each, which gives the chance level."""
        tables = []
        for evaluation in self.tested:
            table = _probability_table(evaluation)
            tables.append(self.calibrations[evaluation.target](table) if calibrated else table)
        shuffled, rng = np.arange(len(self.subjects)), np.random.default_rng(0)
        for subject in dict.fromkeys(self.subjects):
            shuffled[self.subjects == subject] = rng.permutation(shuffled[self.subjects == subject])
        true_rows = [sentence.rows for sentence in self.sentences]
        random_rows = [shuffled[rows] for rows in true_rows]
        return [Evidence.of(*(table.iloc[rows] for table in tables)) for rows in true_rows + random_rows]

    def _score_subjects(
        self, target: str, measure: Callable[[list[Sentence], list[Output]], dict[str, float]], outputs: list[Output]
    ) -> Iterator[Score]:
        """`outputs` are in the order of `_evidence`."""
        chance_outputs = outputs[len(self.sentences) :]
        for subject in dict.fromkeys(sentence.subject for sentence in self.sentences):
            numbers = [number for number, sentence in enumerate(self.sentences) if sentence.subject == subject]
            sentences = [self.sentences[number] for number in numbers]
            values = measure(sentences, [outputs[number] for number in numbers])
            chance = measure(sentences, [chance_outputs[number] for number in numbers])
            measured = {metric: (value, chance[metric]) for metric, value in values.items()}
            yield from score_rows(subject, target, measured, len(sentences))

    def _candidate_scores(
        self, sentences: list[Sentence], candidates: Sequence[Sequence[Sequence[str]]]
    ) -> dict[str, float]:
        return candidate_scores([self.units[sentence.rows] for sentence in sentences], candidates)

    def _text_scores(self, sentences: list[Sentence], texts: list[str]) -> dict[str, float]:
        errors = [character_errors(sentence.text, text) for sentence, text in zip(sentences, texts, strict=True)]
        pooled, seen = np.concatenate(errors), self.seen[np.concatenate([sentence.rows for sentence in sentences])]
        parts = {"cer_seen": pooled[seen], "cer_unseen": pooled[~seen]}
        means = {"cer": float(np.mean([sentence_errors.mean() for sentence_errors in errors]))}
        return means | {name: float(part.mean()) for name, part in parts.items() if len(part)}

    def _score_seen_and_unseen(self) -> Iterator[Score]:
        """The accuracy on the syllables that the training trials had, and on the other syllables."""
        for evaluation in self.tested:
            for subject in dict.fromkeys(self.subjects):
                for name, part in (("accuracy_seen", self.seen), ("accuracy_unseen", ~self.seen)):
                    mask = part & (self.subjects == subject)
                    if mask.any():
                        measured = {name: evaluation.measure(mask)["accuracy"]}
                        yield from score_rows(subject, evaluation.target, measured, int(mask.sum()))


def _probability_table(evaluation: Evaluation) -> pd.DataFrame:
    return pd.DataFrame(evaluation.probabilities, columns=evaluation.classes)
