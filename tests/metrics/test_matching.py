from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurozoo.metrics.matching import match_outcomes


@given(
    st.lists(st.tuples(st.integers(0, 2), st.booleans()), min_size=6, max_size=6).filter(
        lambda candidates: any(right for _, right in candidates)
    )
)
def test_hits_and_chance_agree_with_every_way_of_breaking_ties(candidates):
    similarity, right = (np.array(column) for column in zip(*candidates, strict=True))
    orders = np.array(list(permutations(range(6))))
    ranked = np.take_along_axis(orders, np.argsort(-similarity[orders], axis=1, kind="stable"), axis=1)
    outcomes = match_outcomes(similarity[None].astype(float), right[None])
    for metric, k in [("accuracy", 1), ("top5", 5)]:
        assert outcomes[metric][0] == pytest.approx(
            [right[ranking[:, :k]].any(axis=1).mean() for ranking in (ranked, orders)]
        )


def test_sacms_chance_levels():
    for labels, expected in [(np.arange(48), 0.1042), (np.arange(48) // 2, 0.1995)]:
        assert match_outcomes(np.eye(48), labels[:, None] == labels)["top5"][0] == pytest.approx(
            [1, expected], abs=5e-5
        )
