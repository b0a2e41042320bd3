import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional as F

from neurozoo.layers.convolution import fft_filter


@given(n_times=st.integers(1, 90), taps=st.integers(1, 100))
def test_fft_filter_and_its_gradients_equal_direct_convolution(n_times, taps):
    x = torch.randn(2, 3, n_times, dtype=torch.double, requires_grad=True)
    kernels = torch.randn(3, taps, dtype=torch.double, requires_grad=True)
    direct = F.conv1d(F.pad(x, ((taps - 1) // 2, taps // 2)), kernels[:, None], groups=3)
    fast, upstream = fft_filter(x, kernels), torch.randn_like(direct)
    torch.testing.assert_close(fast, direct)
    torch.testing.assert_close(*(torch.autograd.grad(out, (x, kernels), upstream) for out in (fast, direct)))
