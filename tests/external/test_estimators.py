import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mne.decoding import CSP
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier, SGDClassifier
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import neurozoo as nz
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.schema import normalised

PIPELINES = """
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

def level(x):
    return x.mean(axis=2)

mine = make_pipeline(FunctionTransformer(level), LogisticRegression(C=1.0))

def make():
    return mine
"""


def level(x):
    return x.mean(axis=2)


def after_level(classifier):
    return make_pipeline(FunctionTransformer(level), classifier)


def runs_of(decoders, trials, **values):
    return plan(normalised({"decoders": decoders, "max_folds": 1, **values}), nz.Cohort({"s": trials}))


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(CSP(2), LinearDiscriminantAnalysis()),
        after_level(SVC()),
        after_level(SVC(decision_function_shape="ovo")),
        after_level(RidgeClassifier()),
        after_level(OutputCodeClassifier(RidgeClassifier(), code_size=4, random_state=0)),
    ],
)
@pytest.mark.parametrize("classes", ["ab", "abcd"])
def test_it_predicts_what_the_estimator_itself_does(make_trials, estimator, classes):
    trials = make_trials(classes=classes, effect=0.2)
    split = nz.make_splits(trials, target="label")[0]
    x, y, train = trials.signals.astype(float), trials.table["label"].to_numpy(), np.sort(split.train)
    predicted = nz.create_decoder(estimator, trials, "label").fit(trials, split).predict(trials)
    assert list(predicted.idxmax(axis=1)) == list(clone(estimator).fit(x[train], y[train]).predict(x))
    assert not hasattr(estimator[-1], "classes_")


def test_a_class_that_training_lacks_shifts_no_other(trials):
    rows = np.flatnonzero(trials.table["label"] != "a")
    decoder = nz.create_decoder(LogisticRegression, trials, ["label", "odd"]).fit(trials, nz.Split(rows, [], []))
    predicted = decoder.predict(trials[rows], target="label")
    assert list(predicted.idxmax(axis=1)) == list(trials.table["label"][rows]) and predicted["a"].max() < 1e-20


def test_pyriemann_competes(make_trials):
    pytest.importorskip("pyriemann")
    from pyriemann.classification import MDM
    from pyriemann.estimation import Covariances

    trials = make_trials(effect=0)
    trials.signals[np.arange(48), np.arange(48) % 3] *= 3
    results = nz.benchmark(make_pipeline(Covariances(), MDM()), trials, max_folds=1, progress=False)
    assert nz.leaderboard(results)[["decoder", "mean"]].to_numpy().tolist() == [["Covariances + MDM", 1]]


def test_labels_are_readable_and_distinct(trials):
    decoders = [after_level(SVC(C=1)), after_level(SVC(C=2)), {"name": SGDClassifier(), "loss": "log_loss"}]
    runs = runs_of(decoders, trials, grid={"decoders.SGDClassifier.alpha": [0.1, 1]})
    labels = ["level + SVC (C=1)", "level + SVC (C=2)", "SGDClassifier [alpha=0.1]", "SGDClassifier [alpha=1]"]
    assert [run.label for run in runs] == labels and len({run.name for run in runs}) == 4


def test_the_seed_reaches_the_estimator(make_trials):
    trials, forest = make_trials(effect=0), RandomForestClassifier(3)
    for out in ("first", "again"):
        nz.benchmark(forest, trials, max_folds=1, seeds=2, out=out, progress=False)
    first, again = nz.read_predictions("first"), nz.read_predictions("again")
    by_seed = [list(table["predicted"]) for _, table in first.groupby("seed")]
    assert first.equals(again) and by_seed[0] != by_seed[1] and forest.random_state is None


def test_a_runs_name_follows_parameters_and_code(trials):
    def name(text):
        Path("pipes.py").write_text(text)
        return runs_of(["pipes.py:mine"], trials)[0].name

    edits = [PIPELINES, PIPELINES.replace("C=1.0", "C=2.0"), PIPELINES.replace("x.mean", "x.std")]
    assert len(set(map(name, edits))) == 3 and name(PIPELINES + "unused = 1") == name(PIPELINES)


@pytest.mark.slow
def test_a_recipe_with_workers_is_not_run_again_by_another_process(trials):
    Path("study").mkdir()
    Path("study/pipes.py").write_text(PIPELINES)
    Path("study/recipe.yaml").write_text(
        "decoders: ['pipes.py:mine', 'pipes.py:make']\ntarget: word\nmax_folds: 1\ncontrols: [shuffled_labels]\n"
        "dataset: {name: simulated, n_subjects: 1, n_words: 3, n_blocks: 6, n_shafts: 1}\n"
    )
    results = nz.run_recipe("study/recipe.yaml", out="out", jobs=2, progress=False)
    assert set(results["decoder"]) == {"mine", "make", "mine (shuffled)", "make (shuffled)"}
    command = "from neurozoo.api.benchmark import *; print(*{run.name for run in plan_recipe('study/recipe.yaml')[2]})"
    names = subprocess.run([sys.executable, "-c", command], capture_output=True, text=True, check=True).stdout
    assert set(names.split()) == {path.name for path in Path("out/runs").iterdir()}


@pytest.mark.slow
def test_the_example_in_the_docs(project):
    example = {}
    exec((project / "docs/scikit-learn.md").read_text(encoding="utf-8").split("```")[1].removeprefix("python"), example)
    assert set(example["results"]["decoder"]) == {"linear", "CSP + LinearDiscriminantAnalysis"}
    assert example["scores"].mean() > 0.4


def test_what_cannot_apply_is_said(trials, split):
    with pytest.raises(nz.NeurozooError, match="epochs would have no effect on SVC"):
        runs_of([{"name": SVC(), "epochs": 3}], trials)
    with pytest.raises(nz.NeurozooError, match="Did you mean 'svc__gamma'"):
        runs_of([{"name": after_level(SVC()), "svc__gama": 3}], trials)
    for other in (LinearRegression(), CSP()):
        with pytest.raises(nz.NeurozooError, match="not a classifier"):
            runs_of([other], trials)
    with pytest.raises(nz.NeurozooError, match="check_estimator"):
        nz.check_decoder(SVC())
    with pytest.raises(nz.NeurozooError, match="pickle"):
        nz.create_decoder(SVC(), trials, "label").fit(trials, split).save_pretrained("saved")


@pytest.mark.parametrize("settings", [{"keep_checkpoints": True}, {"class_weight": "balanced"}])
def test_a_setting_of_the_whole_sweep_that_cannot_apply_is_said(trials, settings):
    with pytest.warns(nz.NeurozooWarning, match="No checkpoint of SVC|no effect on any of the decoders: class_weight"):
        assert len(nz.benchmark(SVC(), trials, max_folds=1, progress=False, **settings))
