"""Long temporal filters, applied by FFT."""

import math
from typing import Any

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.fft import irfft, rfft
from torch.nn import functional as F


class _CircularFilter(torch.autograd.Function):
    """Circular convolution. Autograd's backward pass for `rfft` is a full complex transform; this one stays real."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, response: Tensor) -> Tensor:
        spectra = rfft(x, response.shape[-1]), rfft(response)
        ctx.save_for_backward(*spectra)
        ctx.size = response.shape[-1]
        return irfft(spectra[0] * spectra[1], ctx.size)[..., : x.shape[-1]].contiguous()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None]:
        signal, response = ctx.saved_tensors
        spectrum = rfft(gradient, ctx.size)
        signal_gradient = response_gradient = None
        if ctx.needs_input_grad[0]:
            product = (spectrum * response.conj()).sum_to_size(signal.shape)
            signal_gradient = irfft(product, ctx.size)[..., : gradient.shape[-1]]
        if ctx.needs_input_grad[1]:
            product = torch.view_as_real(spectrum.conj_physical_().mul_(signal))  # complex sums are slow
            response_gradient = irfft(torch.view_as_complex(product.sum_to_size(*response.shape, 2)).conj(), ctx.size)
        return signal_gradient, response_gradient


def fft_filter(x: Tensor, kernels: Tensor) -> Tensor:
    """A depthwise `conv1d` that keeps the length: x (..., rows, times), kernels (..., rows, taps).

    The leading axes broadcast. An even kernel is padded one more on the right, as `padding="same"` does.
    """
    n_times, taps = x.shape[-1], kernels.shape[-1]
    if torch.compiler.is_exporting():  # ONNX runtimes are slow and imprecise at FFTs
        rows = kernels.expand(*x.shape[1:-1], taps).reshape(-1, 1, taps)
        padded = F.pad(x.flatten(1, -2), ((taps - 1) // 2, taps // 2))
        return F.conv1d(padded, rows, groups=len(rows)).view(x.shape)
    # Wrap-around may spoil the part that is cut away, so half a kernel of padding is enough.
    size = 16 * next_fast_len(math.ceil(max(n_times + taps // 2, taps) / 16), real=True)
    dtype = torch.promote_types(x.dtype, torch.float32)  # there is no bfloat16 FFT
    response = F.pad(kernels.flip(-1), (0, size - taps)).roll(-(taps // 2), -1)
    return _CircularFilter.apply(x.to(dtype), response.to(dtype))
