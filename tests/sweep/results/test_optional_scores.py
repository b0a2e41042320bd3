import numpy as np
import pytest
from sklearn.metrics import f1_score, roc_auc_score

import neurozoo as nz
from neurozoo.sweep.results.merging import merged
from neurozoo.sweep.results.store import Outcome, Store
from neurozoo.sweep.results.sweep import CHOSEN_BY_ACCURACY, Sweep

SETTINGS = {"folds": 2, "grid": {"decoders.linear.bands": [0, 2]}, "progress": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    labels = np.arange(120) % 2
    signals = np.random.default_rng(0).normal(size=(120, 2, 16)) + 0.3 * labels[:, None, None]
    out = tmp_path_factory.mktemp("auroc")
    nz.benchmark("linear", nz.Trials(signals, 16, {"label": labels}), metric="auroc", out=out, **SETTINGS)
    return out


def earlier_copy(folder, out, metric):
    """The sweep as an earlier version stored it, with another metric in its recipe."""
    store, copy = Store(folder), Store(out)
    plan = store.read_plan()
    copy.write_plan("copy", plan["recipe"] | {"metric": metric}, plan["runs"])
    for run in plan["runs"]:
        record = store.read_result(run["name"])
        del record["optional_val_scores"]
        copy.write_result(run["name"], Outcome(record, store.read_predictions(run["name"])))
    return out


def test_a_sweep_ranks_tests_and_chooses_by_the_area(folder):
    results = nz.read_results(folder).set_index(["decoder", "fold", "metric"])["value"]
    for (decoder, fold), rows in nz.read_predictions(folder).groupby(["decoder", "fold"]):
        assert results[decoder, fold, "auroc"] == pytest.approx(roc_auc_score(rows["true"], rows["p_1"]))
        expected = f1_score(rows["true"], rows["predicted"], average="macro")
        assert results[decoder, fold, "macro_f1"] == pytest.approx(expected)
    assert set(nz.leaderboard(nz.read_results(folder))[["metric", "chance"]].itertuples(False)) == {("auroc", 0.5)}
    subjects = nz.analysis.subject_scores(folder, "auroc")
    assert ((subjects["low"] > 0.5) & (subjects["low"] < subjects["value"]) & (subjects["p"] < 0.01)).all()
    validated = nz.read_results(folder, "val").query("metric == 'auroc'")
    best = validated.loc[validated.groupby("fold")["value"].idxmax(), "decoder"]
    assert list(nz.read_results(folder).query("metric == 'auroc' and chosen").sort_values("fold")["decoder"]) == [*best]
    assert "auroc" in (folder / "report.html").read_text(encoding="utf-8")


def test_other_sweeps_have_the_rows_only_when_asked(folder, tmp_path):
    earlier = earlier_copy(folder, tmp_path, "accuracy")
    assert set(nz.read_results(earlier)["metric"]) == {"accuracy", "balanced_accuracy", "f1"}
    assert list(nz.read_results(earlier, metric="auroc")["value"]) == list(nz.read_results(folder)["value"])
    assert "auroc" in set(merged([Sweep(earlier), Sweep(folder)]).results["metric"])
    row = nz.analysis.compare(earlier, "linear [bands=0]", "linear [bands=2]", "auroc").iloc[0]
    assert row["low"] < row["difference"] < row["high"]


def test_runs_without_a_validation_area_are_chosen_by_accuracy_and_say_so(folder, tmp_path):
    assert CHOSEN_BY_ACCURACY in Sweep(earlier_copy(folder, tmp_path, "auroc")).notes
    assert CHOSEN_BY_ACCURACY not in Sweep(folder).notes
