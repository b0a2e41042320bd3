"""Chance levels that the first release had wrong, and the runs that they affect."""

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.sweep.planning.corrected_chance import scoring_was_wrong
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.schema import normalised

MATCHING = {"name": "ridge_retrieval", "audio": {"name": "track"}, "scoring": "matching"}


def affected(decoder, data, **settings):
    runs = plan(normalised({"decoders": decoder, **settings}), nz.Cohort(data))
    return {scoring_was_wrong(run.decoder, run.fold, with_sentences=False) for run in runs}


def subjects(class_counts):
    """A subject can be recognised in every trial, and its commonest class is its own."""
    rng, cohort = np.random.default_rng(0), {}
    for number in range(6):
        signals = rng.normal(size=(60, 3, 20))
        signals[:, number % 3] += 1
        labels = rng.permutation((np.repeat([0, 1, 2], class_counts) + number) % 3)
        cohort[f"s{number}"] = nz.Trials(signals, 100.0, {"label": labels})
    return cohort


def heard(repeats_in_block, column="block"):
    """Noise, during 12 sounds that are heard again and again."""
    rng = np.random.default_rng(0)
    sounds = np.concatenate([rng.permutation(12) for _ in range(18)])
    table = {"label": sounds, column: np.arange(216) // (12 * repeats_in_block)}
    tracks = {"envelope": rng.normal(size=(12, 20))[sounds]}
    return {"s": nz.Trials(rng.normal(size=(216, 4, 20)), 100.0, table, tracks=tracks)}


@pytest.mark.parametrize("protocol", ["pooled", "cross_subject"])
def test_chance_allows_for_each_subjects_class_shares(protocol):
    settings = {"protocol": protocol, "folds": 2 if protocol == "pooled" else 6, "val_fraction": 0}
    uneven = subjects([36, 12, 12])
    results = nz.benchmark("linear", uneven, progress=False, **settings).query("metric == 'accuracy'")
    assert list(results["chance"]) == pytest.approx([0.6] * len(results)) and 0.45 < results["value"].mean() < 0.65
    assert affected("linear", uneven, **settings) == {True}
    assert affected("linear", subjects([20, 20, 20]), **settings) == affected("linear", uneven) == {False}


def test_top5_chance_allows_for_repeated_candidates():
    nz.benchmark([MATCHING], heard(6), folds=3, out="out", progress=False)
    (row,) = nz.analysis.subject_scores("out", "top5").itertuples()
    assert row.chance == pytest.approx(1 / 12) and row.low < row.chance < row.high and row.p > 0.05
    assert affected([MATCHING], heard(6), folds=3) == {True}
    assert affected([MATCHING], heard(1), folds=3) == affected("linear", heard(6), folds=3) == {False}


def test_matching_takes_a_capitalised_block_column():
    lower, upper = (nz.benchmark([MATCHING], heard(1, name), folds=3, progress=False) for name in ("block", "Block"))
    assert lower.equals(upper) and set(lower.query("metric == 'top5'")["chance"].round(4)) == {0.4167}
    assert affected([MATCHING], heard(1, "Block"), folds=3) == {True}
