"""From a classifier's probabilities to likelihoods that can be combined with a language model."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.probabilities import FLOOR, Table, as_frame, checked_probabilities
from neurozoo.language.sound_groups import group_shares
from neurozoo.settings import Json

SWITCHED_OFF = "The probabilities are not calibrated, because of --no-calibrate."

_LOG_TEMPERATURES = (-5, 5)
# By how much a share of confusions must raise the log-likelihood of the validation trials. Without this bar, a few
# trials can suggest confusions that make sentences worse.
_LEAST_GAIN = 5


@dataclass(frozen=True)
class Calibration:
    """Turns a classifier's probabilities into likelihoods. Make one with `fit`, then call it on a table.

    Each probability is divided by the prior of its class, and raised to the power 1 / `temperature`. The classifier's
    prior is removed because the language model supplies one. A trained classifier has its own, in
    `decoder.calibration`, which the sentence decoders apply to what its `predict` gives.

    Args:
        temperature: A value above 1 makes the probabilities less confident, and a value below 1 more confident.
        priors: The share of the training trials that each class had. A class that had none is dropped from the
            table. With None, no prior is removed.
        confusion: The share of trials in which the classifier takes a Mandarin initial or final for any sound of its
            group, however sure it seems. This share of each probability is then spread evenly over the group.
    """

    temperature: float = 1.0
    priors: dict[str, float] | None = None
    confusion: float = 0.0

    @classmethod
    def fit(
        cls, probabilities: Table, labels: Iterable[object], train_labels: Iterable[object] | None = None
    ) -> "Calibration":
        """Find the temperature, and any share of confusions, that best fit the validation trials.

        Args:
            probabilities: The classifier's probabilities for the validation trials, with a row for each trial.
            labels: The true label of each validation trial.
            train_labels: The labels of the training trials, which give the priors. Leave them out if the classifier
                was trained with balanced class weights.

        Returns:
            The fitted calibration.
        """
        priors = None if train_labels is None else shares(train_labels)
        return cls(priors=priors).fitted_on(probabilities, labels)

    def fitted_on(self, probabilities: Table, labels: Iterable[object], confusion: bool = True) -> "Calibration":
        """Keep the priors, and fit the rest on trials that the classifier was not trained on.

        Args:
            probabilities: The classifier's probabilities, with a row for each trial.
            labels: The true label of each trial.
            confusion: Whether a share of confusions is fitted too. It stays 0 unless the trials clearly show one.

        Returns:
            A new calibration.
        """
        logs = self._log_likelihoods(probabilities)
        true_classes = [as_text(label) for label in labels]
        if len(true_classes) != len(logs):
            raise NeurozooError(
                f"Calibration got {len(logs)} rows of probabilities for {len(true_classes)} labels. "
                "Give one label for each row."
            )
        one_hot = np.array(true_classes, dtype=object)[:, None] == logs.columns.to_numpy(dtype=object)
        has_known_class = one_hot.any(axis=1)
        if not has_known_class.any():
            raise NeurozooError(f"None of the labels is among the classifier's classes: {listing(logs.columns)}.")
        values, one_hot = logs.to_numpy()[has_known_class], one_hot[has_known_class]
        validation_prior = np.log(one_hot.sum(axis=0) + 1)
        # Platt's soft targets: a few trials without an error do not prove that the classifier is perfect.
        targets = (one_hot * len(one_hot) + 1 / one_hot.shape[1]) / (len(one_hot) + 1)
        groups = group_shares(logs.columns)

        def loss(log_temperature: float, share: float = 0) -> float:
            logits = _softened(values, np.exp(log_temperature), share, groups) + validation_prior
            return -float((targets * special.log_softmax(logits, axis=1)).sum())

        plain = optimize.minimize_scalar(loss, bounds=_LOG_TEMPERATURES, method="bounded")
        if np.array_equal(values.argmax(axis=1), one_hot.argmax(axis=1)):
            # Without an error, nothing but the soft targets suggests that the classifier is overconfident.
            return Calibration(min(float(np.exp(plain.x)), 1.0), self.priors)
        if confusion and groups.diagonal().min() < 1:
            bounds = [_LOG_TEMPERATURES, (1e-4, 1)]
            mixed = optimize.minimize(lambda point: loss(*point), [plain.x, 0.05], bounds=bounds)
            if plain.fun - mixed.fun > _LEAST_GAIN:
                return Calibration(float(np.exp(mixed.x[0])), self.priors, float(mixed.x[1]))
        return Calibration(float(np.exp(plain.x)), self.priors)

    def to_json(self) -> Json:
        """Give the arguments from which the calibration can be made again."""
        return {"temperature": float(self.temperature), "priors": self.priors, "confusion": float(self.confusion)}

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
        softened = _softened(logs.to_numpy(), self.temperature, self.confusion, group_shares(logs.columns))
        return pd.DataFrame(special.softmax(softened, axis=1), logs.index, logs.columns)


def _softened(logs: np.ndarray, temperature: float, confusion: float, groups: np.ndarray) -> np.ndarray:
    """The calibrated log-likelihoods, apart from a constant in each row."""
    if not confusion:
        return logs / temperature
    heard = special.softmax(logs / temperature, axis=1)
    return np.log(np.maximum((1 - confusion) * heard + confusion * heard @ groups, np.finfo(float).tiny))


def mean_calibrations(members: Iterable[Mapping[str, Calibration]]) -> dict[str, Calibration]:
    """For each target, the calibration of the mean probabilities of several classifiers, from those that have one."""
    by_target: dict[str, list[Calibration]] = {}
    for member in members:
        for target, calibration in member.items():
            by_target.setdefault(target, []).append(calibration)
    return {target: _mean(calibrations) for target, calibrations in by_target.items()}


def _mean(calibrations: list[Calibration]) -> Calibration:
    if len(calibrations) == 1:
        return calibrations[0]
    priors = pd.DataFrame([calibration.priors for calibration in calibrations if calibration.priors]).fillna(0).mean()
    temperature = geometric_mean(calibration.temperature for calibration in calibrations)
    confusion = fmean(calibration.confusion for calibration in calibrations)
    return Calibration(temperature, priors.to_dict() or None, confusion)


def stored_calibrations(record: Mapping[str, Any]) -> dict[str, Calibration]:
    """The calibration of each target in the record of a checkpoint. It is empty for a checkpoint that has none."""
    return {target: Calibration(**stored) for target, stored in record.get("calibration", {}).items()}


def calibration_record(calibrations: Mapping[str, Calibration]) -> Json:
    """What a checkpoint's record gains, for `stored_calibrations` to read."""
    stored = {target: calibration.to_json() for target, calibration in calibrations.items()}
    return {"calibration": stored} if stored else {}


def calibration_note(calibrations: Mapping[str, Calibration | None]) -> str:
    """One line that tells the user how the probabilities of each target were treated."""
    if not any(calibrations.values()):
        return "The probabilities are not calibrated, because no calibration came with them."
    parts = []
    for target, calibration in calibrations.items():
        if calibration is None:
            parts.append(f"not for {target}, which has no calibration")
        elif calibration.temperature == 1:
            parts.append(f"{target} by its priors only, as no temperature was fitted")
        else:
            confusions = f" and {calibration.confusion:.0%} confusions" if calibration.confusion else ""
            parts.append(f"{target} with the temperature {calibration.temperature:.3g}{confusions}")
    return f"The probabilities are calibrated: {'; '.join(parts)}."


def shares(labels: Iterable[object]) -> dict[str, float]:
    """The share of the labels that each class has. Missing labels are not counted."""
    counts = Counter(text for text in map(as_text, labels) if text is not None)
    return {name: count / counts.total() for name, count in counts.items()}
