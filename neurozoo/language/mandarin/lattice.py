"""The sentences that the n-gram search has kept, as a graph, and the two ways to read the best ones from it."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from neurozoo.language.mandarin.character_network import CharacterNetwork
from neurozoo.language.mandarin.ngram_model import BOUNDARY

Paths = Iterator[tuple[float, list[int]]]
"""The score and the tokens of each sentence, the best first."""


@dataclass(frozen=True, eq=False)
class Step:
    """The arcs from the states before a character to those after it. Before the first character there is one state.

    Attributes:
        sources: The state that each arc leaves.
        tokens: The token of each arc.
        targets: The state that each arc reaches.
        gains: What each arc adds to the score of a path.
        ngram_gains: The part of that which comes from the n-gram model.
        best_scores: For each state that is reached, the score of the best path to it.
    """

    sources: np.ndarray
    tokens: np.ndarray
    targets: np.ndarray
    gains: np.ndarray
    ngram_gains: np.ndarray
    best_scores: np.ndarray


def best_paths(steps: Sequence[Step], endings: np.ndarray) -> Paths:
    """Every path: A* from the end, for which the states' best scores are an exact guide.

    `endings` is what each last state adds to the score.
    """
    best_scores = [np.zeros(1), *(step.best_scores for step in steps)]
    # Among equal scores the newest path goes first. Otherwise they would be searched breadth first.
    tie = count(0, -1)
    heap: list[tuple[float, int, int, int, list[int]]] = [
        (-score, next(tie), len(steps), state, []) for state, score in enumerate((best_scores[-1] + endings).tolist())
    ]
    heapq.heapify(heap)
    while heap:
        cost, _, position, state, tail = heapq.heappop(heap)
        if not position:
            yield -cost, tail
            continue
        step, before = steps[position - 1], best_scores[position - 1]
        for arc in np.flatnonzero(step.targets == state)[::-1].tolist():
            loss = float(step.best_scores[state] - before[step.sources[arc]] - step.gains[arc])
            longer_tail = [step.tokens[arc], *tail]
            heapq.heappush(heap, (cost + loss, next(tie), position - 1, step.sources[arc], longer_tail))


def best_paths_with_network(
    steps: Sequence[Step],
    endings: np.ndarray | None,
    network: CharacterNetwork,
    weight: float,
    share: float,
    width: int,
) -> Paths:
    """The best `width` paths when the network takes over `share` of the n-gram model's part in the score.

    This is a second beam search, along the arcs. It ranks a path by its score so far plus the best that the first
    search found for the rest of the sentence. So a narrow beam is enough, and the network runs on few paths.

    `endings` is what the n-gram model adds for ending in each last state, or None if the sentence may go on. `weight`
    is the factor on the log-probabilities of both models.
    """
    states, scores, paths = np.zeros(1, dtype=int), np.zeros(1), np.zeros((1, 0), dtype=int)
    boundary = np.array([BOUNDARY])
    memories = network.read(network.blank_memory(), boundary)
    for step, rest in zip(steps, _best_rests(steps, endings), strict=True):
        rows, arcs = np.nonzero((states[:, None] == step.sources) & np.isfinite(rest[step.targets]))
        network_gains = weight * network.log_probabilities(memories, step.tokens)[rows, arcs]
        scores = scores[rows] + step.gains[arcs] + share * (network_gains - step.ngram_gains[arcs])
        kept = np.argsort(-(scores + rest[step.targets[arcs]]), kind="stable")[:width]
        rows, arcs, scores = rows[kept], arcs[kept], scores[kept]
        states, paths = step.targets[arcs], np.c_[paths[rows], step.tokens[arcs]]
        memories = network.read(memories[rows], step.tokens[arcs])
    if endings is not None:
        scores += (1 - share) * endings[states] + share * weight * network.log_probabilities(memories, boundary)[:, 0]
    return ((float(scores[row]), paths[row].tolist()) for row in np.argsort(-scores, kind="stable"))


def _best_rests(steps: Sequence[Step], endings: np.ndarray | None) -> list[np.ndarray]:
    """For the states after each step, the most that the later steps add. It is minus infinity at a dead end."""
    rests = [np.zeros(len(step.best_scores)) if endings is None else endings for step in steps[-1:]]
    for step, earlier in zip(steps[:0:-1], steps[-2::-1], strict=True):
        rest = np.full(len(earlier.best_scores), -np.inf)
        np.maximum.at(rest, step.sources, step.gains + rests[-1][step.targets])
        rests.append(rest)
    return rests[::-1]
