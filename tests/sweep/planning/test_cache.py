"""Planning does not repeat for each decoder and fold what is the same for all of them."""

import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.decoders.task import Task
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.sentences import Sentences


@pytest.fixture
def speakers():
    """Two subjects who each say four sentences of two characters."""
    table = pd.DataFrame({"character": list("你好他来") * 2, "sentence": np.arange(8) // 2})
    table["initial"], table["final"] = ["n", "h", "t", "l"] * 2, ["i", "ao", "a", "ai"] * 2
    rng = np.random.default_rng(0)
    return nz.Cohort({subject: nz.Trials(rng.standard_normal((8, 2, 20)), 100.0, table) for subject in "ab"})


def recipe(n_decoders, folds, **keys):
    decoders = [{"name": "linear", "label": f"linear{number}"} for number in range(n_decoders)]
    return {"decoders": decoders, "target": ["initial", "final"], "folds": folds, "group": "sentence", **keys}


def test_a_task_is_built_once_for_each_subject(speakers, record_calls):
    calls = record_calls(Task, "of")
    assert len(plan(recipe(3, folds=4), speakers)) == 3 * 2 * 4
    assert [list(cohort) for cohort, *_ in calls] == [["a"], ["b"]]


def test_sentences_are_found_once_for_each_fold(speakers, record_calls):
    calls = record_calls(Sentences, "find")
    plan(recipe(3, folds=4, sentences={}), speakers)
    assert len(calls) == 2 * 4


def test_more_decoders_and_folds_build_no_more_tables(speakers, monkeypatch):
    cohorts, build_table = [], nz.Cohort.table.fget
    monkeypatch.setattr(nz.Cohort, "table", property(lambda cohort: cohorts.append(cohort) or build_table(cohort)))
    plan(recipe(1, folds=2, sentences={}), speakers)
    n_tables = len(cohorts)
    cohorts.clear()
    plan(recipe(3, folds=4, sentences={}), speakers)
    assert len(cohorts) == n_tables > 0


def test_subjects_with_the_same_trials_keep_their_names(speakers, record_calls):
    calls = record_calls(Task, "of")
    plan(recipe(1, folds=2), nz.Cohort({"a": speakers["a"], "twin": speakers["a"]}))
    assert [list(cohort) for cohort, *_ in calls] == [["a"], ["twin"]]
