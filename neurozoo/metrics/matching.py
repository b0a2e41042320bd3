"""Scores for picking the sound that belongs to a trial out of several candidates."""

import numpy as np
from scipy import stats


def match_outcomes(similarity: np.ndarray, right: np.ndarray) -> dict[str, np.ndarray]:
    """For each metric, (trials, 2): whether the trial is a hit, and the chance that it would be.

    Both arguments are (trials, candidates); `right` marks every candidate with the trial's label. A hit
    has one of them among the k most similar, so two right ones in 48 give top-5 a chance of 0.1995.
    Ties count as they would if broken at random.
    """
    n_candidates = similarity.shape[1]
    best_right = np.where(right, similarity, -np.inf).max(axis=1, keepdims=True)
    n_above, tied = (similarity > best_right).sum(axis=1), similarity == best_right
    top_k = {"accuracy": 1, "top5": 5} if n_candidates > 5 else {"accuracy": 1}
    outcomes = {}
    for metric, k in top_k.items():
        places_left = np.clip(k - n_above, 0, tied.sum(axis=1))
        hit = stats.hypergeom.sf(0, tied.sum(axis=1), (tied & right).sum(axis=1), places_left)
        chance = stats.hypergeom.sf(0, n_candidates, right.sum(axis=1), k)
        outcomes[metric] = np.stack([np.nan_to_num(hit), chance], axis=1)
    return outcomes
