"""Test trials that hold the same stretch of recording as a trial of training or validation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from neurozoo.data.channels import positions_of, shared_names
from neurozoo.data.cohort import Cohort
from neurozoo.data.overlap import overlapping_rows
from neurozoo.sweep.audit.findings import AuditedFold, Finding
from neurozoo.sweep.audit.likeness import SKETCH_TIMES, Library, Likeness, sketch
from neurozoo.sweep.audit.padding import MAX_VALUES, N_CHANNELS, read_channels, spread
from neurozoo.sweep.audit.timeline import Timeline, stimulus_columns, value_codes

N_PROBES = 32  # So many test trials are compared with all others at every lag.
MIN_PROBES = 6  # Each subject has at least so many, when subjects share a fold.
LIBRARY_VALUES = 8_000_000  # The trials that they are compared with hold at most about this many values.
N_NEIGHBOURS = 4  # The trials just before and after a probe are always among those.

# On unrelated trials, the usual score is near 3. These limits were set on simulated data.
MIN_SCORE = 9.0
MIN_R = 0.35
OVER_USUAL = 3.0
OVER_PEERS = 2.0
COPY_R = 0.999

_ADVICE = (
    "A decoder can recognise them, and so the scores may be too high. Remove copies, cut windows that do not overlap, "
    "or set 'group' to a column that keeps such trials together."
)


def shared_samples(folds: Sequence[AuditedFold], pairs: np.ndarray) -> Iterator[Finding]:
    """A finding for each subject with a test trial that `pairs` links to a trial which the same fold's fit sees."""
    cohort = folds[0].cohort
    subjects, pairs = cohort.labels("subject"), np.concatenate([pairs, pairs[:, ::-1]])
    leaks = np.concatenate(
        [pairs[np.isin(pairs[:, 0], fold.split.test) & np.isin(pairs[:, 1], fold.seen_rows)] for fold in folds]
    )
    for subject, tested in cohort.locate(tested_rows(folds)).items():
        rows, partners = leaks[subjects[leaks[:, 0]] == subject].T
        if len(rows):
            others = [name for name in dict.fromkeys(subjects[partners]) if name != subject]
            source = f", among them trials of subject {others[0]}" if others else ""
            message = (
                f"At least {len(np.unique(rows))} of {len(tested)} test trials share samples with trials of training "
                f"or validation{source}. {_ADVICE}"
            )
            yield Finding("overlap", subject, message, folds[0].condition)


def tested_rows(folds: Sequence[AuditedFold]) -> np.ndarray:
    """The rows that any of the folds tests."""
    return np.unique(np.concatenate([fold.split.test for fold in folds]))


def sharing_pairs(cohort: Cohort, tested: np.ndarray, timelines: Mapping[str, Timeline]) -> np.ndarray:
    """The (pairs, 2) rows that were found to share samples. Of a large cohort, only a part is read."""
    n_values = sum(int(trials.lengths.sum()) * trials.n_channels for trials in cohort.values())
    exact = overlapping_rows(cohort) if n_values <= MAX_VALUES else np.empty((0, 2), dtype=np.intp)
    return np.concatenate([exact, _alike_pairs(cohort, tested, timelines)])


def _alike_pairs(cohort: Cohort, tested: np.ndarray, timelines: Mapping[str, Timeline]) -> np.ndarray:
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(len(cohort)), [len(trials) for trials in cohort.values()])
    in_time = np.lexsort([np.concatenate([timelines[subject].rank for subject in cohort]), subjects])
    n_probes = max(N_PROBES // len(np.unique(subjects[tested])), MIN_PROBES)
    probes = _first_of_each(rng.permutation(tested), subjects, n_probes)

    channels = _compared_channels(cohort)
    lengths = np.concatenate([trials.lengths for trials in cohort.values()])
    thinning = math.ceil(np.median(lengths) / SKETCH_TIMES)
    trial_values = len(next(iter(channels.values()))) * min(math.ceil(lengths.max() / thinning), 2 * SKETCH_TIMES)
    nearby = np.argsort(in_time)[probes][:, None] + np.arange(-N_NEIGHBOURS, N_NEIGHBOURS + 1)
    sampled = rng.permutation(len(subjects))[: min(LIBRARY_VALUES // trial_values, 10_000)]
    rows = np.union1d(in_time[nearby.clip(0, len(in_time) - 1)], sampled)
    library = Library(
        [
            sketch(read_channels(cohort[subject], int(number), channels[subject]), thinning)
            for subject, numbers in cohort.locate(rows).items()
            for number in numbers
        ]
    )
    # A few copies among many trials would slip through random probes, so the likeliest copies are probed too.
    suspects = rows[np.argsort(-library.closest_without_lag(), kind="stable")]
    probes = np.union1d(probes, _first_of_each(suspects[np.isin(suspects, tested)], subjects, n_probes // 2))

    kinds = [subjects[rows], *(codes[rows] for codes in _stimulus_codes(cohort, timelines))]
    pairs = [
        (rows[probe], rows[partner])
        for probe in np.searchsorted(rows, probes)
        for partner in _partners(library.compare(probe), probe, kinds)
    ]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _first_of_each(rows: np.ndarray, subjects: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([rows[subjects[rows] == subject][:count] for subject in np.unique(subjects[rows])])


def _compared_channels(cohort: Cohort) -> dict[str, np.ndarray]:
    """The same channels of each subject: by name where enough names are shared, and otherwise by position."""
    fewest = min(trials.n_channels for trials in cohort.values())
    names = reduce(shared_names, (trials.channel_names for trials in cohort.values()))
    if len(names) < min(fewest, N_CHANNELS):
        return dict.fromkeys(cohort, spread(fewest, N_CHANNELS))
    names = [names[place] for place in spread(len(names), N_CHANNELS)]
    return {subject: np.asarray(positions_of(names, trials.channel_names)) for subject, trials in cohort.items()}


def _stimulus_codes(cohort: Cohort, timelines: Mapping[str, Timeline]) -> Iterator[np.ndarray]:
    """For each column that may name a stimulus, a number per row. It is given within and across the subjects."""
    tables = [trials.table[stimulus_columns(trials.table, timelines[name])] for name, trials in cohort.items()]
    table, subjects = pd.concat(tables, ignore_index=True), pd.factorize(cohort.labels("subject"))[0]
    for column in table.columns:
        codes = value_codes(table[column])
        yield codes
        if len(cohort) > 1:
            yield np.where(codes < 0, -1, codes * len(cohort) + subjects)


def _partners(likeness: Likeness, probe: int, kinds: Sequence[np.ndarray]) -> Iterator[int]:
    """The trials that are more like the probe than a response of the brain can explain.

    Trials of one class or stimulus resemble each other. A partner must therefore stand out from all trials, and also
    from its peers: the other trials that have the same value in any of `kinds`.
    """
    score = likeness.score
    others = np.arange(len(score)) != probe
    if others.sum() < 2:
        return
    limit = max(MIN_SCORE, OVER_USUAL * float(np.median(score[others])))
    candidates = np.flatnonzero(others & (score > limit) & (likeness.r > MIN_R))
    for partner in candidates[np.argsort(-score[candidates])][:20]:
        rest = others & (np.arange(len(score)) != partner)
        peers = (score[rest & (codes == codes[partner])] for codes in kinds if codes[partner] >= 0)
        if likeness.r[partner] >= COPY_R or all(
            score[partner] > OVER_PEERS * np.median(scores) for scores in peers if len(scores)
        ):
            yield int(partner)
