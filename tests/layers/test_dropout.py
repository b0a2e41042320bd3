import pytest
import torch

from neurozoo.layers.dropout import FastDropout


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_fast_dropout_is_dropout(layout):
    x = torch.ones(9, 31, 33, 35).contiguous(memory_format=layout).requires_grad_()
    y = FastDropout(0.3)(x)
    y.sum().backward()
    assert y.unique().tolist() == pytest.approx([0, 1 / 0.7], rel=1e-4) and torch.equal(x.grad, y)
    for axis in range(4):  # neighbours are independent
        kept = (y > 0).float()
        assert (kept * kept.roll(1, axis)).mean() == pytest.approx(0.49, abs=0.005)
    assert torch.equal(FastDropout(0.3).eval()(x), x)
