from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.metrics.error_rates import chance_error_rate
from neurozoo.report.sentences import aligned

words = st.lists(st.sampled_from(["a", "be", "sea"]), max_size=6).map(tuple)


@cache
def edits(first, second):
    if not first or not second:
        return len(first) + len(second)
    swapped = edits(first[1:], second[1:]) + (first[0] != second[0])
    return min(swapped, edits(first[1:], second) + 1, edits(first, second[1:]) + 1)


@given(st.lists(st.tuples(words.filter(len), words), min_size=1, max_size=4))
def test_errors_are_pooled_over_sentences(pairs):
    true, decoded = zip(*pairs, strict=True)
    assert nz.metrics.pooled_error_rate(true, decoded) == sum(map(edits, true, decoded)) / sum(map(len, true))


@given(words, words)
def test_an_alignment_holds_both_sentences_and_has_the_fewest_edits(true, decoded):
    pairs = aligned(" ".join(true), " ".join(decoded))
    assert [tuple(filter(None, (pair[side] for pair in pairs))) for side in (0, 1)] == [true, decoded]
    assert sum(first != second for first, second in pairs) == edits(true, decoded)


def test_chance_is_what_other_trials_sentences_score():
    sentences = ["ax", "ay", "az"]
    assert chance_error_rate(sentences, sentences) == 0.5
    assert chance_error_rate(sentences, ["much too long"] * 3) == chance_error_rate(["ax"], ["ax"]) == 1
    with pytest.raises(nz.NeurozooError, match="2 for 3 references"):
        nz.metrics.pooled_error_rate(sentences, sentences[:2])
