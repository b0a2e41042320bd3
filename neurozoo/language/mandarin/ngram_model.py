"""An n-gram model of characters, each with its reading, as a tree of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

BOUNDARY = 0  # the token before a sentence, and the one after it
STEP = 0.1  # log-probabilities are stored as one byte each, in steps of this size


@dataclass(frozen=True, eq=False)
class NgramModel:
    """A node is an n-gram. Node 0 is the empty one, and node 1 + t is token t alone.

    Nodes are ordered by parent and then by token, so a node's children stand together. The probability of a token after
    a node is its child's, if there is one, or else the node's backoff weight times that after the node's suffix.

    Attributes:
        characters, syllables, tone_counts: for each token. 行 is two tokens, `xing` and `hang`.
        tokens, n_children, log_probabilities, log_backoffs: for each node.
    """

    characters: np.ndarray
    syllables: np.ndarray
    tone_counts: np.ndarray
    tokens: np.ndarray
    n_children: np.ndarray
    log_probabilities: np.ndarray
    log_backoffs: np.ndarray

    @cached_property
    def first_child(self) -> np.ndarray:
        return np.cumsum(self.n_children) - self.n_children + 1

    @cached_property
    def _levels(self) -> list[slice]:
        """The nodes of each order, from 1."""
        levels = [slice(1, 1 + int(self.n_children[0]))]
        while size := int(self.n_children[levels[-1]].sum()):
            levels.append(slice(levels[-1].stop, levels[-1].stop + size))
        return levels

    @property
    def order(self) -> int:
        return len(self._levels)

    @cached_property
    def suffixes(self) -> np.ndarray:
        """Each node's n-gram without its first token."""
        width = len(self.characters)
        parents = np.r_[0, np.repeat(np.arange(len(self.tokens)), self.n_children)]
        keys, suffixes = parents * width + self.tokens, np.zeros(len(self.tokens), dtype=np.int64)
        for level in self._levels[1:]:
            suffixes[level] = np.searchsorted(keys, suffixes[parents[level]] * width + self.tokens[level])
        return suffixes

    def advance(self, states: np.ndarray, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-probability of each token after each state, and the node reached; both (states, tokens)."""
        contexts, penalties = [states], [np.zeros(len(states), dtype=np.float32)]
        while contexts[-1].any():
            penalties.append(penalties[-1] + self.log_backoffs[contexts[-1]])
            contexts.append(self.suffixes[contexts[-1]])
        logs = penalties[-1][:, None] + self.log_probabilities[tokens + 1]
        reached = np.tile((tokens + 1).astype(np.int32), (len(states), 1))
        column = np.full(len(self.characters), -1, dtype=np.int32)
        column[tokens] = np.arange(len(tokens))
        for nodes, penalty in zip(contexts[-2::-1], penalties[-2::-1], strict=True):  # longer contexts override
            counts = np.where(nodes > 0, self.n_children[nodes], 0)
            children = np.repeat(self.first_child[nodes] - np.cumsum(counts) + counts, counts)
            children += np.arange(len(children))
            columns = column.take(self.tokens.take(children))
            wanted = np.flatnonzero(columns >= 0)
            rows, children = np.repeat(np.arange(len(states)), counts).take(wanted), children.take(wanted)
            cells = rows * len(tokens) + columns.take(wanted)
            logs.ravel()[cells] = self.log_probabilities.take(children) + penalty.take(rows)
            reached.ravel()[cells] = children
        return logs, reached

    def states(self, nodes: np.ndarray) -> np.ndarray:
        """The shortest contexts that predict as `nodes` do, so that hypotheses with one future meet."""
        while (leaves := (self.n_children[nodes] == 0) & (self.suffixes[nodes] > 0)).any():
            nodes = np.where(leaves, self.suffixes[nodes], nodes)
        return nodes

    def log_probability(self, tokens: Sequence[int]) -> float:
        """Of a whole sentence."""
        state, total = np.array([1 + BOUNDARY]), 0.0
        for token in [*tokens, BOUNDARY]:
            logs, reached = self.advance(state, np.array([token]))
            state, total = self.states(reached[0]), total + float(logs[0, 0])
        return total

    def save(self, path: Path) -> None:
        np.savez_compressed(
            path,
            characters=self.characters,
            syllables=self.syllables,
            tone_counts=self.tone_counts,
            # Byte by byte, which compresses better.
            tokens=np.stack(np.divmod(self.tokens, 256)).astype(np.uint8),
            n_children=np.stack(np.divmod(self.n_children, 256)).astype(np.uint8),
            costs=_as_bytes(self.log_probabilities),
            backoff_costs=_as_bytes(self.log_backoffs[self.n_children > 0]),
        )

    @classmethod
    def load(cls, path: Path) -> "NgramModel":
        with np.load(path, allow_pickle=False) as stored:
            tokens, n_children = (np.array([256, 1]) @ stored[name] for name in ("tokens", "n_children"))
            backoffs = np.zeros(len(tokens), dtype=np.float32)
            backoffs[n_children > 0] = _from_bytes(stored["backoff_costs"])
            about = (stored[name] for name in ("characters", "syllables", "tone_counts"))
            return cls(*about, tokens, n_children, _from_bytes(stored["costs"]), backoffs)  # type: ignore[call-arg]


def _as_bytes(logs: np.ndarray) -> np.ndarray:
    return np.round(-logs / STEP).clip(0, 255).astype(np.uint8)


def _from_bytes(costs: np.ndarray) -> np.ndarray:
    return costs * np.float32(-STEP)


def as_stored(logs: np.ndarray) -> np.ndarray:
    """Rounded as saving rounds them, so that a model decodes the same before it is saved and after."""
    return _from_bytes(_as_bytes(logs))
