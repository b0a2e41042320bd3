"""Scores for picking the sound that belongs to a trial out of several candidates."""

import numpy as np


def match_hits(similarity: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    """For each metric, (trials, labels): whether a candidate with that label is among the k most similar.

    `similarity` is (trials, candidates), and `labels` numbers the candidates' labels from 0. Ties count as they
    would if they were broken at random.
    """
    has_label = np.eye(labels.max() + 1)[labels]
    ranked = np.sort(similarity, axis=1)
    hits = {}
    for metric, k in ({"accuracy": 1, "top5": 5} if len(labels) > 5 else {"accuracy": 1}).items():
        above, tied = similarity > ranked[:, -k, None], similarity == ranked[:, -k, None]
        places_left, n_tied = k - above.sum(axis=1, keepdims=True), tied.sum(axis=1, keepdims=True)
        others_tied = n_tied - tied @ has_label
        missed = (above @ has_label == 0).astype(float)
        for place in range(k):
            goes_to_another = np.maximum(others_tied - place, 0) / np.maximum(n_tied - place, 1)
            missed *= np.where(place < places_left, goes_to_another, 1)
        hits[metric] = 1 - missed
    return hits


def match_chance(hits: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The chance that each trial is a hit, if its label were that of a random candidate.

    This follows from the decoder's own ranking. Candidates that sound alike stand together in any ranking, so the five
    best may hold fewer labels than five random candidates do.
    """
    return np.asarray(hits @ np.bincount(labels) / len(labels))
