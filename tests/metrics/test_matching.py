from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurozoo.metrics.matching import match_chance, match_hits


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), min_size=6, max_size=6))
def test_hits_and_chance_agree_with_every_way_of_breaking_ties(candidates):
    similarity, labels = (np.array(column) for column in zip(*candidates, strict=True))
    orders = np.array(list(permutations(range(6))))
    ranked = np.take_along_axis(orders, np.argsort(-similarity[orders], axis=1, kind="stable"), axis=1)
    hits = match_hits(similarity[None].astype(float), labels)
    for metric, k in [("accuracy", 1), ("top5", 5)]:
        expected = [(labels[ranked[:, :k]] == label).any(axis=1).mean() for label in labels]
        assert hits[metric][0, labels] == pytest.approx(expected)
        assert match_chance(hits[metric], labels) == pytest.approx([np.mean(expected)])


def test_sacms_chance_levels():
    for labels, expected in [(np.arange(48), 0.1042), (np.arange(48) // 2, 0.1995)]:
        hits = match_hits(np.eye(48), labels)["top5"]
        assert (hits[np.arange(48), labels] == 1).all()
        assert match_chance(hits, labels) == pytest.approx(expected, abs=5e-5)


def test_five_copies_of_one_sound_fill_the_top_five():
    labels = np.arange(60) // 5
    similarity = np.random.default_rng(0).normal(size=(60, 12))[:, labels]
    assert match_chance(match_hits(similarity, labels)["top5"], labels) == pytest.approx(1 / 12)
