"""Test trials that hold the same stretch of recording as a trial of training or validation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from neurozoo.data.channels import positions_of, shared_names
from neurozoo.data.cohort import Cohort
from neurozoo.data.overlap import overlapping_rows
from neurozoo.sweep.audit.findings import AuditedFold, Finding, tested_rows
from neurozoo.sweep.audit.likeness import MIN_VALUES, SKETCH_TIMES, Library, Likeness, sketch
from neurozoo.sweep.audit.padding import MAX_VALUES, N_CHANNELS, read_channels, spread
from neurozoo.sweep.audit.subject_facts import SubjectFacts, rows_in_time, subject_numbers
from neurozoo.sweep.audit.timeline import is_label_name, stimulus_columns, value_codes

N_PROBES = 32  # So many test trials are compared with all others at every lag.
MIN_PROBES = 6  # Each subject has at least so many, when subjects share a fold.
LIBRARY_VALUES = 8_000_000  # The trials that they are compared with hold at most about this many values.
N_PARTNERS = 8  # So many of the trials that are most like a probe are examined.
N_PEERS = 10  # The response to a class is the mean of so many of its trials, those most like the probe.
N_NEIGHBOURS = 4  # The trials just before and after a probe are always compared with it.

# On unrelated trials, the usual score is near 3. These limits were set on simulated data.
MIN_SCORE = 9.0
MIN_R = 0.35
IN_DETAIL = 0.65  # At least this share of the correlation must remain in the fine detail.
OVER_USUAL = 3.0
OVER_PEERS = 1.8
LONE_PAIR_R = 0.95
COPY_R = 0.999

_ADVICE = (
    "A decoder can recognise them, and so the scores may be too high. Remove copies, cut windows that do not overlap, "
    "or set 'group' to a column that keeps such trials together."
)


@dataclass(frozen=True, eq=False)
class _Peers:
    """A division of trials into sets that may have similar responses.

    Attributes:
        codes: The number of each trial's set, or -1.
        is_certain: Whether the sets are known to be classes or stimuli. An unknown column might number copies.
    """

    codes: np.ndarray
    is_certain: bool

    def others(self, probe: int, partner: int) -> np.ndarray:
        """The rows in the partner's set, without the two trials themselves."""
        rows = np.flatnonzero(self.codes == self.codes[partner])
        return np.asarray(rows[(rows != probe) & (rows != partner)])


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
            source = ", among them trials of another subject" if (subjects[partners] != subject).any() else ""
            message = (
                f"At least {len(np.unique(rows))} of {len(tested)} test trials share samples with trials of training "
                f"or validation{source}. {_ADVICE}"
            )
            yield Finding("overlap", subject, message, folds[0].condition)


def sharing_pairs(
    cohort: Cohort, tested: np.ndarray, targets: Sequence[str], facts: dict[str, SubjectFacts]
) -> np.ndarray:
    """The (pairs, 2) rows that were found to share samples. Of a large cohort, only a part is read."""
    starts = np.cumsum([0, *map(len, cohort.values())])
    pairs = [subject.overlaps + start for subject, start in zip(facts.values(), starts, strict=False)]
    if sum(int(trials.lengths.sum()) * trials.n_channels for trials in cohort.values()) <= MAX_VALUES:
        pairs.append(_exact_pairs(cohort))
    return np.concatenate([*pairs, _alike_pairs(cohort, tested, targets, facts)])


def _exact_pairs(cohort: Cohort) -> np.ndarray:
    """The pairs with equal samples. Trials with few different values are left out: they can be equal by chance."""
    pairs = overlapping_rows(cohort)
    rows = np.unique(pairs)
    is_varied = [
        len(np.unique(cohort[subject].signals[number])) >= MIN_VALUES
        for subject, numbers in cohort.locate(rows).items()
        for number in numbers
    ]
    return np.asarray(pairs[np.isin(pairs, rows[np.flatnonzero(is_varied)]).all(axis=1)])


def _alike_pairs(
    cohort: Cohort, tested: np.ndarray, targets: Sequence[str], facts: dict[str, SubjectFacts]
) -> np.ndarray:
    rng = np.random.default_rng(0)
    subjects, in_time = subject_numbers(facts), rows_in_time(facts)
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

    peers = [_Peers(sets.codes[rows], sets.is_certain) for sets in _peers(cohort, targets, facts)]
    pairs = [
        (rows[probe], rows[partner])
        for probe in np.searchsorted(rows, probes)
        for partner in _partners(library, probe, peers)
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


def _peers(cohort: Cohort, targets: Sequence[str], facts: dict[str, SubjectFacts]) -> Iterator[_Peers]:
    """The subjects, and each target and column that may name a stimulus, both within and across the subjects."""
    subjects = subject_numbers(facts)
    yield _Peers(subjects, is_certain=False)
    tables = [trials.table[stimulus_columns(trials.table, facts[name].timeline)] for name, trials in cohort.items()]
    table = pd.concat(tables, ignore_index=True).assign(**{target: cohort.labels(target) for target in targets})
    for column in table.columns:
        codes, is_certain = value_codes(table[column]), column in targets or is_label_name(column)
        yield _Peers(codes, is_certain)
        if len(cohort) > 1:
            yield _Peers(np.where(codes < 0, -1, codes * len(cohort) + subjects), is_certain)


def _partners(library: Library, probe: int, peers: Sequence[_Peers]) -> Iterator[int]:
    """The trials that are more like the probe than a response of the brain can explain."""
    likeness = library.compare(probe)
    score = likeness.score
    others = np.arange(len(score)) != probe
    if others.sum() < 2:
        return
    limit = max(MIN_SCORE, OVER_USUAL * float(np.median(score[others])))
    candidates = np.flatnonzero(others & (score > limit) & (likeness.r > MIN_R))
    for partner in candidates[np.argsort(-score[candidates])][:N_PARTNERS].tolist():
        is_copy, lag = likeness.r[partner] >= COPY_R, int(likeness.lag[partner])
        if not is_copy and not all(_stands_out(likeness, probe, partner, sets) for sets in peers):
            continue
        in_common = [
            sets.others(probe, partner)
            for sets in peers
            if abs(lag) <= 1 and sets.codes[probe] == sets.codes[partner] >= 0 and (sets.is_certain or not is_copy)
        ]
        responses = [None, *(rows[np.argsort(-score[rows])[:N_PEERS]] for rows in in_common if len(rows) >= 3)]
        least = max(MIN_R, IN_DETAIL * likeness.r[partner])
        if all(library.detail_r(probe, partner, lag, rows) > least for rows in responses):
            yield partner


def _stands_out(likeness: Likeness, probe: int, partner: int, peers: _Peers) -> bool:
    """Whether the partner is far more like the probe than the other trials of the partner's set are."""
    codes = peers.codes
    if codes[partner] < 0:
        return True
    scores = np.sort(likeness.score[peers.others(probe, partner)])
    if len(scores) >= (1 if peers.is_certain else 3):
        return bool(likeness.score[partner] > OVER_PEERS * scores[len(scores) // 2])
    # Two trials that are alone in their class may owe their likeness to it.
    return not (peers.is_certain and codes[probe] == codes[partner]) or bool(likeness.r[partner] >= LONE_PAIR_R)
