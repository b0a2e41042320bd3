"""Predicting labels from one clue. Labels are whole numbers from 0, and -1 means that there is no prediction."""

import numpy as np


def _class_weights(labels: np.ndarray) -> np.ndarray:
    """A weight for each trial, so that every class has the same say and a rare one can be predicted."""
    return np.asarray(1 / np.bincount(labels)[labels])


def vote_of_nearest(values: np.ndarray, labels: np.ndarray, queries: np.ndarray, n_voters: int) -> np.ndarray:
    """For each query, the label that the `n_voters` trials with the nearest `values` vote for."""
    order = np.argsort(values)
    values, labels = values[order], labels[order]
    n_voters = min(n_voters, len(values))
    # The voters are consecutive. They move on by one when the query passes the middle of the first and the next.
    first = np.searchsorted((values[: len(values) - n_voters] + values[n_voters:]) / 2, queries)
    voters = first[:, None] + np.arange(n_voters)
    ballots = labels[voters]
    support = (ballots[:, :, None] == ballots[:, None, :]).sum(axis=2) * _class_weights(labels)[voters]
    return np.asarray(ballots[np.arange(len(queries)), support.argmax(axis=1)])


def vote_of_same(groups: np.ndarray, labels: np.ndarray, queries: np.ndarray) -> np.ndarray:
    """For each query, the label that the trials of that group vote for. Groups are whole numbers from 0."""
    n_classes = int(labels.max()) + 1
    cells, cell_of = np.unique(groups * n_classes + labels, return_inverse=True)
    cells = cells[np.argsort(-np.bincount(cell_of, _class_weights(labels)), kind="stable")]
    voting, best = np.unique(cells // n_classes, return_index=True)
    winners = np.full(max(groups.max(), queries.max(initial=0)) + 1, -1)
    winners[voting] = cells[best] % n_classes
    return np.asarray(winners[queries])
