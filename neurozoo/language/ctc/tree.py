"""The lexicon as a prefix tree of arrays."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from neurozoo.errors import NeurozooError, listing
from neurozoo.language.ctc.frames import GAP


class LexiconTree(NamedTuple):
    """A node is the beginning of some spellings, and node 0 is the empty one. Only the leaves hold words.

    Attributes:
        columns: The column of the frames that leads to each node.
        first_child: The first child of each node, and then the number of nodes.
        first_word: Where the words of each node begin in `words`, and then the length of `words`.
        words: The words' tokens in the n-gram model.
        best_logs: The highest unigram log-probability among the words that each node can lead to.
        gap: The column of the gap between words, which ends every spelling. It is -1 in a language without gaps.
    """

    columns: np.ndarray
    first_child: np.ndarray
    first_word: np.ndarray
    words: np.ndarray
    best_logs: np.ndarray
    gap: int


def build_tree(
    spellings: Iterable[tuple[int, Sequence[str]]], columns: Sequence[str], unigrams: np.ndarray
) -> LexiconTree:
    """Make the tree of those spellings that `columns` can write. The first column is the blank."""
    numbers = {name: number for number, name in enumerate(columns)}
    ending = bytes([numbers[GAP]]) if GAP in numbers else b""
    word_list, codes = [], []
    for word, spelling in spellings:
        with suppress(KeyError):
            codes.append(bytes(map(numbers.__getitem__, spelling)) + ending)
            word_list.append(word)
    if not codes:
        raise NeurozooError(f"No word of the vocabulary can be written with the columns {listing(columns)}.")
    packed = np.array(codes)
    ranks = packed.argsort(kind="stable")
    words, table = np.array(word_list, dtype=np.int32)[ranks], packed[ranks].view(np.uint8).reshape(len(codes), -1)
    nodes = np.zeros(len(words), dtype=np.int32)  # how far each spelling has come
    node_columns, parents, best_logs = [np.zeros(1)], [], [unigrams[words].max(keepdims=True)]
    for column in table.T:
        rows = np.flatnonzero(column)
        opens = np.diff(nodes[rows].astype(np.int64) * 256 + column[rows], prepend=-1) != 0
        parents.append(nodes[rows[opens]])
        best_logs.append(np.maximum.reduceat(unigrams[words[rows]], np.flatnonzero(opens)))
        nodes[rows] = sum(map(len, node_columns)) + np.cumsum(opens) - 1
        node_columns.append(column[rows[opens]])
    every_node, by_node = np.arange(sum(map(len, node_columns)) + 1), nodes.argsort(kind="stable")
    return LexiconTree(
        np.concatenate(node_columns, dtype=np.uint8, casting="unsafe"),
        (1 + np.concatenate(parents).searchsorted(every_node)).astype(np.int32),
        nodes[by_node].searchsorted(every_node).astype(np.int32),
        words[by_node],
        np.concatenate(best_logs),
        numbers.get(GAP, -1),
    )
