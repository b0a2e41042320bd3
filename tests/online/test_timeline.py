import numpy as np

from neurozoo.online import Notice, Piece
from neurozoo.online.timeline import Timeline


def test_jitter_is_no_loss_and_a_loss_is_found():
    rng, timeline, items = np.random.default_rng(0), Timeline(1000), []
    for first in [*range(0, 3000, 20), *range(3060, 4000, 20), *range(5000, 5100, 20)]:
        numbers = np.arange(first, first + 20.0)
        items += timeline.add(numbers[None], 500 + numbers / 1000 + rng.uniform(-0.001, 0.001))
    notices, pieces = ([item for item in items if isinstance(item, kind)] for kind in (Notice, Piece))
    assert [round(notice.time) for notice in notices] == [3, 4] and "interpolated" in notices[0].message
    assert all(abs(piece.samples[0, 0] - piece.start) <= 4 for piece in pieces)
    assert [piece.samples[0, 0] for piece in pieces if piece.after_break] == [5000]


def test_samples_that_come_late_together_are_no_loss():
    timeline, numbers = Timeline(1000), np.arange(2080.0)
    stamps = numbers / 1000 + np.r_[np.zeros(2000), np.repeat([0.06, 0.04, 0.02, 0], 20)]
    items = [
        item for part in (slice(2000), slice(2000, None)) for item in timeline.add(numbers[None, part], stamps[part])
    ]
    assert np.array_equal(np.hstack([piece.samples[0] for piece in items]), numbers)
