"""Duration, order and grouping, each planted in data that hold nothing else."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import neurozoo as nz
from neurozoo.sweep.audit.checks import audit
from neurozoo.sweep.audit.evidence import weigh
from neurozoo.sweep.audit.findings import AuditedFold
from neurozoo.sweep.audit.votes import vote_of_nearest, vote_of_same

ROWS = np.arange(120)


def noise(labels, seed=1, **columns):
    signals = np.random.default_rng(seed).normal(size=(len(labels), 4, 40))
    return nz.Trials(signals, 100, {"label": labels} | columns)


@pytest.mark.parametrize("side", ["before", "after", "both"])
@pytest.mark.parametrize("change", ["none", "z-score", "edge"])
def test_padding_is_found_at_either_end_and_after_scaling(rng, labels, checks, side, change):
    trials = []
    for length in 20 + 8 * labels + rng.integers(4, size=120):
        before = {"before": 60 - length, "after": 0, "both": (60 - length) // 2}[side]
        widths = (0, 0), (before, 60 - length - before)
        trial = np.pad(rng.normal(size=(4, length)), widths, "edge" if change == "edge" else "constant")
        trials.append(stats.zscore(trial, axis=1) if change == "z-score" else trial)
    assert checks(nz.Trials(trials, 100, {"label": labels})) == {"duration"}


def test_ragged_lengths_are_found(rng, labels, checks):
    trials = nz.Trials([rng.normal(size=(4, 20 + 5 * label)) for label in labels], 100, {"label": labels})
    assert "duration" in checks(trials, hold_out_sentences=False)


def test_a_duration_column_counts_unless_the_window_is_known_to_be_fixed(rng, labels, checks):
    events = pd.DataFrame({"onset": 1.0 + ROWS, "duration": 0.3 + 0.1 * labels, "label": labels})
    raw = mne.io.RawArray(rng.normal(size=(3, 12_300)), mne.create_info(["A1", "A2", "A3"], 100, "seeg"), verbose=False)
    assert checks(noise(labels, Duration=events["duration"])) == {"duration"}
    assert checks(nz.read_trials(raw, events=events)) == {"duration"}
    assert checks(nz.read_trials(raw, events=events, window=(0, 0.8))) == set()


def test_the_message_measures_the_order(audited):
    (finding,) = audited(noise(ROWS // 30, onset=ROWS))
    assert (finding.check, finding.subject) == ("order", "s01")
    assert finding.message.startswith("Trial order alone predicts 0.9")
    assert "of label, where chance is 0.25. Use a split by block" in finding.message


def test_onsets_and_not_rows_tell_the_time(rng, labels, checks):
    assert checks(noise(ROWS // 30, Onset=ROWS)[rng.permutation(120)]) == {"order"}
    assert checks(noise(labels, onset=ROWS)[np.argsort(labels, kind="stable")]) == set()


@pytest.mark.parametrize("named", [True, False])
def test_order_is_found_within_runs_whose_clocks_restart(rng, checks, named):
    labels = np.concatenate([rng.permutation(4) for _ in range(6)]).repeat(5)
    onsets = ROWS % 20 + rng.uniform(0, 1, 6).repeat(20)
    assert checks(noise(labels, onset=onsets, **({"run": ROWS // 20} if named else {}))) == {"order"}


def test_a_split_by_block_mends_blocks_of_one_class(rng, checks):
    trials = noise(rng.permutation(np.arange(24) % 4).repeat(5), block=ROWS // 5)
    assert checks(trials, group=None) == {"order", "grouping"}
    assert checks(trials) == set()


def test_the_same_order_of_classes_is_found_across_subjects_only_if_it_is_slow(labels, checks):
    for order, expected in ((ROWS // 30, {"order"}), (labels, set()), (ROWS % 4, set())):
        cohort = {f"s{number}": noise(order, seed=number) for number in range(3)}
        assert checks(cohort, protocol="cross_subject") == expected


def test_two_parts_of_each_trial_are_not_two_stretches_of_time(checks):
    assert checks(noise(ROWS // 60, onset=ROWS % 60, block=ROWS % 60 // 10)) == set()


@pytest.mark.parametrize("column", ["run", "SESSION", "Day", "file", "amplifier setting"])
def test_a_grouping_column_is_found_under_any_name(rng, audited, column):
    labels = rng.permutation(np.arange(12) % 4).repeat(10)
    messages = {finding.check: finding.message for finding in audited(noise(labels, **{column: ROWS // 10}))}
    assert messages["grouping"].startswith(f"The column {column!r} alone predicts 1.00 of label")


def test_a_session_of_one_class_is_found_under_a_split_by_block(checks):
    assert "grouping" in checks(noise(ROWS // 60, session=ROWS // 60, block=ROWS // 12))


def test_columns_that_restate_the_target_are_no_groups(rng, checks):
    words = rng.permutation(ROWS % 12)
    trials = noise(words % 4, word=words, file=[f"{word}.wav" for word in words], trigger=10 + words % 4)
    assert checks(trials.replace(table=trials.table.assign(notes=[[1]] * 120))) == set()


def test_pooled_subjects_with_different_class_shares_are_one_finding(rng, audited):
    shares = np.repeat([0, 1, 2], [72, 24, 24])
    cohort = {f"s{number}": noise(rng.permutation((shares + number) % 3), seed=number) for number in range(3)}
    (finding,) = audited(cohort, protocol="pooled")
    assert (finding.check, finding.subject) == ("grouping", "all")
    assert "predicts 0.60 of label, where chance is 0.33" in finding.message


def test_each_target_is_judged_alone_and_unlabelled_trials_are_left_out(labels, audited):
    trials = noise(np.where(ROWS % 7, labels, np.nan), half=ROWS // 60)
    assert [" of half," in finding.message for finding in audited(trials, target=["label", "half"])] == [True]


@pytest.mark.slow
def test_a_certain_but_tiny_effect_is_not_reported(rng):
    rows = np.arange(40_000)
    labels = (rng.random(len(rows)) < np.where(rows < 20_000, 0.47, 0.53)).astype(int)
    trials = nz.Trials(rng.normal(size=(len(rows), 1, 3)), 100, {"label": labels, "run": rows // 20_000})
    split = nz.Split(rows[::2], [], rows[1::2], targets=("label",))
    assert stats.binomtest(int(np.sum(labels == rows // 20_000)), len(rows)).pvalue < 1e-20
    assert audit([AuditedFold(nz.Cohort({"a": trials}), split, "", {"a": "a"})]) == []


def test_many_clean_subjects_have_no_finding(rng, checks):
    cohort = {}
    for number in range(12):
        labels = rng.permutation(ROWS % 3)
        cohort[number] = noise(labels, seed=number, run=ROWS // 20, duration=rng.random(120), onset=ROWS)
    assert checks(cohort, protocol="pooled") == set()


def test_p_values_of_random_labels_are_not_too_small(rng):
    """Neighbours in two folds predict each other, which is the worst case."""
    p_values = []
    for _ in range(1000):
        truth = rng.integers(2, size=60)
        p_values.append(weigh(truth[np.arange(60) ^ 1], truth, np.arange(60) % 2).p)
    assert np.mean(np.array(p_values) <= 0.05) <= 0.065


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), size=st.integers(1, 40), n_voters=st.integers(1, 9))
def test_votes_agree_with_brute_force(seed, size, n_voters):
    rng = np.random.default_rng(seed)
    values, labels, queries = rng.random(size), rng.integers(3, size=size), rng.random(5)
    groups, weights = rng.integers(4, size=size), 1 / np.bincount(labels)[labels]

    def is_best(label, voters):
        support = np.bincount(labels[voters], weights[voters], minlength=3)
        return support[label] == pytest.approx(support.max())

    for query, label in zip(queries, vote_of_nearest(values, labels, queries, n_voters), strict=True):
        assert is_best(label, np.argsort(np.abs(values - query))[:n_voters])
    for group, label in enumerate(vote_of_same(groups, labels, np.arange(5))):
        assert is_best(label, groups == group) if group in groups else label == -1
