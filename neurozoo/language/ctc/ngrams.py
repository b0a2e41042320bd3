"""An n-gram model with back-off, as a tree of arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Ngrams(NamedTuple):
    """A node is an n-gram. Node 0 is the empty one, and node 1 + t is token t alone.

    Nodes are ordered by parent and then by token, so the children of a node stand together. The nodes below the highest
    order come first, and are called contexts. Logarithms are natural.

    Attributes:
        tokens: The last token of each node.
        logs: The log-probability of that token after the others. It is NaN if the node only leads to longer n-grams.
        first_child: The first child of each context, and then the number of nodes.
        backoffs: The log back-off weight of each context.
        order: The length of the longest n-grams.
        start, end: The tokens before and after a sentence.
    """

    tokens: np.ndarray
    logs: np.ndarray
    first_child: np.ndarray
    backoffs: np.ndarray
    order: int
    start: int
    end: int

    @classmethod
    def of(
        cls, tokens: np.ndarray, logs: np.ndarray, n_children: np.ndarray, backoffs: np.ndarray, start: int, end: int
    ) -> "Ngrams":
        """Make the model from arrays that have an entry for each node, or at least for each context."""
        first_child = np.ones(len(n_children) + 1, dtype=np.int32)
        first_child[1:] += np.cumsum(n_children, dtype=np.int32)
        order, n_contexts = 1, 1
        while first_child[n_contexts] < len(tokens):
            order, n_contexts = order + 1, int(first_child[n_contexts])
        return cls(
            tokens.astype(np.int32, copy=False),
            logs.astype(np.float32, copy=False),
            first_child[: n_contexts + 1].copy(),
            backoffs[:n_contexts].astype(np.float32),
            order,
            int(start),
            int(end),
        )

    @property
    def unigrams(self) -> np.ndarray:
        """The log-probability of each token without a context."""
        return self.logs[1 : self.first_child[1]]

    def find(self, tokens: Sequence[int]) -> int | None:
        """The node of an n-gram that is no longer than the order, if the model has it."""
        node = 0
        for token in tokens:
            first, stop = self.first_child[node : node + 2]
            node = int(first + self.tokens[first:stop].searchsorted(np.int32(token)))
            if node == stop or self.tokens[node] != token:
                return None
        return node

    def log_probability(self, before: Sequence[int], token: int) -> float:
        """The log-probability of `token` after the tokens `before` it."""
        context, total = list(before[max(len(before) - self.order + 1, 0) :]), 0.0
        while (node := self.find([*context, token])) is None or np.isnan(self.logs[node]):
            if (context_node := self.find(context)) is not None:
                total += float(self.backoffs[context_node])
            del context[0]
        return total + float(self.logs[node])

    def with_unigrams(self, logs: Mapping[int, float]) -> "Ngrams":
        """Set the log-probabilities of single tokens. New tokens must have the next free numbers."""
        n_tokens = len(self.unigrams)
        added, place = np.arange(n_tokens, max(n_tokens, max(logs, default=0) + 1)), 1 + n_tokens
        n_children, backoffs = np.diff(self.first_child), self.backoffs
        n_children[0] += len(added)
        if self.order > 1:
            n_children, backoffs = (np.insert(values, place, added * 0) for values in (n_children, backoffs))
        new_logs = np.insert(self.logs, place, added * 0)
        new_logs[[1 + token for token in logs]] = list(logs.values())
        return Ngrams.of(np.insert(self.tokens, place, added), new_logs, n_children, backoffs, self.start, self.end)

    def save(self, path: Path) -> None:
        """Write the model without loss. It is much smaller if its logarithms have at most 256 different values."""
        # Tokens rise among the children of a node, and their steps compress better than they do.
        steps = np.diff(self.tokens, prepend=np.int32(0))
        eldest = self.first_child[:-1][np.diff(self.first_child) > 0]
        steps[eldest] = self.tokens[eldest]
        arrays = {"ends": np.array([self.start, self.end])}
        for name, integers in (("steps", steps), ("n_children", np.diff(self.first_child))):
            arrays |= {f"{name}{byte}": (integers >> 8 * byte).astype(np.uint8) for byte in range(4)}
        for name, floats in (("logs", self.logs), ("backoffs", self.backoffs)):
            values, codes = np.unique(floats, return_inverse=True)
            arrays |= {name: values, f"{name}_codes": codes.astype(np.uint8)} if len(values) <= 256 else {name: floats}
        np.savez_compressed(path, **arrays)  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: Path) -> "Ngrams":
        """Read a model that `save` wrote. Large arrays are changed in place, to keep the peak of memory low."""
        with np.load(path, allow_pickle=False) as stored:
            tokens, n_children = _integers(stored, "steps"), _integers(stored, "n_children")
            eldest = (np.cumsum(n_children, dtype=np.int32) - n_children + 1)[n_children > 0]
            tokens[eldest[1:]] -= np.add.reduceat(tokens, eldest, dtype=np.int32)[:-1]
            np.cumsum(tokens, dtype=np.int32, out=tokens)
            logs, backoffs = (
                stored[name][stored[f"{name}_codes"]] if f"{name}_codes" in stored else stored[name]
                for name in ("logs", "backoffs")
            )
            return cls.of(tokens, logs, n_children, backoffs, *stored["ends"])


def _integers(stored: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    integers = stored[f"{name}3"].astype(np.int32)
    for byte in (2, 1, 0):
        integers <<= 8
        integers |= stored[f"{name}{byte}"]
    return integers
