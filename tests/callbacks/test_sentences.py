"""The augmentations on batches whose trials differ in length."""

import pytest
import torch

from neurozoo.callbacks import ChannelOffset, RandomShift, RandomStart, TimeMask, TimeStretch


def ramps():
    lengths = torch.tensor([200, 50])
    x = torch.arange(1.0, 201).repeat(2, 3, 1) * (torch.arange(200) < lengths[:, None, None])
    return {"x": x, "lengths": lengths}


@pytest.mark.parametrize("seed", range(5))
def test_time_masks_follow_each_trials_own_length(seed):
    masked = TimeMask(p=1, spans=1, length=0.1, seed=seed)(ramps())["x"]
    assert ((masked == 0) & (ramps()["x"] > 0)).sum(dim=2).tolist() == [[20] * 3, [5] * 3]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("kind", "slack"), [(RandomShift, 0), (RandomStart, 0), (TimeStretch, 1.5)])
def test_the_end_of_a_sentence_stays_at_the_end_of_its_trial(kind, slack, seed):
    batch = kind(p=1, seed=seed)(ramps())
    assert batch["x"].shape[2] == batch["lengths"][0]
    for trial, length, last in zip(batch["x"], batch["lengths"], [200, 50], strict=True):
        assert abs(trial[0, :length].max() - last) <= slack and not trial[:, length + 2 :].any()


def test_the_draws_cover_their_range():
    start, stretch = RandomStart(seed=0), TimeStretch(max_stretch=0.2, seed=0)
    assert {int(start(ramps())["x"][0, 0, 0]) for _ in range(30)} == {1, 2, 3}
    lengths = [int(stretch(ramps())["lengths"][0]) for _ in range(60)]
    assert 160 <= min(lengths) < 170 and 230 < max(lengths) <= 240


@pytest.mark.parametrize("kind", [RandomStart, TimeStretch])
def test_trials_of_a_fixed_length_keep_it(kind):
    x = ramps()["x"]
    batch = kind(seed=3)({"x": x, "audio": x})
    assert batch["x"].shape == x.shape and not batch["x"].equal(x) and batch["audio"].equal(batch["x"])


def test_an_offset_is_constant_over_time():
    x = ChannelOffset(sd=0.2, seed=0)({"x": torch.zeros(100, 50, 7)})["x"]
    assert (x == x[..., :1]).all() and x.std().item() == pytest.approx(0.2, rel=0.05)
