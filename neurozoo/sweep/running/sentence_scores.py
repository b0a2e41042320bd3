"""A run's second half, where a recipe has `sentences`: from the test trials' probabilities to scored text."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from neurozoo.decoders.evaluation import Evaluation
from neurozoo.language.calibration import Calibration
from neurozoo.language.mandarin.candidates import CandidateDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.metrics.outcomes import Outcomes, class_outcomes
from neurozoo.metrics.text import candidate_scores, character_errors
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.sentences import Sentence, Sentences, syllables
from neurozoo.sweep.results.candidates import candidate_arrays
from neurozoo.sweep.results.records import DecodedSentence, Score
from neurozoo.sweep.results.stored_outcomes import OutcomesByName
from neurozoo.sweep.running.scores import score_rows

CLOSED = " [closed lexicon]"

Output = TypeVar("Output")
Weighted = dict[str, tuple[float, float]]
"""What one sentence adds to the numerator and to the denominator of each metric."""


@dataclass(frozen=True)
class SentenceResults:
    """The scores, the decoded text, the temperature that calibrated each target, and the outcome of each trial.

    `candidates` holds the error rates of the candidates, as arrays for `predictions.npz`.
    """

    scores: list[Score]
    decoded: list[DecodedSentence]
    temperatures: dict[str, float]
    outcomes: OutcomesByName
    candidates: dict[str, np.ndarray]


class SentenceScorer:
    """Decodes and scores a fold's test sentences.

    The chance level is the score when each character is given the probabilities of a random test trial.
    """

    def __init__(
        self, config: Sentences, fold: Fold, tested: list[Evaluation], calibrations: dict[str, Calibration]
    ) -> None:
        table, split = fold.cohort.table, fold.split
        test_by_target = {evaluation.target: evaluation for evaluation in tested}
        self.config, self.sentences = config, config.find(table, split.test)
        self.search = config.search(table, self.sentences, split.test)
        self.tested = [test_by_target[target] for target in config.targets]
        self.subjects = fold.cohort.labels("subject")[split.test]
        self.units = syllables(table.iloc[split.test], config.tones)
        self.seen = np.isin(syllables(table.iloc[split.test]), syllables(table.iloc[split.train]))
        self.calibrations = calibrations if config.calibrate else {}

    def results(self) -> SentenceResults:
        lexicon_mark = CLOSED if self.config.lexicon == "closed" else ""
        evidence = self._evidence()
        candidates = [[candidate.syllables for candidate in self.search.search(sentence)] for sentence in evidence]
        scores = list(self._score_seen_and_unseen())
        outcomes = self._sentence_outcomes(f"candidates{lexicon_mark}", self._candidate_scores, candidates)
        scores += self._score_subjects(outcomes)
        decoded = []
        for label, method in self.config.methods().items():
            decoder, target = method.build(self.search), f"sentence by {label}"
            if isinstance(decoder, CandidateDecoder):  # only the paper's search uses the lexicon
                target += lexicon_mark
            n_best_lists = decoder.decode_all(evidence)
            texts = [hypotheses[0].text if hypotheses else "" for hypotheses in n_best_lists]
            text_outcomes = self._sentence_outcomes(target, self._text_scores, texts)
            scores += self._score_subjects(text_outcomes)
            outcomes |= text_outcomes
            for sentence, text in zip(self.sentences, texts[: len(self.sentences)], strict=True):
                decoded.append(
                    DecodedSentence(target=target, subject=sentence.subject, true=sentence.text, predicted=text)
                )
        temperatures = {
            target: self.calibrations.get(target, Calibration()).temperature for target in self.config.targets
        }
        errors = candidate_arrays(self.sentences, self.units, candidates[: len(self.sentences)])
        return SentenceResults(scores, decoded, temperatures, outcomes | self._seen_and_unseen_outcomes(), errors)

    def _evidence(self) -> list[Evidence]:
        """The evidence for each sentence, followed by random evidence for each, which gives the chance level."""
        tables = [pd.DataFrame(evaluation.probabilities, columns=evaluation.classes) for evaluation in self.tested]
        shuffled, rng = np.arange(len(self.subjects)), np.random.default_rng(0)
        for subject in dict.fromkeys(self.subjects):
            shuffled[self.subjects == subject] = rng.permutation(shuffled[self.subjects == subject])
        true_rows = [sentence.rows for sentence in self.sentences]
        random_rows = [shuffled[rows] for rows in true_rows]
        return [
            Evidence.of(*(table.iloc[rows] for table in tables), calibration=self.calibrations)
            for rows in true_rows + random_rows
        ]

    def _sentence_outcomes(
        self, target: str, measure: Callable[[Sentence, Output], Weighted], outputs: list[Output]
    ) -> OutcomesByName:
        """`outputs` are in the order of `_evidence`. A sentence's outcome is kept with its first trial."""
        outcomes: OutcomesByName = {}
        n_trials = len(self.subjects)
        for number, output in enumerate(outputs):
            option, place = divmod(number, len(self.sentences))
            sentence = self.sentences[place]
            for metric, (gain, weight) in measure(sentence, output).items():
                if (target, metric) not in outcomes:
                    gains, truth = np.zeros((n_trials, 2)), np.zeros(n_trials, dtype=np.int64)
                    outcomes[target, metric] = Outcomes(gains, truth, np.zeros(n_trials), paired=True)
                outcomes[target, metric].gains[sentence.rows[0], option] = gain
                outcomes[target, metric].weights[sentence.rows[0]] = weight
        return outcomes

    def _score_subjects(self, outcomes: OutcomesByName) -> Iterator[Score]:
        """The scores of the outcomes of one target."""
        for subject, n_sentences in Counter(sentence.subject for sentence in self.sentences).items():
            for (target, metric), parts in outcomes.items():
                if weight := parts.weights[self.subjects == subject].sum():
                    value, chance = (parts.gains[self.subjects == subject].sum(axis=0) / weight).tolist()
                    yield from score_rows(subject, target, {metric: (value, chance)}, n_sentences)

    def _candidate_scores(self, sentence: Sentence, candidates: Sequence[Sequence[str]]) -> Weighted:
        scores = candidate_scores([self.units[sentence.rows]], [candidates])
        return {metric: (value, 1) for metric, value in scores.items()}

    def _text_scores(self, sentence: Sentence, text: str) -> Weighted:
        errors, seen = character_errors(sentence.text, text), self.seen[sentence.rows]
        parts = {"cer_seen": errors[seen], "cer_unseen": errors[~seen]}
        return {"cer": (errors.mean(), 1)} | {metric: (part.sum(), len(part)) for metric, part in parts.items()}

    def _seen_and_unseen_outcomes(self) -> OutcomesByName:
        outcomes = {}
        for evaluation in self.tested:
            hits = class_outcomes("accuracy", evaluation.probabilities, evaluation.truth).gains > 0
            for metric, part in (("accuracy_seen", self.seen), ("accuracy_unseen", ~self.seen)):
                outcomes[evaluation.target, metric] = Outcomes(hits, evaluation.truth, part.astype(float))
        return outcomes

    def _score_seen_and_unseen(self) -> Iterator[Score]:
        """The accuracy on the syllables that the training trials had, and on the other syllables."""
        for evaluation in self.tested:
            for subject in dict.fromkeys(self.subjects):
                for name, part in (("accuracy_seen", self.seen), ("accuracy_unseen", ~self.seen)):
                    mask = part & (self.subjects == subject)
                    if mask.any():
                        measured = {name: evaluation.measure(mask)["accuracy"]}
                        yield from score_rows(subject, evaluation.target, measured, int(mask.sum()))
