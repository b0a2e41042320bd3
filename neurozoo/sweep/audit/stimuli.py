"""Test trials whose sentence or sound was also in training."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import find_column
from neurozoo.data.overlap import chains
from neurozoo.data.sentence_splits import sentence_key
from neurozoo.storage import stable_digest
from neurozoo.sweep.audit.findings import AuditedFold, Finding, tested_rows
from neurozoo.sweep.audit.padding import spread
from neurozoo.targets.features import WORD_COLUMNS

MIN_SHARE = 0.01  # Fewer repeats than this cannot move a score by more than a point.
SKETCH_SIZE = 512  # This many values of a track stand for it.
# Two tracks hold one sound if they correlate at least so well, and so many standard deviations above other pairs.
MIN_R = 0.7
MIN_DEVIATIONS = 7.0
COPY_R = 0.9999

_MATCHING_ADVICE = (
    "Matching can then succeed by remembering the response to each one, with no knowledge of sound. Set 'group' to a "
    "column that names the stimulus, so that the test holds only new ones."
)
_SENTENCE_ADVICE = (
    "A decoder can learn a sentence by heart, so new sentences may score worse. Keep each sentence in one part of the "
    "split, as 'group: auto' does within a subject."
)


def repeated_stimuli(folds: Sequence[AuditedFold]) -> Iterator[Finding]:
    """A finding for each subject whose test stimuli were trained on. The folds share their trials and condition."""
    first = folds[0]
    if first.cohort.ragged or any(fold.gives_sentences for fold in folds):
        for target in first.split.targets[:1]:
            keys = [sentence_key(text or "") or None for text in first.cohort.labels(target)]
            yield from _repeats(folds, [("sentence", _codes(keys))], _SENTENCE_ADVICE)
    if matched := [fold for fold in folds if fold.matches_stimuli]:
        yield from _repeats(matched, _stimulus_codes(first.cohort), _MATCHING_ADVICE)


def _repeats(folds: Sequence[AuditedFold], stimuli: Iterable[tuple[str, np.ndarray]], advice: str) -> Iterator[Finding]:
    """`stimuli` names each way of telling stimuli apart, with a number or -1 per row. The first that repeats counts."""
    cohort = folds[0].cohort
    unreported = cohort.locate(tested_rows(folds))
    for kind, codes in stimuli:
        repeated = [fold.split.test[np.isin(codes[fold.split.test], codes[fold.split.train])] for fold in folds]
        rows = np.unique(np.concatenate(repeated))
        for subject, numbers in cohort.locate(rows[codes[rows] >= 0]).items():
            if subject in unreported and len(numbers) >= MIN_SHARE * len(unreported[subject]):
                count = f"{len(numbers)} of {len(unreported.pop(subject))}"
                message = f"In {count} test trials, the {kind} also occurs in training. {advice}"
                yield Finding("stimulus", subject, message, folds[0].condition)
        if not unreported:
            return


def _codes(keys: Sequence[str | None] | np.ndarray) -> np.ndarray:
    return np.asarray(pd.factorize(np.array(keys, dtype=object))[0])


def _stimulus_codes(cohort: Cohort) -> Iterator[tuple[str, np.ndarray]]:
    """The stimuli by the word, by the content of the sound files, and by the content of each track."""
    columns = [column for trials in cohort.values() for column in trials.table.columns]
    if word := next((name for name in WORD_COLUMNS if find_column(columns, name)), None):
        yield f"value of {word!r}", _codes(cohort.labels(word))
    if find_column(columns, "audio"):
        paths = cohort.labels("audio")
        digests = {path: stable_digest(Path(path)) for path in set(paths) if path and Path(path).is_file()}
        yield "sound (the file in 'audio')", _codes([digests.get(path) for path in paths])
    for name in next(iter(cohort.values())).tracks:
        if all(name in trials.tracks for trials in cohort.values()):
            tracks = [track for trials in cohort.values() for track in trials.tracks[name]]
            yield f"sound (the track {name!r})", _track_codes(tracks)


def _track_codes(tracks: Sequence[np.ndarray]) -> np.ndarray:
    """A number per track, equal for tracks that differ only in level, offset or some noise. Silence gets -1."""
    levels, steps = np.zeros((2, len(tracks), SKETCH_SIZE), dtype=np.float32)
    for row, track in enumerate(tracks):
        features = np.nan_to_num(track).reshape(-1, track.shape[-1])
        # Only the sounding part is taken, so that the silence before or after it does not matter.
        if len(sounding := np.flatnonzero(np.diff(features).any(axis=0))):
            features = features[:, sounding[0] : sounding[-1] + 2].astype(float)
            levels[row] = _unit_sketch(features - features.mean(axis=1, keepdims=True))
            steps[row] = _unit_sketch(np.diff(features))
    # The levels withstand noise better, and the steps tell smooth tracks apart better.
    pairs = np.concatenate([*_same_sounds(levels), *_same_sounds(steps)])
    return np.where(levels.any(axis=1), chains(pairs, len(tracks)), -1)


def _unit_sketch(features: np.ndarray) -> np.ndarray:
    values = features.ravel()[spread(features.size, SKETCH_SIZE)]
    return np.pad(values / (np.linalg.norm(values) or 1), (0, SKETCH_SIZE - len(values)))


def _same_sounds(sketches: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays of (pairs, 2) rows, which link each sketch to the first one that holds the same sound."""
    sample = sketches[sketches.any(axis=1)]
    sample = sample[np.random.default_rng(0).permutation(len(sample))[:200]]
    sizes = np.abs(sample @ sample.T)[np.triu_indices(len(sample), 1)]
    # A quarter of normal values lie within 0.32 standard deviations of zero. Repeated sounds hardly move that quartile.
    deviation = np.quantile(sizes, 0.25) / 0.32 if len(sizes) else 1.0
    limit = np.clip(np.tanh(MIN_DEVIATIONS * deviation), MIN_R, COPY_R)
    for start in range(0, len(sketches), 500):
        alike = sketches[start : start + 500] @ sketches[: start + 500].T >= limit
        rows = np.flatnonzero(alike.any(axis=1))
        yield np.column_stack([start + rows, alike[rows].argmax(axis=1)])
