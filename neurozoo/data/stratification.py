"""Assigning rows to stratified folds, so that each group stays within one fold."""

import warnings

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold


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
    # The groups are shuffled here: before 1.8, scikit-learn's own shuffling spoils the stratification.
    codes = rng.permutation(len(names))[codes]
    if len(names) > n_folds and np.bincount(strata).max() >= n_folds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # it warns of rare classes, which are allowed here
            for fold, (_, rows) in enumerate(StratifiedGroupKFold(n_folds).split(strata, strata, codes)):
                folds[rows] = fold
        if len(np.unique(folds)) == n_folds:
            return folds
    return codes % n_folds


def hold_out(strata: np.ndarray, groups: np.ndarray | None, fraction: float, seed: int) -> np.ndarray:
    """A mask of about `fraction` of the rows; empty if they cannot be divided."""
    n_units = len(strata) if groups is None else len(np.unique(groups))
    if fraction == 0 or n_units < 2:
        return np.zeros(len(strata), dtype=bool)
    n_folds = min(max(round(1 / fraction), 2), n_units)
    if abs(1 / n_folds - fraction) > 0.02:
        n_folds = min(20, n_units)
    return assign_folds(strata, groups, n_folds, seed) < max(round(fraction * n_folds), 1)
