import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from filelock import FileLock
from sklearn.metrics import accuracy_score
from torch import nn

import neurozoo as nz
from neurozoo.sweep.executors import job


class Tiny(nn.Sequential):
    def __init__(self, n_channels, n_times, n_classes, width=8):
        super().__init__(nn.Flatten(), nn.Linear(n_channels * n_times, width), nn.Linear(width, n_classes))


class Diverges(Tiny):
    def forward(self, x):
        return super().forward(x) * float("nan")


def bench(data, decoders=("linear", Tiny), **settings):
    defaults = {"folds": 2, "epochs": 2, "out": "out", "progress": False}
    return nz.benchmark(list(decoders), data, **defaults | settings)


@pytest.fixture
def fits(monkeypatch):
    """The label of every run that is really trained."""
    labels, execute = [], job.execute
    monkeypatch.setattr(job, "execute", lambda run, *options: labels.append(run.label) or execute(run, *options))
    return labels


def test_results_cover_decoder_subject_fold_and_seed(cohort):
    results = bench(cohort, seeds=[3, 4])
    assert list(results.columns[:6]) == ["decoder", "subject", "fold", "seed", "metric", "value"]
    assert len(results) == len(results.drop_duplicates(list(results.columns[:5]))) == 2 * 3 * 2 * 2 * 3
    assert set(results["subject"]) == {"1", "01", "sub-01"}
    pd.testing.assert_frame_equal(nz.read_results("out"), results)
    stored = pd.read_csv("out/results.csv", dtype={"subject": str}, keep_default_na=False)
    pd.testing.assert_frame_equal(stored, results, check_dtype=False)
    assert not nz.read_results("out", "val")["value"].equals(results["value"])


def test_stored_predictions_and_splits_give_the_scores_again(cohort):
    results = bench(cohort, [Tiny], protocol="cross_subject", folds=3).query("metric == 'accuracy'")
    for subject, rows in nz.read_predictions("out").groupby("subject"):
        assert list(rows["true"]) == list(cohort[subject].table["label"][rows["trial"]])
        assert accuracy_score(rows["true"], rows["predicted"]) == pytest.approx(
            results.set_index("subject")["value"][subject]
        )
    record = json.loads(next(Path("out/runs").glob("*/result.json")).read_text())["result"]
    assert len(record["split"]["train"]) == 2 and not record["split"]["train"].keys() & record["split"]["test"].keys()
    assert record["versions"]["neurozoo"] == nz.__version__
    assert record["settings"]["training"]["epochs"] == 2


def test_a_rerun_does_only_what_is_missing_or_changed(cohort, make_trials, fits):
    first = bench(cohort)
    fits.clear()
    pd.testing.assert_frame_equal(bench(cohort), first)
    assert fits == []
    next(Path("out/runs").glob("Tiny*/predictions.npz")).write_bytes(b"damaged")
    pd.testing.assert_frame_equal(bench(cohort), first)
    assert fits == ["Tiny"]
    fits.clear()
    bench(cohort, epochs=3)
    assert fits == ["Tiny"] * 6
    fits.clear()
    bench(nz.Cohort({**cohort, "01": make_trials(seed=9)}))
    assert fits == ["linear"] * 2 + ["Tiny"] * 2


def test_an_interrupted_sweep_says_so_and_resumes_to_a_clean_result(cohort, monkeypatch):
    clean, execute, count = bench(cohort, out="clean"), job.execute, iter(range(99))

    def interrupted(*arguments):
        if next(count) == 8:
            raise KeyboardInterrupt
        return execute(*arguments)

    monkeypatch.setattr(job, "execute", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bench(cohort)
    assert pd.read_csv("out/results.csv")[["runs_done", "runs_planned"]].iloc[0].tolist() == [8, 12]
    assert "8 of 12 runs finished" in Path("out/report.html").read_text()
    torch.manual_seed(123)
    pd.testing.assert_frame_equal(bench(cohort), clean)
    pd.testing.assert_frame_equal(nz.read_predictions("out"), nz.read_predictions("clean"))


def test_a_failure_is_listed_and_the_others_finish(trials):
    with pytest.warns(nz.NeurozooWarning, match="2 of 4 runs finished, 2 failed:\nDiverges .* the loss is nan"):
        results = bench(trials, [Diverges, "linear"])
    assert set(results["decoder"]) == {"linear"}
    assert "the loss is nan" in Path("out/report.html").read_text()
    with pytest.raises(nz.NeurozooError, match="0 of 2"):
        bench(trials, [Diverges])


def test_shuffled_labels_score_chance(make_trials):
    results = bench(make_trials(600), ["linear"], controls=["shuffled_labels"], seeds=5, folds=4)
    board = nz.leaderboard(results).set_index("decoder")
    assert board["mean"]["linear"] == 1
    assert board["mean"]["linear (shuffled)"] == pytest.approx(board["chance"]["linear"], abs=0.1)


def test_a_grid_varies_only_what_a_key_touches(trials, fits):
    grid = {"lr": [0.1, 0.2], "decoders.Tiny.width": [2], "where.session": [0, 1]}
    results = bench(trials, ["linear", {"name": Tiny, "lr": 0.5}], grid=grid)
    assert set(results["decoder"]) == {"linear", "Tiny [lr=0.1, width=2]", "Tiny [lr=0.2, width=2]"}
    assert set(results["condition"]) == {"where.session=0", "where.session=1"}
    assert len(fits) == 3 * 2 * 2 and set(results["trials"]) == {12}
    records = [
        json.loads(path.read_text())["result"]["settings"] for path in Path("out/runs").glob("Tiny*/result.json")
    ]
    assert {(record["training"]["lr"], record["arguments"]["width"]) for record in records} == {(0.1, 2), (0.2, 2)}


def test_seeds_change_the_fit_and_not_the_split(trials):
    state = torch.get_rng_state()
    bench(trials, [Tiny], seeds=2)
    first, second = (rows for _, rows in nz.read_predictions("out").groupby("seed"))
    assert list(first["trial"]) == list(second["trial"]) and not np.allclose(first["p_a"], second["p_a"])
    assert torch.equal(state, torch.get_rng_state())


def test_subjects_with_other_channels_share_what_they_can(make_trials):
    cohort = {"a": make_trials(), "b": make_trials(n_channels=5, seed=1).pick(["ch5", "ch3", "ch2", "ch1"])}
    with pytest.warns(nz.NeurozooWarning, match="the 3 names that all share"):
        assert bench(cohort, ["linear"], protocol="cross_subject")["value"].min() == 1
    cohort["b"] = cohort["b"].pick(["ch5"])
    with pytest.raises(nz.NeurozooError, match="share no channel"):
        bench(cohort, protocol="pooled")


def test_users_text_stays_text(make_trials):
    trials = make_trials(classes=("nan", "NA", "<b>"))
    cohort = {"=1+1": trials, "<script>$a_b%$": trials, "张三": trials}
    bench(cohort, [{"name": "linear", "label": "../<i>"}], metric="top5")
    page = Path("out/report.html").read_text()
    assert "<script>" not in page and "<i>" not in page and "&lt;script&gt;$a_b%$" in page
    assert "top5 is left out for label, which has 3 classes" in page
    assert set(pd.read_csv("out/results.csv")["subject"]) == {"'=1+1", "<script>$a_b%$", "张三"}
    assert set(nz.read_predictions("out")["true"]) == {"nan", "NA", "<b>"}
    assert set(nz.read_results("out")["subject"]) == set(cohort)


def test_a_folder_in_use_or_not_ours_is_refused(trials):
    Path("mine").mkdir()
    Path("mine/results.csv").write_text("keep")
    with pytest.raises(nz.NeurozooError, match="not from a neurozoo sweep"):
        bench(trials, out="mine")
    with FileLock("out/.lock"), pytest.raises(nz.NeurozooError, match="Another sweep"):
        bench(trials)
    assert Path("mine/results.csv").read_text() == "keep"


def test_each_run_has_its_own_wandb_run_closed_on_failure_too(trials, monkeypatch):
    import wandb

    for name in ("CONFIG", "CACHE", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(Path.cwd()))
    closed, finish = [], wandb.Run._finish
    monkeypatch.setattr(
        wandb.Run,
        "_finish",
        lambda run, exit_code=None, **options: closed.append(exit_code) or finish(run, exit_code, **options),
    )
    with pytest.warns(nz.NeurozooWarning):
        bench(trials, [Tiny, Diverges], wandb=True)
    assert closed == [0, 0, 1, 1] and len(list(Path("out/wandb").glob("offline-run-*"))) == 4
    wandb.teardown()
