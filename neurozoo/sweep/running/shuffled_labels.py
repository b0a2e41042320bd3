"""The shuffled-label control, which shows what a decoder scores when the labels tell it nothing."""

import numpy as np

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import find_column
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials


def shuffle_labels(cohort: Cohort, split: Split, seed: int, session_column: str | None = None) -> Cohort:
    """The cohort with each subject's training and validation labels, and their audio, permuted.

    `session_column` stays with the signals, so that each still goes through its own session's layer.
    """
    rng = np.random.default_rng([seed, split.fold])
    orders = {subject: np.arange(len(trials)) for subject, trials in cohort.items()}
    for part in (split.train, split.val):
        for subject, rows in cohort.locate(part).items():
            orders[subject][rows] = rng.permutation(rows)
    return Cohort(
        {subject: _reorder_labels(trials, orders[subject], session_column, rng) for subject, trials in cohort.items()}
    )


def _reorder_labels(trials: Trials, order: np.ndarray, session_column: str | None, rng: np.random.Generator) -> Trials:
    # Sounds are also rotated in time. With few of them, a permutation alone leaves enough true pairs to learn from.
    turns = rng.random(len(trials))
    tracks = {}
    for name, track in trials.tracks.items():
        shifts = (turns * track.shape[-1]).astype(int)
        tracks[name] = np.array([np.roll(track[row], shift, -1) for row, shift in zip(order, shifts, strict=True)])
    table = trials.table.iloc[order].reset_index(drop=True)
    if column := session_column and find_column(table.columns, session_column):
        table[column] = trials.table[column]
    return trials.replace(table=table, tracks=tracks)
