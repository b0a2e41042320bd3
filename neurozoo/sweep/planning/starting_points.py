"""Which checkpoint each fold starts from, where a decoder's name holds `{subject}`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from neurozoo.pretrained.per_subject import PerSubjectArchitecture
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.grid import ConfiguredDecoder


def by_starting_point(decoder: ConfiguredDecoder, folds: list[Fold]) -> Iterator[tuple[ConfiguredDecoder, list[Fold]]]:
    """The decoder with each of its starting points, and the folds that start from it. Most decoders have just one."""
    if not isinstance(decoder.architecture, PerSubjectArchitecture):
        yield decoder, folds
        return
    for subjects, subject_folds in groupby(folds, key=lambda fold: list(fold.cohort)):
        yield replace(decoder, architecture=decoder.architecture.for_subjects(subjects)), list(subject_folds)
