"""The lexicon as a prefix tree of arrays."""

from array import array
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
        shares: The share of the unigram probability that belongs to the words that each node can lead to.
        gap: The column of the gap between words, which ends every spelling. It is -1 in a language without gaps.
    """

    columns: np.ndarray
    first_child: np.ndarray
    first_word: np.ndarray
    words: np.ndarray
    shares: np.ndarray
    gap: int


def build_tree(
    spellings: Iterable[tuple[int, Sequence[str]]], columns: Sequence[str], unigrams: np.ndarray
) -> LexiconTree:
    """Make the tree of those spellings that `columns` can write. The first column is the blank."""
    numbers = {name: number for number, name in enumerate(columns)}
    ending = bytes([numbers[GAP]]) if GAP in numbers else b""
    word_list, lengths, joined = array("i"), array("i"), bytearray()  # lists would take 10 MB more
    for word, spelling in spellings:
        with suppress(KeyError):
            code = bytes(map(numbers.__getitem__, spelling)) + ending
            joined += code
            lengths.append(len(code))
            word_list.append(word)
    if not word_list:
        raise NeurozooError(f"No word of the vocabulary can be written with the columns {listing(columns)}.")
    words, codes, sizes = np.asarray(word_list), np.frombuffer(joined, dtype=np.uint8), np.asarray(lengths)
    starts, shares = np.cumsum(sizes) - sizes, np.exp(np.maximum(unigrams[words], -80))
    nodes = np.zeros(len(words), dtype=np.int32)  # how far each spelling has come
    node_columns, parents, totals = [np.zeros(1, dtype=np.uint8)], [], [shares.sum(keepdims=True)]
    for depth in range(sizes.max()):
        rows = np.flatnonzero(sizes > depth)
        keys, places = np.unique(nodes[rows].astype(np.int64) * 256 + codes[starts[rows] + depth], return_inverse=True)
        nodes[rows] = sum(map(len, node_columns)) + places
        node_columns.append((keys % 256).astype(np.uint8))
        parents.append((keys // 256).astype(np.int32))
        totals.append(np.bincount(places, shares[rows]).astype(np.float32))
    every_node, by_node = np.arange(sum(map(len, node_columns)) + 1, dtype=np.int32), nodes.argsort(kind="stable")
    return LexiconTree(
        np.concatenate(node_columns),
        np.concatenate(parents).searchsorted(every_node).astype(np.int32) + 1,
        nodes[by_node].searchsorted(every_node).astype(np.int32),
        words[by_node],
        np.concatenate(totals) / totals[0],
        numbers.get(GAP, -1),
    )
