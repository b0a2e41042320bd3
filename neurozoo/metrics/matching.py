"""Scores for picking a trial's own sound out of several candidates."""

import numpy as np
from scipy import stats


def match_outcomes(similarity: np.ndarray, right: np.ndarray) -> dict[str, np.ndarray]:
    """For each metric, (trials, 2): whether the trial is a hit, and the chance that it would be.

    Both arguments are (trials, candidates); `right` marks every candidate with the trial's label. A hit
    has one of them among the k most similar, so two right ones in 48 give top-5 a chance of 0.1995.
    Ties count as they would if broken at random.
    """
    n = similarity.shape[1]
    best = np.where(right, similarity, -np.inf).max(axis=1, keepdims=True)
    above, tied = (similarity > best).sum(axis=1), similarity == best
    outcomes = {}
    for metric, k in [("accuracy", 1), ("top5", 5)][: 1 + (n > 5)]:
        drawn = np.clip(k - above, 0, tied.sum(axis=1))
        hit = stats.hypergeom.sf(0, tied.sum(axis=1), (tied & right).sum(axis=1), drawn)
        outcomes[metric] = np.stack([np.nan_to_num(hit), stats.hypergeom.sf(0, n, right.sum(axis=1), k)], axis=1)
    return outcomes
