"""Dividing trials so that each sentence stays in one part, however often it was said."""

import unicodedata

import numpy as np

from neurozoo.data.overlap import chains
from neurozoo.data.stratification import assign_folds


def sentence_key(text: str) -> str:
    """What two writings of one sentence share: the letters and digits, without case, punctuation or spaces."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return "".join(character for character in folded if unicodedata.category(character)[0] in "LMN")


def merged_groups(sentences: np.ndarray, groups: np.ndarray, at_least: int = 2) -> np.ndarray | None:
    """The smallest groups that part neither a sentence nor one of `groups`.

    The result is None if there are fewer than `at_least`, or if one of them grew to hold most of the rows.
    """
    pairs = []
    for codes in (sentences, groups):
        _, first_rows, inverse = np.unique(codes, return_index=True, return_inverse=True)
        pairs.append(np.column_stack([np.arange(len(codes)), first_rows[inverse]]))
    merged = chains(np.concatenate(pairs), len(sentences))
    sizes = np.bincount(merged)
    if len(sizes) == len(np.unique(sentences)):
        return merged
    largest_before = max(np.bincount(sentences).max(), np.bincount(groups).max())
    return merged if len(sizes) >= at_least and sizes.max() <= max(len(merged) / 2, largest_before) else None


def _home_sessions(groups: np.ndarray, sessions: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, counted from 0, and for each group the session of one of its rows, chosen at random."""
    codes = np.unique(groups, return_inverse=True)[1]
    order = rng.permutation(len(codes))
    return codes, sessions[order[np.unique(codes[order], return_index=True)[1]]]


def sentence_folds(groups: np.ndarray, sessions: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    """The fold of each row. Each group stays in one fold, and each session is spread over the folds."""
    codes, homes = _home_sessions(groups, sessions, np.random.default_rng(seed))
    return assign_folds(homes, None, n_folds, seed)[codes]


def held_out_sentences(groups: np.ndarray, sessions: np.ndarray, fraction: float, seed: int) -> np.ndarray:
    """A mask of `fraction` of the groups, taken evenly from the sessions. At least one group is always left."""
    rng = np.random.default_rng(seed)
    codes, homes = _home_sessions(groups, sessions, rng)
    held = np.zeros(len(homes), dtype=bool)
    if fraction > 0 and len(homes) > 1:
        count = min(max(round(fraction * len(homes)), 1), len(homes) - 1)
        by_session = np.lexsort((rng.random(len(homes)), homes))
        held[by_session[(np.arange(count) * len(homes) + rng.integers(len(homes))) // count]] = True
    return held[codes]
