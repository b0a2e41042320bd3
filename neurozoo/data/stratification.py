"""Assigning rows to stratified folds, so that each group stays within one fold."""

import numpy as np


def assign_folds(strata: np.ndarray, groups: np.ndarray | None, n_folds: int, seed: int) -> np.ndarray:
    """The fold of each row. No fold is empty if there are at least as many rows (or groups) as folds."""
    rng = np.random.default_rng(seed)
    folds = np.empty(len(strata), dtype=np.intp)
    if groups is None:
        # Going through the folds in turn, class after class, also works for classes with fewer rows than folds,
        # which scikit-learn refuses.
        order = rng.permutation(len(strata))
        order = order[np.argsort(rng.permutation(strata.max() + 1)[strata[order]], kind="stable")]
        folds[order] = np.arange(len(strata)) % n_folds
        return folds
    names, codes = np.unique(groups, return_inverse=True)
    codes = rng.permutation(len(names))[codes]
    if len(names) > n_folds and np.bincount(strata).max() >= n_folds:
        folds = _balanced_folds(strata, codes, n_folds)[codes]
        if len(np.unique(folds)) == n_folds:
            return folds
    return codes % n_folds


def _balanced_folds(strata: np.ndarray, groups: np.ndarray, n_folds: int) -> np.ndarray:
    """The fold of each group. In turn, each goes where it leaves the classes most evenly spread over the folds.

    These are the folds of scikit-learn's `StratifiedGroupKFold`, found about ten times as fast. They must stay so,
    because stored runs are named by their splits.
    """
    _, classes, totals = np.unique(strata, return_inverse=True, return_counts=True)
    counts = np.zeros((groups.max() + 1, len(totals)))
    np.add.at(counts, (groups, classes), 1)
    filled, sizes = np.zeros((n_folds, len(totals))), [0.0] * n_folds
    choices, group_sizes = np.eye(n_folds)[:, :, None], counts.sum(axis=1).tolist()
    folds, add = np.empty(len(counts), dtype=np.intp), np.add.reduce  # `np.std` would take most of the time
    for group in np.argsort(-counts.std(axis=1), kind="stable").tolist():
        shares = (filled + choices * counts[group]) / totals  # (choices, folds, classes)
        shares -= add(shares, axis=1, keepdims=True) / n_folds
        spreads = (add(np.sqrt(add(shares * shares, axis=1) / n_folds), axis=1) / len(totals)).tolist()
        best = 0
        for fold, spread in enumerate(spreads):
            is_tie = spread - spreads[best] <= 1e-8 + 1e-5 * spreads[best]
            if spread < spreads[best] or (is_tie and sizes[fold] < sizes[best]):
                best = fold
        filled[best] += counts[group]
        sizes[best] += group_sizes[group]
        folds[group] = best
    return folds


def hold_out(strata: np.ndarray, groups: np.ndarray | None, fraction: float, seed: int) -> np.ndarray:
    """A mask of about `fraction` of the rows; empty if they cannot be divided."""
    n_units = len(strata) if groups is None else len(np.unique(groups))
    if fraction == 0 or n_units < 2:
        return np.zeros(len(strata), dtype=bool)
    n_folds = min(max(round(1 / fraction), 2), n_units)
    if abs(1 / n_folds - fraction) > 0.02:
        n_folds = min(20, n_units)
    return assign_folds(strata, groups, n_folds, seed) < max(round(fraction * n_folds), 1)
