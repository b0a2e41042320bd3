import numpy as np
import pytest
import torch

from neurozoo.layers.scaling import ChannelScaler


@pytest.mark.parametrize("unit", [1, 1e-6, 1e-15])
def test_scaling_forgets_the_unit_and_survives_a_flat_channel(unit):
    x = torch.randn(30, 3, 20) * 3 + 7
    x[:, 2] = 4
    scaler = ChannelScaler(3, 20)
    scaler.fit(x * unit)
    expected = (x - x.mean((0, 2), keepdim=True)) / x.std((0, 2), keepdim=True, correction=0)
    torch.testing.assert_close(scaler(x * unit), expected.nan_to_num(0), atol=1e-4, rtol=0)


def test_robust_scaling_ignores_and_clamps_an_outlier():
    x = torch.randn(30, 1, 50)
    x[0, 0, 0] = 1e6
    scaler = ChannelScaler(1, 50, "robust", clamp=15)
    scaler.fit(x)
    np.testing.assert_allclose(np.percentile(scaler(x), 75) - np.percentile(scaler(x), 25), 1, atol=1e-5)
    assert scaler(x).max() == 15
