import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st

from neurozoo.layers.merging import merge_plan, merged


def brute_force(similarity, groups, count):
    evens, odds = range(0, len(groups), 2), range(1, len(groups), 2)
    if not odds or not count:
        return groups
    partner = {even: max(odds, key=lambda odd, even=even: similarity[even][odd]) for even in evens}
    joined = sorted(evens, key=lambda even: -similarity[even][partner[even]])[: min(count, len(odds))]
    grown = [groups[odd].union(*(groups[even] for even in joined if partner[even] == odd)) for odd in odds]
    return grown + [groups[even] for even in evens if even not in joined]


@given(
    n_tokens=st.integers(1, 21), counts=st.lists(st.integers(0, 12), min_size=1, max_size=3), seed=st.integers(0, 99)
)
def test_merging_agrees_with_brute_force_and_keeps_its_groups(n_tokens, counts, seed):
    torch.manual_seed(seed)
    tokens = original = torch.randn(2, n_tokens, 3)
    groups, expected = torch.eye(n_tokens).expand(2, -1, -1), [[{token} for token in range(n_tokens)]] * 2
    for count in counts:
        similarity = torch.rand(2, tokens.shape[1], tokens.shape[1])
        tokens, groups = merged(tokens, groups, merge_plan(similarity, count))
        expected = [
            brute_force(matrix, sets, count) for matrix, sets in zip(similarity.tolist(), expected, strict=True)
        ]
    assert [[set(np.flatnonzero(group)) for group in trial] for trial in groups.numpy()] == expected
    means = [
        [trial[sorted(group)].mean(dim=0).tolist() for group in sets]
        for trial, sets in zip(original, expected, strict=True)
    ]
    np.testing.assert_allclose(tokens, means, atol=1e-5)
