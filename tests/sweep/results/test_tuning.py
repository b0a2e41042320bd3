"""The leaderboard of a grid, and the metric that it ranks by."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neurozoo as nz

CHOSEN = "linear [chosen on validation]"
BINS = {"decoders.linear.bins": [[1], [2], [4]]}


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr("neurozoo.report.sections.MAX_DRAWN", 0)


def noise(seed=0):
    table = {"label": np.arange(60) % 2, "task": np.arange(60) // 30}
    return nz.Trials(np.random.default_rng(seed).normal(size=(60, 2, 40)), 100.0, table)


def sweep(data, **settings):
    return nz.benchmark("linear", data, out="out", progress=False, **{"folds": 2} | settings)


def chosen_by_hand(metric, fold_columns=("subject", "fold")):
    """The mean test score of the settings with the best validation score."""
    keys = ["decoder", "condition", *fold_columns]
    val, test = (
        nz.read_results("out", part).query("metric == @metric and control == ''", local_dict={"metric": metric})
        for part in ("val", "test")
    )
    val = val.groupby(keys, sort=False, as_index=False)["value"].mean().round(6)
    return test.merge(val.loc[val.groupby(list(fold_columns))["value"].idxmax(), keys])["value"].mean()


def test_the_headline_is_what_each_folds_validation_chose():
    results = sweep({"a": noise(), "b": noise(1)}, grid=BINS, metric="f1", controls="shuffled_labels")
    expected = chosen_by_hand("f1")
    assert (
        expected < results.query("metric == 'f1' and control == ''").groupby(["subject", "fold"])["value"].max().mean()
    )
    for board in (
        nz.leaderboard(results),
        nz.leaderboard(pd.read_csv("out/results.csv")),
        pd.read_csv("out/statistics.csv"),
    ):
        assert (board["decoder"][0], board["metric"][0]) == (CHOSEN, "f1")
        assert board["mean"][0] == pytest.approx(expected)
        assert (
            list(board["optimistic"][:4]) == [False, True, True, True] and board["decoder"][4] == f"{CHOSEN} (shuffled)"
        )
    subjects = pd.read_csv("out/subjects.csv").query("decoder == @CHOSEN and metric == 'f1'")
    assert subjects["value"].mean() == pytest.approx(expected) and list(subjects["n_trials"]) == [60, 60]
    assert "linear [bins=[1]] (optimistic)" in Path("out/report.html").read_text(encoding="utf-8")
    assert CHOSEN not in set(results["decoder"])
    assert nz.leaderboard(results[results["subject"] == "b"])["decoder"][0] == CHOSEN
    assert list(nz.leaderboard(results[results["decoder"] == "linear [bins=[2]]"])["decoder"]) == ["linear [bins=[2]]"]


def test_a_new_subject_gets_the_choice_of_the_validation_subjects():
    results = sweep({name: noise(seed) for seed, name in enumerate("abcd")}, grid=BINS, protocol="cross_subject")
    assert nz.leaderboard(results)["mean"][0] == pytest.approx(chosen_by_hand("accuracy", ["fold"]))


def test_windows_are_chosen_among_and_tasks_are_not():
    results = sweep(noise(), grid={"crop": [[0, 0.2], [0.2, 0.4]], "where.task": [0, 1]})
    board = nz.leaderboard(results)
    assert list(board["condition"][:2]) == [f"crop chosen on validation, where.task={task}" for task in (0, 1)]
    assert list(board["optimistic"]) == [False] * 2 + [True] * 4
    assert "optimistic" not in nz.leaderboard(sweep(noise(), grid={"where.task": [0, 1]}))


def test_without_validation_trials_nothing_is_chosen():
    board = nz.leaderboard(sweep(noise(), grid=BINS, val_fraction=0))
    assert len(board) == 3 and board["optimistic"].all()
    assert "could not choose a setting" in Path("out/report.html").read_text(encoding="utf-8")


def test_the_leaderboard_follows_the_sweeps_metric():
    results = sweep(noise(), metric="balanced_accuracy")
    for table in (results, nz.read_results("out"), results.query("fold == 0"), pd.read_csv("out/results.csv")):
        assert list(nz.leaderboard(table)["metric"]) == ["balanced_accuracy"]
    assert list(nz.analysis.against_chance(results)["metric"]) == ["balanced_accuracy"]
    assert list(nz.leaderboard(results, "accuracy")["metric"]) == ["accuracy"]
    assert list(nz.leaderboard(results.query("metric == 'f1'"))["metric"]) == ["f1"]
