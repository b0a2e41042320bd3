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
    """A tree in which each node is an n-gram. Node 0 is the empty n-gram, and node 1 + t is token t alone.

    A token is a character with one reading, so 行 is two tokens: `xing` and `hang`. Nodes are ordered by parent and
    then by token, so a node's children stand together. The probability of a token after a node is that of the node's
    child for the token. If there is no such child, it is the node's backoff weight times the probability of the token
    after the node's suffix.

    Attributes:
        characters: The character of each token.
        syllables: The toneless syllable of each token.
        tone_counts: How often each token was read with each tone, with shape (tokens, 5).
        tokens: The last token of each node.
        n_children: How many children each node has.
        log_probabilities: For each node, the log-probability of its last token after the tokens before it.
        log_backoffs: The logarithm of each node's backoff weight.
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
        n_tokens = len(self.characters)
        parents = np.r_[0, np.repeat(np.arange(len(self.tokens)), self.n_children)]
        keys, suffixes = parents * n_tokens + self.tokens, np.zeros(len(self.tokens), dtype=np.int64)
        for level in self._levels[1:]:
            suffixes[level] = np.searchsorted(keys, suffixes[parents[level]] * n_tokens + self.tokens[level])
        return suffixes

    @cached_property
    def _smoothed_tone_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The tone counts, raised a little so that no tone is impossible, and their total for each token."""
        counts = self.tone_counts + 0.02 * self.tone_counts.sum(axis=1, keepdims=True) + 1e-9
        return counts, counts.sum(axis=1)

    def tone_log_likelihoods(self, tone_logs: np.ndarray) -> np.ndarray:
        """How well each token's usual tones fit the log-probabilities of the five tones for one character."""
        counts, totals = self._smoothed_tone_counts
        return np.log(counts @ np.exp(tone_logs) / totals)

    def advance(self, states: np.ndarray, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-probability of each token after each state, and the node reached, both of shape (states, tokens)."""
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
        """The shortest contexts that predict as `nodes` do, so that hypotheses with the same future are merged."""
        while (leaves := (self.n_children[nodes] == 0) & (self.suffixes[nodes] > 0)).any():
            nodes = np.where(leaves, self.suffixes[nodes], nodes)
        return nodes

    def log_probability(self, tokens: Sequence[int]) -> float:
        """The log-probability of a whole sentence."""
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
            # The high and the low bytes are stored apart, which compresses better.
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
            return cls(
                characters=stored["characters"],
                syllables=stored["syllables"],
                tone_counts=stored["tone_counts"],
                tokens=tokens,
                n_children=n_children,
                log_probabilities=_from_bytes(stored["costs"]),
                log_backoffs=backoffs,
            )


def _as_bytes(logs: np.ndarray) -> np.ndarray:
    return np.round(-logs / STEP).clip(0, 255).astype(np.uint8)


def _from_bytes(costs: np.ndarray) -> np.ndarray:
    return costs * np.float32(-STEP)


def as_stored(logs: np.ndarray) -> np.ndarray:
    """Round log-probabilities as saving does, so that a model decodes the same before it is saved and after."""
    return _from_bytes(_as_bytes(logs))
