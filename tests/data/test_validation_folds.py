import numpy as np
import pandas as pd
import pytest

import neurozoo as nz

COLUMNS = {"protocol": "column", "column": "split", "val_column": "turn"}


@pytest.fixture
def marked(trials):
    parts = ["train"] * 30 + ["val"] * 6 + ["test"] * 9 + ["holdout"] * 3
    return trials.replace(table=trials.table.assign(split=parts, turn=[*np.repeat(list("abc"), 12), *[None] * 12]))


def test_each_fold_validates_in_turn_and_all_have_one_test(marked):
    splits = nz.make_splits(marked, target="label", **COLUMNS)
    assert [split.fold for split in splits] == [0, 1, 2]
    for first, split in zip((0, 12, 24), splits, strict=True):
        assert list(split.val) == list(range(first, first + 12)) and list(split.test) == list(range(36, 45))
        assert set(split.train) == set(range(36)) - set(split.val)


@pytest.mark.parametrize(
    "turn, settings, message",
    [
        ("a", {}, "only one fold"),
        ([None, *"a" * 23, *"b" * 24], {}, "no value in 'turn'"),
        (list("ab") * 24, {"group": "split"}, "parts a group"),
        (list("ab") * 24, {"column": "block"}, "and not folds"),
        (list("ab") * 24, {"protocol": "within_subject", "column": None}, "needs the protocol 'column'"),
    ],
)
def test_folds_that_cannot_validate_are_refused(marked, turn, settings, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.make_splits(marked.replace(table=marked.table.assign(turn=turn)), target="label", **COLUMNS | settings)


@pytest.mark.slow
def test_trials_that_all_folds_share_are_counted_once(marked):
    results = nz.benchmark(["linear"], marked, target="label", out="out", **COLUMNS)
    assert results["fold"].nunique() == 3 and set(pd.read_csv("out/subjects.csv")["n_trials"]) == {9}
