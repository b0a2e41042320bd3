"""From a classifier's probabilities to likelihoods that can be set against a language model."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.mandarin.evidence import FLOOR, Table, as_frame, checked_probabilities


@dataclass(frozen=True)
class Calibration:
    """Call it on a table of probabilities: each is divided by its class's prior, and raised to 1 / `temperature`.

    The language model supplies the prior, so the classifier's own must go. A class that it never trained on is dropped.
    """

    temperature: float = 1.0
    priors: dict[str, float] | None = None

    @classmethod
    def fit(
        cls, probabilities: Table, labels: Iterable[Any], train_labels: Iterable[Any] | None = None
    ) -> "Calibration":
        """From the probabilities and true labels of validation trials, and the labels of the training trials."""
        priors = None if train_labels is None else shares(train_labels)
        logs = cls(priors=priors)._logs(probabilities)
        texts = [as_text(label) for label in labels]
        if len(texts) != len(logs):
            raise NeurozooError(f"Calibration got {len(logs)} rows of probabilities for {len(texts)} labels.")
        truth = np.array([[text == name for name in logs.columns] for text in texts], dtype=float)
        if not (known := truth.any(axis=1)).any():
            raise NeurozooError(f"None of the labels is among the classifier's classes: {listing(logs.columns)}.")
        values, truth = logs.to_numpy()[known], truth[known]
        offset = np.log(truth.sum(axis=0) + 1)  # the validation trials have a prior of their own
        # Platt's soft targets: a few trials without an error are no proof of a perfect classifier.
        targets = (truth * len(truth) + 1 / truth.shape[1]) / (len(truth) + 1)

        def loss(log_temperature: float) -> float:
            return -float((targets * special.log_softmax(values / np.exp(log_temperature) + offset, axis=1)).sum())

        return cls(float(np.exp(optimize.minimize_scalar(loss, bounds=(-5, 5), method="bounded").x)), priors)

    def _logs(self, probabilities: Table) -> pd.DataFrame:
        table = as_frame(probabilities, "class label").rename(columns=as_text)
        logs = pd.DataFrame(
            np.log(np.maximum(checked_probabilities(table, "class label"), FLOOR)), table.index, table.columns
        )
        if self.priors is None:
            return logs
        if not (trained := [name for name in table.columns if self.priors.get(name)]):
            raise unknown("class", table.columns[0], self.priors)
        return logs[trained] - np.log([self.priors[name] for name in trained])

    def __call__(self, probabilities: Table) -> pd.DataFrame:
        logs = self._logs(probabilities)
        return pd.DataFrame(special.softmax(logs.to_numpy() / self.temperature, axis=1), logs.index, logs.columns)


def shares(labels: Iterable[Any]) -> dict[str, float]:
    counts = Counter(text for text in map(as_text, labels) if text is not None)
    return {name: count / counts.total() for name, count in counts.items()}
