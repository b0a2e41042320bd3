import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import StratifiedGroupKFold

import neurozoo as nz
from neurozoo.data.stratification import _balanced_folds


def random_cohort(seed, n_subjects, n_blocks, n_classes):
    rng = np.random.default_rng(seed)
    subjects = {}
    for number in range(n_subjects):
        blocks = np.repeat(np.arange(n_blocks), rng.integers(1, 9, n_blocks))
        table = {"label": rng.integers(n_classes, size=len(blocks)), "block": blocks, "session": blocks // 2}
        subjects[f"s{number}"] = nz.Trials(np.zeros((len(blocks), 1, 1)), 1, table)
    return nz.Cohort(subjects)


@given(
    seed=st.integers(0, 999),
    sizes=st.tuples(st.integers(2, 5), st.integers(4, 9), st.integers(2, 12)),
    protocol=st.sampled_from(["within_subject", "pooled", "cross_subject", "cross_session"]),
    folds=st.sampled_from([None, 2]),
    fraction=st.sampled_from([0, 0.1, 0.2, 0.4]),
)
def test_every_trial_is_tested_once_and_no_group_straddles(seed, sizes, protocol, folds, fraction):
    cohort = random_cohort(seed, *sizes)
    table = cohort.table
    splits = nz.make_splits(cohort, protocol, "label", folds=folds, val_fraction=fraction, seed=seed)
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(len(table)))
    unit = {"cross_subject": "subject", "cross_session": "session"}.get(protocol, "block")
    for split in splits:
        divisible = table["block"][np.r_[split.train, split.val]].nunique() > 1
        assert len(split.train) and len(split.test) and (len(split.val) > 0) == (fraction > 0 and divisible)
        subject_rows = table.index if split.subject is None else table.index[table["subject"] == split.subject]
        assert sorted(split.rows) == list(subject_rows)
        assert not set(table[unit][split.test]) & set(table[unit][np.r_[split.train, split.val]])
        blocks = table["subject"] + table["block"].astype(str)
        assert not set(blocks[split.train]) & set(blocks[split.val])


@given(counts=st.lists(st.integers(1, 20), min_size=5, max_size=9), folds=st.integers(2, 5))
def test_ungrouped_folds_share_out_every_class_evenly(counts, folds):
    labels = np.repeat(np.arange(len(counts)), counts)
    trials = nz.Trials(np.zeros((len(labels), 1, 1)), 1, {"label": labels})
    splits = nz.make_splits(trials, target="label", folds=folds)
    per_fold = np.array([np.bincount(labels[split.test], minlength=len(counts)) for split in splits])
    assert np.ptp(per_fold, axis=0).max() <= 1 and np.ptp(per_fold.sum(axis=1)) <= 1


@pytest.mark.parametrize("fraction", [0.1, 0.2, 0.3, 0.4])
def test_validation_takes_its_share_of_the_training_part(make_trials, fraction):
    split = nz.make_splits(make_trials(500), target="label", group=None, val_fraction=fraction)[0]
    assert len(split.val) / 400 == pytest.approx(fraction, abs=0.01)


def test_the_seed_alone_decides(trials):
    def tested(seed):
        return nz.make_splits(trials, target="label", group=None, seed=seed)[0].test.tolist()

    assert tested(1) == tested(1) != tested(2)


def test_subjects_are_assigned_in_natural_order(trials):
    cohort = nz.Cohort({f"S{number}": trials for number in (10, 2, 1, 3, 9, 11)})
    splits = nz.make_splits(cohort, "cross_subject", folds=3)
    assert [set(cohort.locate(s.test)) for s in splits] == [{"S1", "S9"}, {"S2", "S10"}, {"S3", "S11"}]
    assert all(not set(cohort.locate(s.val)) & set(cohort.locate(s.train)) for s in splits)


def test_a_column_dictates_the_split(trials):
    trials.table["part"] = ["Train"] * 24 + ["dev"] * 12 + ["test"] * 12
    (split,) = nz.make_splits(trials, "column", column="part")
    assert [list(part) for part in (split.train, split.val, split.test)] == [
        list(range(24)),
        list(range(24, 36)),
        list(range(36, 48)),
    ]
    assert [split.test[0] for split in nz.make_splits(trials, "column", column="block")] == [0, 12, 24, 36]
    with pytest.raises(nz.NeurozooError, match="parts a group"):
        nz.make_splits(trials, "column", column="part", group="session")


def test_unlabelled_trials_are_left_out_with_a_word(trials):
    trials.table.loc[:2, "label"] = None
    with pytest.warns(nz.NeurozooWarning, match="3 of 48"):
        assert nz.make_splits(trials, target="label")[0].rows.min() == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocol": "within_subjects"}, "Did you mean 'within_subject'"),
        ({"fold": 3}, "Did you mean 'folds'"),
        ({"target": "lable"}, "Did you mean 'label'"),
        ({"folds": 5}, "only 4 groups in 'block'"),
        ({"protocol": "cross_subject"}, "needs 2 values of 'subject'"),
        ({"column": "block"}, "do not apply"),
    ],
)
def test_an_impossible_split_is_explained(trials, arguments, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.make_splits(trials, **arguments)


def test_a_split_made_by_hand_may_not_overlap():
    with pytest.raises(nz.NeurozooError, match="share no trial"):
        nz.Split([0, 1], [], [1, 2])


def cut(onsets):
    raw = mne.io.RawArray(
        np.random.default_rng(0).normal(size=(1, 9000)), mne.create_info(1, 100, "eeg"), verbose="error"
    )
    return nz.Trials.from_raw(raw, (0, 1), pd.DataFrame({"onset": onsets, "label": np.arange(len(onsets)) // 2 % 2}))


@pytest.mark.filterwarnings("error")
def test_trials_that_share_samples_stay_together():
    for split in nz.make_splits(cut(np.repeat(np.arange(20) * 3.0, 2) + np.tile([0, 0.257], 20)), target="label"):
        assert not set(split.test // 2) & set(split.train // 2)


def test_sliding_windows_are_warned_of_and_other_runs_are_not(recwarn):
    run = cut(np.arange(20) * 2.0)
    nz.make_splits(nz.Trials.concatenate([run, run.replace(signals=-run.signals)]), target="label")
    assert not recwarn
    with pytest.warns(nz.NeurozooWarning, match="overlap training trials"):
        nz.make_splits(cut(np.arange(40) * 0.5), target="label")


def test_a_block_column_in_any_case(trials):
    renamed = trials.replace(table=trials.table.rename(columns=str.title))
    assert [len(set(trials.table["block"][s.test])) for s in nz.make_splits(renamed, target="label")] == [1] * 4


@pytest.mark.filterwarnings("ignore:The least populated class")
@given(st.integers(0, 999), st.integers(1, 12), st.integers(2, 20), st.integers(1, 6))
def test_groups_are_balanced_as_scikit_learn_balances_them(seed, n_classes, n_folds, group_size):
    rng = np.random.default_rng(seed)
    strata, groups = 2 * rng.integers(n_classes, size=240), rng.permutation(240) // group_size
    if seed % 2:
        groups = np.unique(rng.choice(groups, 240), return_inverse=True)[1]
    expected = np.empty(240, dtype=int)
    for fold, (_, rows) in enumerate(StratifiedGroupKFold(n_folds).split(strata, strata, groups)):
        expected[rows] = fold
    np.testing.assert_array_equal(_balanced_folds(strata, groups, n_folds)[groups], expected)
