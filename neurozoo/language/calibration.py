"""From a classifier's probabilities to likelihoods that can be combined with a language model."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.probabilities import FLOOR, Table, as_frame, checked_probabilities


@dataclass(frozen=True)
class Calibration:
    """Turns a classifier's probabilities into likelihoods. Make one with `fit`, then call it on a table.

    Each probability is divided by the prior of its class, and raised to the power 1 / `temperature`. The classifier's
    prior is removed because the language model supplies one.

    Args:
        temperature: A value above 1 makes the probabilities less confident, and a value below 1 more confident.
        priors: The share of the training trials that each class had. A class that had none is dropped from the
            table. With None, no prior is removed.
    """

    temperature: float = 1.0
    priors: dict[str, float] | None = None

    @classmethod
    def fit(
        cls, probabilities: Table, labels: Iterable[object], train_labels: Iterable[object] | None = None
    ) -> "Calibration":
        """Find the temperature that best fits the validation trials.

        Args:
            probabilities: The classifier's probabilities for the validation trials, with a row for each trial.
            labels: The true label of each validation trial.
            train_labels: The labels of the training trials, which give the priors. Leave them out if the classifier
                was trained with balanced class weights.

        Returns:
            The fitted calibration.
        """
        priors = None if train_labels is None else shares(train_labels)
        logs = cls(priors=priors)._log_likelihoods(probabilities)
        true_classes = [as_text(label) for label in labels]
        if len(true_classes) != len(logs):
            raise NeurozooError(
                f"Calibration got {len(logs)} rows of probabilities for {len(true_classes)} labels. "
                "Give one label for each row."
            )
        one_hot = np.array([[label == name for name in logs.columns] for label in true_classes], dtype=float)
        has_known_class = one_hot.any(axis=1)
        if not has_known_class.any():
            raise NeurozooError(f"None of the labels is among the classifier's classes: {listing(logs.columns)}.")
        values, one_hot = logs.to_numpy()[has_known_class], one_hot[has_known_class]
        validation_prior = np.log(one_hot.sum(axis=0) + 1)
        # Platt's soft targets: a few trials without an error do not prove that the classifier is perfect.
        targets = (one_hot * len(one_hot) + 1 / one_hot.shape[1]) / (len(one_hot) + 1)

        def loss(log_temperature: float) -> float:
            logits = values / np.exp(log_temperature) + validation_prior
            return -float((targets * special.log_softmax(logits, axis=1)).sum())

        best = optimize.minimize_scalar(loss, bounds=(-5, 5), method="bounded")
        return cls(float(np.exp(best.x)), priors)

    def _log_likelihoods(self, probabilities: Table) -> pd.DataFrame:
        table = as_frame(probabilities, "class label").rename(columns=as_text)
        values = np.maximum(checked_probabilities(table, "class label"), FLOOR)
        logs = pd.DataFrame(np.log(values), table.index, table.columns)
        if self.priors is None:
            return logs
        trained_classes = [name for name in table.columns if self.priors.get(name)]
        if not trained_classes:
            raise unknown("class", table.columns[0], self.priors)
        return logs[trained_classes] - np.log([self.priors[name] for name in trained_classes])

    def __call__(self, probabilities: Table) -> pd.DataFrame:
        """Calibrate a table.

        Args:
            probabilities: The classifier's probabilities, with a column for each class.

        Returns:
            The calibrated table, in which each row sums to 1.
        """
        logs = self._log_likelihoods(probabilities)
        return pd.DataFrame(special.softmax(logs.to_numpy() / self.temperature, axis=1), logs.index, logs.columns)


def shares(labels: Iterable[object]) -> dict[str, float]:
    """The share of the labels that each class has. Missing labels are not counted."""
    counts = Counter(text for text in map(as_text, labels) if text is not None)
    return {name: count / counts.total() for name, count in counts.items()}
