"""The rows of AUROC and macro F1, which are computed from the predictions, so that any stored run can have them."""

from collections.abc import Mapping, Sequence

import numpy as np

from neurozoo.decoders.evaluation import MATCHED
from neurozoo.metrics.optional_scores import AUROC_CHANCE, OPTIONAL_METRICS, auroc, macro_f1
from neurozoo.sweep.results.records import Score
from neurozoo.sweep.results.runs import FinishedRun

Predictions = Mapping[str, tuple[np.ndarray, np.ndarray]]
"""By target: the probabilities, (trials, classes), and the index of each trial's true class."""


def optional_scores(scores: Sequence[Score], subjects: np.ndarray, predictions: Predictions) -> list[Score]:
    """The optional metrics of each subject and target that has an `f1` among `scores`. `subjects` names each trial's.

    Macro F1 takes the chance level of `f1`, which it can never exceed. Trials of a single class have no AUROC.
    """
    rows = []
    for score in scores:
        if score["metric"] == "f1" and score["target"] in predictions and not score["target"].endswith(MATCHED):
            probabilities, truth = (array[subjects == score["subject"]] for array in predictions[score["target"]])
            if np.isfinite(area := auroc(probabilities, truth)):
                rows.append(score | {"metric": "auroc", "value": area, "chance": AUROC_CHANCE})
            rows.append(score | {"metric": "macro_f1", "value": macro_f1(probabilities, truth)})
    return rows


def add_optional_scores(run: FinishedRun) -> None:
    """Put the optional metrics among the run's scores, unless they are there."""
    tested = run["scores"]["test"]
    if any(score["metric"] in OPTIONAL_METRICS for score in tested):
        return
    arrays = run["store"].read_predictions(run["name"])
    blocks = np.split(arrays["probabilities"], np.cumsum([len(names) for names in run["classes"].values()]), axis=1)
    predictions = {target: (blocks[place], arrays["truth"][:, place]) for place, target in enumerate(run["classes"])}
    run["scores"] = run["scores"] | {
        "test": tested + optional_scores(tested, arrays["subject"], predictions),
        "val": run["scores"]["val"] + run.get("optional_val_scores", []),
    }
