"""The two published ways to divide one subject's trials. Each gives columns for the table of trials."""

import numpy as np

from neurozoo.errors import NeurozooError


def duin_split(words: np.ndarray, runs: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """Du-IN's split: in runs that are shuffled within themselves, each word's first 80% train.

    The rest are halved at random, and an odd trial goes to the test part. The authors join the runs in the order of
    their file system. Here they are joined in the order of their numbers.
    """
    rng = np.random.RandomState(seed)  # unlike a Generator, it draws the same numbers in every version of NumPy
    order = np.concatenate([rng.permutation(np.flatnonzero(runs == run)) for run in np.unique(runs)])
    parts = np.full(len(words), "test", dtype=object)
    for word in np.unique(words):
        rows = order[words[order] == word]
        parts[rows[: len(rows) * 4 // 5]] = "train"
    held_out = rng.permutation(np.flatnonzero(parts == "test"))
    parts[held_out[: len(held_out) // 2]] = "val"
    return {"split": parts}


def neurosketch_split(words: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """NeuroSketch's split: a stratified 20% tests. `split` divides the rest 60/20, and `val_fold` into three folds."""
    from sklearn.model_selection import StratifiedKFold, train_test_split

    parts, folds = np.full(len(words), "train", dtype=object), np.full(len(words), None)
    try:
        rest, test = train_test_split(np.arange(len(words)), test_size=0.2, stratify=words, random_state=seed)
        _, val = train_test_split(rest, test_size=0.25, stratify=words[rest], random_state=seed)
        three_folds = StratifiedKFold(3, shuffle=True, random_state=seed).split(rest, words[rest])
        for number, (_, places) in enumerate(three_folds, 1):
            folds[rest[places]] = str(number)
    except ValueError:
        raise NeurozooError(
            f"NeuroSketch's split needs about 5 trials of each word, but there are {len(words)} trials of "
            f"{len(set(words))} words, and the rarest has {np.unique(words, return_counts=True)[1].min()}."
        ) from None
    parts[test], parts[val] = "test", "val"
    return {"split": parts, "val_fold": folds}
