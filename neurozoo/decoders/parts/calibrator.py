"""A classifier's calibration, and the validation trials that it has yet to be fitted on."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from lightning.pytorch.utilities.seed import isolate_rng

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.data.splits import Split
from neurozoo.decoders.task import Task
from neurozoo.language.calibration import Calibration, shares

FEWEST_TRIALS = 10  # fewer give temperatures that differ tenfold from one split to the next

Predictor = Callable[[Cohort, np.ndarray], np.ndarray]
"""Gives the (rows, classes) probabilities of some rows of a cohort."""


class Calibrator:
    """Holds the calibration of each target. From the start of a fit, it holds the validation trials until `finish`.

    A decoder's `fit` ends with that. After the user's own `Trainer`, it waits until someone asks for the calibration,
    because only then are the weights known to be final.
    """

    def __init__(self, calibrations: Mapping[str, Calibration] | None = None) -> None:
        self.calibrations = dict(calibrations or {})
        self.validation: tuple[Cohort, np.ndarray] | None = None

    @classmethod
    def of_split(cls, task: Task, cohort: Cohort, split: Split, balanced: bool) -> "Calibrator":
        """The priors are known at once, and the temperatures wait for the validation trials."""
        calibrator = cls(training_priors(task, cohort, split.train, balanced))
        calibrator.validation = (cohort, split.val) if len(split.val) >= FEWEST_TRIALS else None
        return calibrator

    def keep_only_priors(self) -> bool:
        """Forget what was fitted for the weights as they were, and say whether there was any of that."""
        before = self.calibrations
        self.calibrations = {target: Calibration(priors=fitted.priors) for target, fitted in before.items()}
        return self.calibrations != before

    def finish(self, task: Task, predict: Predictor) -> dict[str, Calibration]:
        """Fit the temperatures, if that is still to do. A target keeps its own if the trials say nothing about it."""
        if self.validation is not None:
            cohort, rows = self.validation
            with isolate_rng():
                by_target = np.split(predict(cohort, rows), np.cumsum(task.sizes)[:-1], axis=1)
            for (target, classes), probabilities in zip(task.labels.items(), by_target, strict=True):
                calibration, labels = self.calibrations.get(target, Calibration()), cohort.labels(target)[rows]
                if np.isfinite(probabilities).all() and set(labels) & set(calibration.priors or classes):
                    table = pd.DataFrame(probabilities, columns=classes)
                    self.calibrations[target] = calibration.fitted_on(table, labels)
            self.validation = None
        return self.calibrations


def training_priors(task: Task, cohort: Cohort, rows: np.ndarray, balanced: bool) -> dict[str, Calibration]:
    """With balanced class weights, a classifier has learnt as if all the classes that it met were equally common."""
    labels = {target: cohort.labels(target)[rows] for target in task.labels}
    return {target: Calibration(priors=shares(distinct(met) if balanced else met)) for target, met in labels.items()}
