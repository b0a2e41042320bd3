import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from torch.nn import functional as F

from neurozoo.layers.convolution import fft_filter
from neurozoo.layers.losses import soft_target_loss
from neurozoo.layers.ridge import ridge_path
from neurozoo.layers.scaling import ChannelScaler


@given(n_times=st.integers(1, 90), taps=st.integers(1, 100))
def test_fft_filter_and_its_gradients_equal_direct_convolution(n_times, taps):
    x = torch.randn(2, 3, n_times, dtype=torch.double, requires_grad=True)
    kernels = torch.randn(3, taps, dtype=torch.double, requires_grad=True)
    direct = F.conv1d(F.pad(x, ((taps - 1) // 2, taps // 2)), kernels[:, None], groups=3)
    fast, upstream = fft_filter(x, kernels), torch.randn_like(direct)
    torch.testing.assert_close(fast, direct)
    torch.testing.assert_close(*(torch.autograd.grad(out, (x, kernels), upstream) for out in (fast, direct)))


@pytest.mark.parametrize("n_features", [5, 40])
def test_ridge_agrees_with_refitting_without_each_trial(n_features):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(20, n_features)), rng.normal(size=(20, 2)), rng.uniform(0.5, 2, 20)
    x, y = (values - np.average(values, 0, weights) for values in (x, y))
    ((coefficients, held_out),) = ridge_path(*map(torch.tensor, (x, y, weights)), [3.0])
    np.testing.assert_allclose(coefficients.T, Ridge(3.0).fit(x, y, weights).coef_, atol=1e-8)
    for trial, rest in enumerate(~np.eye(20, dtype=bool)):
        refitted = Ridge(3.0).fit(x[rest], y[rest], weights[rest])
        np.testing.assert_allclose(held_out[trial], refitted.predict(x[[trial]])[0], atol=1e-8)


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


def test_losses_agree_with_torch():
    logits, labels, ones = torch.randn(9, 4), torch.randint(4, (9,)), torch.ones(4)
    shares, weights = F.one_hot(labels, 4).float(), torch.rand(4)
    for ours, theirs in [
        (("cross_entropy", 0.1, ones), F.cross_entropy(logits, labels, label_smoothing=0.1)),
        (("cross_entropy", 0, weights), F.cross_entropy(logits, labels, weights, reduction="none").mean()),
        (("bce", 0, ones), F.binary_cross_entropy_with_logits(logits, shares)),
    ]:
        torch.testing.assert_close(soft_target_loss(logits, shares, *ours), theirs)
