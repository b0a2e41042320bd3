import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data.splits import Protocol

WRITINGS = ["it's number {}", "It's  number {}.", " ITS NUMBER, {}!"]


def said(numbers, seed=0, **columns):
    """Ragged trials of the sentences with these numbers, each written in one of several ways."""
    rng = np.random.default_rng(seed)
    texts = [WRITINGS[rng.integers(3)].format(number) for number in numbers]
    signals = [rng.standard_normal((1, 5 + row % 3)) for row in range(len(texts))]
    return nz.Trials(signals, 50.0, {"text": texts, "number": list(numbers), **columns})


def splits_and_warnings(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return nz.make_splits(*arguments, **keywords), [str(warning.message) for warning in caught]


@given(
    repeats=st.lists(st.integers(0, 12), max_size=20),
    protocol=st.sampled_from(["within_subject", "pooled", "cross_session", "cross_subject", "column"]),
    group=st.sampled_from(["auto", None, "block"]),
    fraction=st.sampled_from([0.01, 0.2, 0.5]),
    seed=st.integers(0, 5),
)
def test_sentences_stay_whole_under_every_protocol(repeats, protocol, group, fraction, seed):
    numbers = [*range(6), *repeats]
    rows = np.arange(len(numbers))
    columns = {"session": rows % 3, "block": rows % 6, "fold": rows % 2}
    cohort = nz.Cohort({name: said(numbers, place, **columns) for place, name in enumerate("abc")})
    column = "fold" if protocol == "column" else None
    splits, messages = splits_and_warnings(
        cohort, protocol, "text", group=group, val_fraction=fraction, seed=seed, column=column
    )
    number, seen = cohort.table["number"].to_numpy(), set()
    for split in splits:
        train, val, test = (set(number[part]) for part in (split.train, split.val, split.test))
        assert train and val and test and not train & val
        if group == "auto" and protocol in ("within_subject", "pooled"):
            assert not test & (train | val)
        seen |= train & test
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(len(number)))
    counts = [int(message.split()[0]) for message in messages if "also occur in training" in message]
    assert counts == ([len(seen)] if seen else [])


def test_ten_thousand_sentences_are_spread_over_the_sessions():
    sessions = np.arange(10_000) // 250
    for split in nz.make_splits(said(range(10_000), session=sessions), target="text", val_fraction=0.1):
        assert set(np.bincount(sessions[split.test])) == {50}
        assert set(np.bincount(sessions[split.val])) == {20}


def test_a_group_that_was_asked_for_stays_whole_too():
    blocks = np.arange(60) // 6
    for split in nz.make_splits(said(range(60), block=blocks), target="text", group="block"):
        parts = [set(blocks[part]) for part in (split.train, split.val, split.test)]
        assert all(parts) and not any(a & b for a, b in combinations(parts, 2))


def test_a_single_training_sentence_is_not_taken_for_validation():
    (split,) = nz.make_splits(said([1, 1, 2], split=["train", "train", "test"]), "column", "text", column="split")
    assert (split.train.tolist(), split.val.tolist()) == ([0, 1], [])


def test_a_dictated_validation_part_is_kept_and_warned_of():
    trials = said([1, 2, 1, 3, 4, 5], split=["train", "train", "val", "val", "test", "holdout"])
    (split,), messages = splits_and_warnings(trials, "column", "text", column="split")
    assert (split.train.tolist(), split.val.tolist(), split.test.tolist()) == ([0, 1], [2, 3], [4])
    assert len(messages) == 1 and messages[0].startswith("1 of 2 validation sentences also occur in training")


def test_the_setting_overrides_the_kind_of_trials():
    numbers = np.arange(50) % 5
    trials = said(numbers)
    as_classes = nz.make_splits(trials, target="number", hold_out_sentences=False)
    assert all(len(set(numbers[split.test])) == 5 for split in as_classes)
    as_sentences = nz.make_splits(trials.padded(), target="text", hold_out_sentences=True)
    assert all(len(set(numbers[split.test])) == 1 for split in as_sentences)
    assert "hold_out_sentences" not in Protocol().to_json()


def test_what_cannot_be_split_is_refused():
    with pytest.raises(nz.NeurozooError, match="only 2 different sentences"):
        nz.make_splits(said([1, 2] * 5), target="text", folds=3)
    with pytest.raises(nz.NeurozooError, match="needs 'target'"):
        nz.make_splits(said(range(9)), hold_out_sentences=True)
