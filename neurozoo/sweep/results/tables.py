"""Reading a sweep's folder as tables."""

import os

import pandas as pd

from neurozoo.metrics.optional_scores import OPTIONAL_METRICS
from neurozoo.settings import check_names
from neurozoo.sweep.results.sweep import Sweep


def read_results(folder: str | os.PathLike[str], part: str = "test", metric: str | None = None) -> pd.DataFrame:
    """Read the scores of a sweep's finished runs.

    Args:
        folder: The folder that the sweep wrote to.
        part: `test` for the scores of the test trials, or `val` for those of the validation trials. Use `val` to
            choose among settings, as `leaderboard` does for a grid. If you choose by the test scores, they will be
            too high.
        metric: Give `auroc` or `macro_f1` to get the rows of these two from a sweep that ranks by another metric.

    Returns:
        A row per decoder, subject, fold, seed and metric, as `benchmark` gives it.
    """
    if metric is not None:
        check_names("optional metric", [metric], OPTIONAL_METRICS)
    return Sweep(folder, metric).scores(part)


def read_predictions(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read what each run of a sweep predicted for its test trials.

    Args:
        folder: The folder that the sweep wrote to.

    Returns:
        A row per run, target and test trial, with the `true` class, the `predicted` class, and the probability of
        each class in a column `p_<class>`.
    """
    return Sweep(folder).predictions()


def read_checkpoints(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """List the decoders that a sweep saved because of `keep_checkpoints`.

    Args:
        folder: The folder that the sweep wrote to.

    Returns:
        A row per run, with the `path` to give to `load_pretrained`.
    """
    return Sweep(folder).checkpoints()


def read_sentences(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the sentences that a sweep with the key `sentences` decoded.

    Args:
        folder: The folder that the sweep wrote to.

    Returns:
        A row per run, sentence decoder and test sentence, with the `true` text and the `predicted` text.
    """
    return Sweep(folder).sentences
