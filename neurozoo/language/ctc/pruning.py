"""Making an n-gram model smaller."""

import numpy as np

from neurozoo.language.ctc.ngrams import Ngrams

STEP = 0.1  # the 256 multiples of this size from 0 down cover every log-probability that matters


def pruned(model: Ngrams, max_ngrams: int) -> Ngrams:
    """Keep the n-grams that matter most, and round the logarithms so that each is stored in one byte.

    An n-gram matters by its probability times how far backing off would miss its log-probability (Seymore and
    Rosenfeld, 1996). All single words are kept, and so are the beginnings of the longer n-grams that are kept.
    """
    n_contexts, width = len(model.backoffs), len(model.unigrams)
    parents = np.r_[0, np.repeat(np.arange(n_contexts), np.diff(model.first_child))]
    levels = [slice(1, 1 + width)]
    while len(levels) < model.order:
        levels.append(slice(levels[-1].stop, int(model.first_child[levels[-1].stop])))
    keys = parents * width + model.tokens
    keys[0] = -1
    logs, backoffs = model.logs.astype(float), model.backoffs.astype(float)
    suffixes, joint, worth = np.zeros(len(keys), dtype=int), logs.copy(), np.full(len(keys), np.inf)
    joint[1 + model.start] = logs[1 + model.end]  # as many sentences start as end

    def back_off(nodes: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-probability of each node's token after a shorter context, and the node that gives it."""
        contexts, tokens = suffixes[parents[nodes]], model.tokens[nodes]
        totals, sources, rows = np.zeros(len(tokens)), np.zeros(len(tokens), dtype=int), np.arange(len(tokens))
        while len(rows):
            wanted = contexts[rows] * width + tokens[rows]
            sources[rows] = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
            rows = rows[(keys[sources[rows]] != wanted) | np.isnan(logs[sources[rows]])]
            totals[rows] += backoffs[contexts[rows]]
            contexts[rows] = suffixes[contexts[rows]]
        return totals + logs[sources], sources

    for level in levels[1:]:
        lower, suffixes[level] = back_off(level)
        backed_off = backoffs[parents[level]] + lower
        logs[level] = np.where(np.isnan(logs[level]), backed_off, logs[level])
        joint[level] = joint[parents[level]] + logs[level]
        worth[level] = np.exp(joint[level]) * np.abs(logs[level] - backed_off)
    for level in levels[:0:-1]:
        np.maximum.at(worth, parents[level], worth[level])
    kept = (worth > np.sort(worth)[-min(max_ngrams + 1, len(worth))]) | np.isinf(worth) | (max_ngrams >= len(worth) - 1)

    # Each context gives the probability of its pruned n-grams back to the order below.
    logs[~kept] = np.nan
    for level in levels[1:]:
        nodes = level.start + np.flatnonzero(kept[level])
        lower, _ = back_off(nodes)
        left, left_below = (
            1 - np.bincount(parents[nodes], np.exp(values), n_contexts) for values in (logs[nodes], lower)
        )
        contexts = np.unique(parents[level][~kept[level]])
        backoffs[contexts] = np.log(np.maximum(left, 1e-4) / np.maximum(left_below, 1e-4))[contexts]
    return Ngrams.of(
        model.tokens[kept],
        np.round(logs[kept] / STEP).clip(-255, 0) * STEP,
        np.bincount(parents[1:][kept[1:]], minlength=n_contexts)[kept[:n_contexts]],
        np.round(backoffs[kept[:n_contexts]] / STEP).clip(-200, 55) * STEP + 0.0,
        model.start,
        model.end,
    )
