"""The inner loops of the beam search, which numba compiles on first use. `search.py` owns all of their arrays.

A prefix is some finished words and a node of the lexicon. Its mass is the summed probability of the paths through the
frames that spell it, times the weighted probability of its words. Masses are not logarithms, so that adding paths is
cheap, and are scaled after each frame so that the best prefix has the rank 1.

A row of `records` is a finished word: the row of the word before it, its token, and then the n-gram nodes of the last
1, 2, ... words, with -1 for those that the model lacks.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from neurozoo.language.ctc.ngrams import Ngrams
from neurozoo.language.ctc.tree import LexiconTree

Function = TypeVar("Function", bound=Callable[..., Any])

PREFIX = np.dtype(
    [
        ("history", "i8"),  # a hash of the finished words
        ("blank", "f8"),  # the mass of the paths that end in a blank
        ("token", "f8"),  # the mass of the paths that end in the column `last`
        ("rank", "f8"),  # the mass, times a forecast for the unfinished word
        ("node", "i4"),
        ("last", "i4"),
        ("record", "i4"),  # the last word that has a record
        ("word", "i4"),  # a word after it, which gets a record if the prefix survives this frame; otherwise -1
        ("context", "i4"),  # the longest n-gram of the model that the words end with
        ("slot", "i4"),  # where the prefix stands in the hash table
        ("leads", "i8"),  # whether it is the best prefix with this context and node
    ]
)
# Each width of integer that a function is called with would be compiled separately.
_wide = cast(Callable[[int], int], np.int64)
_MIXER = 0x2545F4914F6CDD1D
_TINY = 1e-290


def _inner(function: Function) -> Function:
    """Compile a function only as a part of its callers, which takes less time and memory."""
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def _compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(Function, numba.njit(**options)(function))


@_inner
def _mix(key: int, value: int) -> int:
    key = (key + value + 1) * _MIXER
    return (key ^ (key >> 32)) * _MIXER


@_inner
def _follow(model: Ngrams, records: np.ndarray, record: int, word: int, row: int) -> tuple[float, int]:
    """Write the record of `word` after `record` into `row`. Give its log-probability, and the new context."""
    node = 1 + word
    log, context = np.float64(model.logs[node]), 0
    records[row, 0], records[row, 1] = record, word
    for column in range(2, model.order + 1):
        records[row, column] = node
        context = max(context, node)
        parent, node = records[record, column], -1
        if parent >= 0:
            low, stop = model.first_child[parent], model.first_child[parent + 1]
            high = stop
            while low < high:
                middle = (low + high) >> 1
                if model.tokens[middle] < word:
                    low = middle + 1
                else:
                    high = middle
            if low < stop and model.tokens[low] == word:
                node = low
            if node >= 0 and not math.isnan(model.logs[node]):
                log = model.logs[node]
            else:
                log += model.backoffs[parent]
    return log, context


@_inner
def _find_slot(prefixes: np.ndarray, table: np.ndarray, history: int, node: int) -> int:
    """The slot of the hash table that holds this prefix, or else the free one where it belongs."""
    slot = (_mix(history, node) >> 32) & (len(table) - 1)
    while table[slot] >= 0 and (prefixes[table[slot]].history != history or prefixes[table[slot]].node != node):
        slot = (slot + 1) & (len(table) - 1)
    return slot


@_inner
def _kth_largest(values: np.ndarray, count: int, k: int) -> float:
    """The kth largest of the first `count` values, counting from 1. They are reordered."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[k - 1], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < k - 1:
            low = left
        if left > k - 1:
            high = right
    return values[k - 1]


@_inner
def _extend(
    frame: np.ndarray,
    tree: LexiconTree,
    forecasts: np.ndarray,
    model: Ngrams,
    weights: tuple[float, float, float],
    beam: np.ndarray,
    n_beam: int,
    candidates: np.ndarray,
    table: np.ndarray,
    ranks: np.ndarray,
    records: np.ndarray,
) -> int:
    """Fill `candidates` with what the beam can become in one frame, and give their number."""
    lm_weight, word_bonus, least_share = weights
    cutoff, likeliest = _TINY, 0.0
    for column in range(1, len(frame)):
        likeliest = max(likeliest, frame[column])
    for index in range(n_beam):  # the paths that add no token
        candidates[index] = beam[index]
        prefix = candidates[index]
        mass = prefix.blank + prefix.token
        if prefix.node == 0 and tree.gap >= 0:  # between words, further gaps are like blanks
            prefix.blank, prefix.token = mass * (frame[0] + frame[tree.gap]), 0.0
        else:
            prefix.blank, prefix.token = mass * frame[0], prefix.token * frame[prefix.last]
        prefix.rank = (prefix.blank + prefix.token) * forecasts[prefix.node]
        cutoff = max(cutoff, prefix.rank * least_share)
        prefix.slot = _find_slot(candidates, table, prefix.history, _wide(prefix.node))
        table[prefix.slot] = index
    count, next_check = n_beam, 3 * len(beam)
    for index in range(n_beam):
        source = beam[index]
        if source.rank * likeliest < cutoff:
            continue
        if count >= next_check:  # Far more candidates than can survive: raise the bar for further ones.
            for other in range(count):
                ranks[other] = candidates[other].rank
            cutoff, next_check = max(cutoff, _kth_largest(ranks, count, 2 * len(beam))), count + len(beam)
        for child in range(tree.first_child[source.node], tree.first_child[source.node + 1]):
            column = tree.columns[child]
            path_mass = frame[column] * (source.blank if column == source.last else source.blank + source.token)
            if path_mass * forecasts[child] < cutoff:
                continue
            first, stop = tree.first_word[child], tree.first_word[child + 1]
            for place in range(first, max(stop, first + 1)):  # once for each word that ends here, or else just once
                mass, history, node, word, context = path_mass, source.history, child, -1, source.context
                if place < stop:
                    word, node = tree.words[place], 0
                    log, context = _follow(model, records, _wide(source.record), _wide(word), len(records) - 1)
                    mass, history = (
                        mass * math.exp(min(lm_weight * log + word_bonus, 200.0)),
                        _mix(history, _wide(word)),
                    )
                rank = mass * forecasts[node]
                if rank < cutoff:
                    continue
                slot = _find_slot(candidates, table, history, _wide(node))
                if table[slot] < 0:
                    if count == len(candidates):
                        continue
                    table[slot], prefix = count, candidates[count]
                    prefix.history, prefix.node, prefix.last, prefix.slot = history, node, column, slot
                    prefix.record, prefix.word, prefix.context = source.record, word, context
                    prefix.blank = prefix.token = prefix.rank = 0.0
                    count += 1
                prefix = candidates[table[slot]]
                prefix.token += mass
                prefix.rank += rank
                cutoff = max(cutoff, prefix.rank * least_share)
    for index in range(count):
        table[candidates[index].slot] = -1
    return count


@_inner
def _mark_leaders(candidates: np.ndarray, count: int, table: np.ndarray) -> int:
    """Mark the best of each group of prefixes that have the same future, and give the number of groups."""
    n_leaders = 0
    for index in range(count):
        prefix = candidates[index]
        slot = (_mix(_wide(prefix.context) << 32, _wide(prefix.node)) >> 32) & (len(table) - 1)
        while table[slot] >= 0 and (
            candidates[table[slot]].context != prefix.context or candidates[table[slot]].node != prefix.node
        ):
            slot = (slot + 1) & (len(table) - 1)
        prefix.slot, prefix.leads = slot, 0
        if table[slot] < 0:
            table[slot], prefix.leads, n_leaders = index, 1, n_leaders + 1
        elif prefix.rank > candidates[table[slot]].rank:
            candidates[table[slot]].leads = 0
            table[slot], prefix.leads = index, 1
    for index in range(count):
        table[candidates[index].slot] = -1
    return n_leaders


@_inner
def _select(
    candidates: np.ndarray, count: int, least_share: float, beam: np.ndarray, table: np.ndarray, ranks: np.ndarray
) -> int:
    """Copy the candidates that survive into `beam`, the best one first, and give their number."""
    best, best_finished = 0, -1
    for index in range(count):
        rank = candidates[index].rank
        if rank > candidates[best].rank:
            best = index
        if candidates[index].node == 0 and (best_finished < 0 or rank > candidates[best_finished].rank):
            best_finished = index
    # The best prefix between words always survives, so that there is a sentence whenever the frames end.
    beam[0], beam[1] = candidates[best], candidates[best_finished]
    n_beam, n_close = 1 + (best != best_finished), 0
    for index in range(count):
        if candidates[index].rank >= beam[0].rank * least_share and index != best and index != best_finished:
            candidates[n_close] = candidates[index]
            n_close += 1
    # Prefixes that differ only in words long past would fill the beam. They matter only for the n best sentences, so
    # they get a quarter of it, and any room that is left over.
    n_leaders, room = _mark_leaders(candidates, n_close, table), len(beam) - n_beam
    leader_room = min(n_leaders, room - min(n_close - n_leaders, room // 4))
    for leads in range(2):
        quota, n_ranks = leader_room if leads else room - leader_room, 0
        for index in range(n_close):
            if candidates[index].leads == leads:
                ranks[n_ranks], n_ranks = candidates[index].rank, n_ranks + 1
        least = _kth_largest(ranks, n_ranks, quota) if n_ranks > quota > 0 else 0.0
        for index in range(n_close):
            if quota and candidates[index].leads == leads and candidates[index].rank >= least:
                beam[n_beam] = candidates[index]
                n_beam, quota = n_beam + 1, quota - 1
    return n_beam


@_compiled
def advance(
    frames: np.ndarray,
    tree: LexiconTree,
    forecasts: np.ndarray,
    model: Ngrams,
    weights: tuple[float, float, float],
    beam: np.ndarray,
    n_beam: int,
    candidates: np.ndarray,
    table: np.ndarray,
    ranks: np.ndarray,
    records: np.ndarray,
    n_records: int,
    log_scale: float,
) -> tuple[int, int, int, float]:
    """Search through frames until they end or `records` is nearly full.

    Give the number of frames that were used, and the new `n_beam`, `n_records` and `log_scale`.
    """
    n_used = 0
    while n_used < len(frames) and n_records + len(beam) + 2 <= len(records):
        count = _extend(
            frames[n_used], tree, forecasts, model, weights, beam, n_beam, candidates, table, ranks, records
        )
        n_beam = _select(candidates, count, weights[2], beam, table, ranks)
        scale = 1 / beam[0].rank
        for index in range(n_beam):
            prefix = beam[index]
            prefix.blank, prefix.token = max(prefix.blank * scale, _TINY), prefix.token * scale
            prefix.rank *= scale
            if prefix.word >= 0:
                _follow(model, records, _wide(prefix.record), _wide(prefix.word), n_records)
                prefix.record, prefix.word, n_records = n_records, -1, n_records + 1
        n_used, log_scale = n_used + 1, log_scale - math.log(scale)
    return n_used, n_beam, n_records, log_scale


@_compiled
def conclude(
    tree: LexiconTree,
    model: Ngrams,
    weights: tuple[float, float, float],
    beam: np.ndarray,
    n_beam: int,
    sentences: np.ndarray,
    table: np.ndarray,
    records: np.ndarray,
) -> int:
    """Fill `sentences` with what the beam says if the frames end here, and give their number. `rank` is a logarithm."""
    lm_weight, word_bonus, _ = weights
    count, scratch = 0, len(records) - 2
    for index in range(n_beam):
        source = beam[index]
        first, stop = (-1, 0) if source.node == 0 else (0, 0)
        for child in range(tree.first_child[source.node], tree.first_child[source.node + 1]):
            if tree.columns[child] == tree.gap:  # the last word needs no gap after it
                first, stop = tree.first_word[child], tree.first_word[child + 1]
        for place in range(first, stop):
            score, history, record, word = math.log(source.blank + source.token), source.history, source.record, -1
            if place >= 0:
                word = tree.words[place]
                score += lm_weight * _follow(model, records, _wide(source.record), _wide(word), scratch)[0] + word_bonus
                history, record = _mix(history, _wide(word)), scratch
            score += lm_weight * _follow(model, records, _wide(record), model.end, scratch + 1)[0]
            slot = _find_slot(sentences, table, history, _wide(0))
            if table[slot] >= 0:
                sentence = sentences[table[slot]]
                sentence.rank = max(sentence.rank, score) + math.log1p(math.exp(-abs(sentence.rank - score)))
            elif count < len(sentences):
                table[slot], sentence = count, sentences[count]
                sentence.history, sentence.node, sentence.slot = history, 0, slot
                sentence.record, sentence.word, sentence.rank = source.record, word, score
                count += 1
    for index in range(count):
        table[sentences[index].slot] = -1
    return count
