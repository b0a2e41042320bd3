"""A run's second half, where a recipe has `sentences`: from the test trials' probabilities to scored text."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.decoders.evaluation import Evaluation, Measured
from neurozoo.language.calibration import Calibration, shares
from neurozoo.language.mandarin.candidates import CandidateDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.metrics.text import candidate_scores, character_errors
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.sentences import Sentence, Sentences, syllables

CLOSED = " [closed lexicon]"


class SentenceScorer:
    """Chance is what comes out when each character is given the probabilities of a random test trial."""

    def __init__(
        self, config: Sentences, fold: Fold, tested: list[Evaluation], validated: list[Evaluation], balanced: bool
    ) -> None:
        table, split = fold.cohort.table, fold.split
        self.config, self.sentences = config, config.find(table, split.test)
        self.search = config.search(table, self.sentences, split.test)
        self.tested = [next(own for own in tested if own.target == target) for target in config.targets]
        self.subjects = fold.cohort.labels("subject")[split.test]
        self.units = syllables(table.iloc[split.test], config.tones)
        self.seen = np.isin(syllables(table.iloc[split.test]), syllables(table.iloc[split.train]))
        self.calibrations = {}
        for target in config.targets:
            labels = fold.cohort.labels(target)
            # With balanced class weights, the classifier has learnt as if all classes were equally common.
            trained = distinct(labels[split.train]) if balanced else labels[split.train]
            own = next((own for own in validated if own.target == target), None)
            self.calibrations[target] = (
                Calibration.fit(_frame(own), labels[split.val], trained)
                if own and config.calibrate
                else Calibration(priors=shares(trained) if config.calibrate else None)
            )

    def _evidence(self, calibrated: bool) -> list[Evidence]:
        """Of each sentence, and then of each again for the chance level."""
        tables = [self.calibrations[own.target](_frame(own)) if calibrated else _frame(own) for own in self.tested]
        others, rng = np.arange(len(self.subjects)), np.random.default_rng(0)
        for subject in dict.fromkeys(self.subjects):
            others[self.subjects == subject] = rng.permutation(others[self.subjects == subject])
        places = [s.rows for s in self.sentences] + [others[s.rows] for s in self.sentences]
        return [Evidence.of(*(table.iloc[rows] for table in tables)) for rows in places]

    def results(self) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """Rows of scores, and what else the run's record keeps."""
        suffix, count = CLOSED * (self.config.lexicon == "closed"), len(self.sentences)
        candidates = [[c.syllables for c in self.search.search(own)] for own in self._evidence(calibrated=False)]
        scores = [*self._by_syllable(), *self._rows(f"candidates{suffix}", self._candidate_scores, candidates)]
        decoded = []
        for label, method in self.config.methods().items():
            decoder = method.build(self.search)
            papers = isinstance(decoder, CandidateDecoder)  # its search takes the probabilities as they are
            texts = [own[0].text if own else "" for own in decoder.decode_all(self._evidence(calibrated=not papers))]
            scores += self._rows(target := f"sentence by {label}{suffix * papers}", self._text_scores, texts)
            pairs = zip(self.sentences, texts[:count], strict=True)
            decoded += [
                {"target": target, "subject": s.subject, "true": s.text, "predicted": text} for s, text in pairs
            ]
        temperatures = {target: calibration.temperature for target, calibration in self.calibrations.items()}
        return scores, {"sentences": decoded, "temperatures": temperatures}

    def _rows(self, target: str, measure: Any, outputs: list[Any]) -> Iterator[dict[str, Any]]:
        for subject in dict.fromkeys(sentence.subject for sentence in self.sentences):
            numbers = [n for n, sentence in enumerate(self.sentences) if sentence.subject == subject]
            own = [self.sentences[n] for n in numbers]
            values, chance = (measure(own, [outputs[start + n] for n in numbers]) for start in (0, len(self.sentences)))
            yield from _as_rows(subject, target, {name: (values[name], chance[name]) for name in values}, len(own))

    def _candidate_scores(self, sentences: list[Sentence], candidates: list[Any]) -> dict[str, float]:
        return candidate_scores([self.units[sentence.rows] for sentence in sentences], candidates)

    def _text_scores(self, sentences: list[Sentence], texts: list[str]) -> dict[str, float]:
        errors = [character_errors(sentence.text, text) for sentence, text in zip(sentences, texts, strict=True)]
        pooled, seen = np.concatenate(errors), self.seen[np.concatenate([sentence.rows for sentence in sentences])]
        parts = {"cer_seen": pooled[seen], "cer_unseen": pooled[~seen]}
        means = {"cer": float(np.mean([own.mean() for own in errors]))}
        return means | {name: float(part.mean()) for name, part in parts.items() if len(part)}

    def _by_syllable(self) -> Iterator[dict[str, Any]]:
        for evaluation in self.tested:
            for subject in dict.fromkeys(self.subjects):
                for name, part in (("accuracy_seen", self.seen), ("accuracy_unseen", ~self.seen)):
                    if (mask := part & (self.subjects == subject)).any():
                        measured = {name: evaluation.measure(mask)["accuracy"]}
                        yield from _as_rows(subject, evaluation.target, measured, int(mask.sum()))


def _as_rows(subject: str, target: str, measured: Measured, trials: int) -> Iterator[dict[str, Any]]:
    for metric, (value, chance) in measured.items():
        yield {
            "subject": subject,
            "target": target,
            "metric": metric,
            "value": value,
            "chance": chance,
            "trials": trials,
        }


def _frame(evaluation: Evaluation) -> pd.DataFrame:
    return pd.DataFrame(evaluation.probabilities, columns=evaluation.classes)
