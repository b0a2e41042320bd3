"""The analyses of a stored sweep, against its results and predictions."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import confusion_matrix, recall_score

import neurozoo as nz
from neurozoo import analysis
from neurozoo.report.tables import score_boards
from neurozoo.sweep.recipe.shrinking import shrink_for_trial
from neurozoo.sweep.results.store import Store

INITIALS = ["b", "d", "f", "g", "m", "zh"]


@pytest.fixture(scope="module")
def sweep(make_trials, tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    cohort = {f"_s{seed}": make_trials(96, INITIALS, 6, 8, effect=0.6, seed=seed) for seed in range(3)}
    settings = {"folds": 2, "max_folds": 1, "val_fraction": 0, "controls": "shuffled_labels", "seeds": 2}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("neurozoo.api.benchmark.write_outputs", lambda *_: None)
        nz.benchmark("linear", cohort, out=out, progress=False, **settings)
    return out


def test_scores_are_the_subjects_means_and_are_tested_against_the_control(sweep):
    table = analysis.scores(sweep, test="t").set_index(["series", "subject"])
    by_subject = nz.read_results(sweep).query("metric == 'accuracy'").groupby(["decoder", "subject"])["value"]
    means = by_subject.mean()
    assert table["value"][means.index].tolist() == pytest.approx(means.tolist())
    assert table["sem"][means.index].tolist() == pytest.approx(by_subject.agg(stats.sem).tolist())
    row = table.loc["linear", "(all subjects)"]
    assert (row["value"], row["sem"]) == pytest.approx((means["linear"].mean(), stats.sem(means["linear"])))
    assert row["p"] == pytest.approx(stats.ttest_rel(means["linear"], means["linear (shuffled)"]).pvalue, rel=1e-3)
    assert row["against"] == "linear (shuffled)" and table["p"].count() == 1


def test_rows_are_chosen_and_arranged(sweep):
    where = {"decoder": "*(shuffled)", "subject": ["_s0", "_s2"]}
    table = analysis.scores(sweep, ["accuracy", "top5"], compare="metric", where=where)
    assert set(table["series"]) == {"accuracy", "top5"} and set(table["decoder"]) == {"linear (shuffled)"}
    assert len(table) == 6 and set(table["against"]) == {"", "accuracy"}
    for settings, message in [
        ({"where": {"decoder": "eegnet"}}, "No row has the decoder 'eegnet'. Choose from: linear"),
        ({"against": "lin*"}, "fits several series"),
        ({"compare": "decoders"}, "Did you mean 'decoder'"),
        ({"metric": "cer"}, "No row has the metric"),
    ]:
        with pytest.raises(nz.NeurozooError, match=message):
            analysis.scores(sweep, **settings)


def test_confusions_count_each_trial_once_and_follow_the_places(sweep):
    table = analysis.confusion(sweep, {"decoder": "linear (shuffled)", "subject": "_s1"})
    trials = nz.read_predictions(sweep).query("decoder == 'linear (shuffled)' and subject == '_s1'")
    order = ["b", "m", "f", "d", "zh", "g"]
    assert list(table["true"].unique()) == order and table["place"].iloc[-1] == "velar"
    expected = confusion_matrix(trials["true"], trials["predicted"], labels=order) / 2  # two seeds
    assert table["trials"].tolist() == expected.ravel().tolist()


def test_class_accuracies_and_their_tests_are_scipys(sweep):
    table = analysis.class_accuracy(sweep, where={"subject": "_s0"})
    recalls = {
        name: recall_score(trials["true"], trials["predicted"], average=None)
        for name, trials in nz.read_predictions(sweep).query("subject == '_s0'").groupby("decoder")
    }
    rows = table[table["series"] == "linear"].sort_values("class")
    assert rows["accuracy"].tolist() == pytest.approx(recalls["linear"]) and (rows["trials"] == 8).all()
    assert rows["p"].iloc[0] == pytest.approx(stats.ttest_rel(*recalls.values()).pvalue, rel=1e-3)
    against_chance = stats.ttest_1samp(recalls["linear"], 1 / 6, alternative="greater").pvalue
    assert rows["p_chance"].iloc[0] == pytest.approx(against_chance, rel=1e-3) and against_chance < 0.05
    table = analysis.class_accuracy(sweep, against="chance", where={"subject": "_s0"})
    assert table["p"].equals(table["p_chance"]) and set(table["against"]) == {"chance"}
    heading = " ".join(nz.plots.class_accuracy(table).get_suptitle().split())
    assert "against chance, by an uncorrected paired t-test over classes" in heading


def test_a_trial_run_a_matching_score_and_a_missing_cell_are_marked(sweep, monkeypatch):
    assert not analysis.scores(sweep)["trial_run"].any()
    read = Store.read_plan
    monkeypatch.setattr(Store, "read_plan", lambda store: read(store) | {"recipe": shrink_for_trial({})})
    table = analysis.scores(sweep).assign(target="word (matching)")
    figure = nz.plots.scores(table.iloc[1:])
    assert "in a trial run" in " ".join(figure.get_suptitle().split())
    assert [text.get_text() for text in figure.axes[0].texts].count(" no score") == 1
    notes = " ".join(next(score_boards(table))[0].notes)
    assert "Trial run" in notes and "it is not decoding" in notes and "who have a score" not in notes
    assert "who have a score" in " ".join(next(score_boards(table.iloc[1:]))[0].notes)


def test_an_unfinished_sweep_says_so(sweep):
    folder = Path(shutil.copytree(sweep, "copy"))
    shutil.rmtree(next((folder / "runs").iterdir()))
    with pytest.warns(nz.NeurozooWarning, match="11 of 12 runs finished"):
        table = analysis.scores(folder)
    assert "from 11 of 12 runs" in nz.plots.scores(table).get_suptitle()


def test_a_sweep_of_the_first_release(project):
    folder = project / "tests/formats/samples/sweep-1"
    counts, accuracies = analysis.confusion(folder), analysis.scores(folder, "accuracy")
    hits = counts["trials"][counts["true"] == counts["predicted"]].sum() / counts["trials"].sum()
    assert hits == pytest.approx(accuracies["value"].iloc[-1], abs=1e-6)
    with pytest.raises(nz.NeurozooError, match="has no candidates"):
        analysis.candidate_errors(folder)


@pytest.mark.slow
def test_the_command_writes_the_papers_tables_and_keeps_names_as_text(sweep, cli):
    for name in ("scores", "class_accuracy", "confusion"):
        assert cli("analyze", name, sweep, "--set", "where.subject=[_s0, _s1]")[0] == 0
    means = pd.read_csv("analyses/scores.csv").query("series == 'linear'")["value"]
    assert " & ".join(["linear", *(f"{100 * mean:.2f}" for mean in means)]) in Path("analyses/scores.tex").read_text()
    assert r"\_s0" in Path("analyses/scores.md").read_text() and "_s1" in Path("analyses/scores.svg").read_text()
    assert "velar" in Path("analyses/confusion-2-_s1.svg").read_text(encoding="utf-8")
    assert np.isfinite(pd.read_csv("analyses/class_accuracy.csv")["p_chance"]).all()
    assert cli("analyze", "class_accuracy", sweep, "--set", "along=class")[0] == 0
    assert "labiodental" in Path("analyses/class_accuracy.svg").read_text(encoding="utf-8")
    assert "Leave out window" in cli("analyze", "scores", sweep, "--window", 0, 1)[1]
