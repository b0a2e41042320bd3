"""Statistics within one subject, from a sweep to `subjects.csv` and `paired.csv`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neurozoo as nz
from neurozoo.sweep.results.leaderboard import subject_means

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr("neurozoo.report.sections.MAX_DRAWN", 0)


def planted(labels, strength, offsets=0.0, seed=0, **columns):
    """Each class raises a channel of its own by `strength`."""
    signals = np.random.default_rng(seed).normal(size=(len(labels), 6, 40)) + offsets
    signals[np.arange(len(labels)), labels] += strength
    return nz.Trials(signals, 100.0, {"label": labels, **columns})


def interleaved(n_trials, n_classes):
    return np.random.default_rng(0).permutation(np.arange(n_trials) % n_classes)


def sweep(data, decoders="linear", **settings):
    return nz.benchmark(decoders, data, out="out", progress=False, **{"folds": 3} | settings)


def test_each_subject_is_tested_alone_and_seeds_are_not_trials():
    labels = interleaved(120, 6)
    cohort = {"good": planted(labels, 0.38), "noise": planted(labels, 0, seed=1)}
    sweep(cohort)
    one_seed = pd.read_csv("out/subjects.csv")
    results = sweep(cohort, seeds=2)
    table = pd.read_csv("out/subjects.csv")
    assert list(table)[:9] == ["decoder", "subject", "metric", "value", "chance", "n_trials", "low", "high", "p"]
    pd.testing.assert_frame_equal(table.iloc[:, :9], one_seed.iloc[:, :9])
    means = table.merge(subject_means(results), on=["subject", "metric"])
    assert len(means) == 8 and list(means["value_x"]) == pytest.approx(list(means["value_y"]), abs=1e-6)
    good, noise = (table[table["subject"] == name] for name in cohort)
    assert set(table["n_trials"]) == {120} and (noise["p"] > 0.05).all()
    assert (good["p"] < np.where(good["metric"] == "top5", 0.01, 0.001)).all()  # top-5 of six is near its ceiling
    assert len(good.query("chance < low < value <= high")) == 4
    assert "Each subject against chance" in Path("out/report.html").read_text(encoding="utf-8")
    assert list(nz.analysis.subject_scores("out", "f1")["p"]) == pytest.approx(list(table.query("metric == 'f1'")["p"]))


def test_one_fold_gives_fishers_test_and_wilsons_interval():
    trials = planted(interleaved(120, 2), 0.12, part=np.repeat(["train", "test"], [84, 36]))
    sweep(trials, protocol="column", column="part", folds=None)
    predictions = nz.read_predictions("out")
    (row,) = nz.analysis.subject_scores("out", "balanced_accuracy").itertuples()
    counts = pd.crosstab(predictions["true"], predictions["predicted"])
    assert row.p == pytest.approx(stats.fisher_exact(counts, alternative="greater").pvalue, abs=0.01)
    (row,) = nz.analysis.subject_scores("out", "accuracy").itertuples()
    wilson = stats.binomtest(int(np.trace(counts)), 36).proportion_ci(method="wilson")
    assert (row.low, row.high) == pytest.approx(wilson, abs=1e-6)


@pytest.mark.parametrize(("column", "settings"), [("Block", {}), ("take", {"group": "take"})])
def test_blocks_of_one_class_are_permuted_whole(column, settings):
    blocks = np.arange(120) // 20
    sweep(planted(blocks % 2, 2, **{column: blocks}), **settings)
    (row,) = nz.analysis.subject_scores("out", "accuracy").itertuples()
    assert row.value == 1 and row.low < 0.6
    assert row.p == pytest.approx(1 / 20, abs=0.01)  # there are 20 ways to give three of six blocks one class


def test_blocks_of_one_class_that_were_trained_on_prove_nothing():
    runs = np.arange(120) // 10
    sweep(planted(runs % 2, 0, 3 * np.random.default_rng(1).normal(size=(12, 6, 1))[runs], run=runs))
    (row,) = nz.analysis.subject_scores("out", "accuracy").itertuples()
    assert row.value > 0.65 and row.p == 1 and "'group'" in row.caution


def test_labels_are_permuted_within_blocks():
    blocks = np.arange(240) // 20
    labels = np.where(np.arange(240) % 20 < 17, blocks % 2, 1 - blocks % 2)
    sweep(planted(labels, 0, 3.0 * (blocks % 2)[:, None, None], block=blocks))
    (row,) = nz.analysis.subject_scores("out", "accuracy").itertuples()
    assert row.value > 0.75 and row.p > 0.05


def test_decoders_controls_and_conditions_are_paired():
    labels = interleaved(120, 2)
    signals = np.random.default_rng(0).normal(size=(120, 2, 40))
    signals[:, 0, :20] += 2 * labels[:, None]
    trials = nz.Trials(signals, 100.0, {"label": labels, "task": np.arange(120) // 60})
    conditions = {
        "early": {"crop": [0, 0.2], "where.task": 0},
        "late": {"crop": [0.2, 0.4], "where.task": 0},
        "other task": {"crop": [0, 0.2], "where.task": 1},
    }
    sweep({"a": trials, "b": trials}, conditions=conditions, controls="shuffled_labels")
    early, late, other = ({"decoder": "linear", "condition": name} for name in conditions)
    table = nz.analysis.compare("out", early, late)
    assert list(table["subject"]) == ["a", "b", "(all subjects)"]
    hits = nz.read_predictions("out").query("decoder == 'linear'").eval("hit = true == predicted")
    means = hits.groupby("condition")["hit"].mean()
    assert list(table["difference"]) == pytest.approx([means["early"] - means["late"]] * 3)
    assert (table["p"][:2] < 0.01).all() and (table["low"][:2] > 0).all()
    reverse = nz.analysis.compare("out", late, early)
    assert list(reverse["p"]) == list(table["p"]) and list(reverse["high"]) == pytest.approx(list(-table["low"]))
    pairs = set(pd.read_csv("out/paired.csv")[["other", "condition", "other_condition"]].itertuples(index=False))
    assert pairs == {("linear", "early", "late"), *(("linear (shuffled)", name, name) for name in conditions)}
    assert "early against other task" in Path("out/report.html").read_text(encoding="utf-8")
    for first, second, message in [
        (early, other, "not scored on the same trials. One has 60 and the other 60, and they share 0"),
        ("linear", late, "more than one condition"),
        (early, early, "two different things"),
        ("linaer", late, "Did you mean 'linear'"),
        ({"fold": "0"}, late, "Unknown key"),
        (3, late, "Give a decoder's name"),
    ]:
        with pytest.raises(nz.NeurozooError, match=message):
            nz.analysis.compare("out", first, second)


@pytest.mark.parametrize("name", ["sweep-1", "resumable-1"])
def test_a_released_sweep_gives_what_it_can(name):
    nz.write_report(shutil.copytree(SAMPLES / name, "old"))
    table = nz.analysis.subject_scores("old", "accuracy")
    assert table["p"].between(0, 1).all() and table["caution"].str.contains("earlier version").all()
    assert len(table) == len(nz.leaderboard(nz.read_results("old")))
