"""From samples to frames, for batches whose trials differ in length. Nothing here reads past a trial's own end."""

import torch
from torch import Tensor
from torch.nn import functional as F

from neurozoo.layers.host_copies import uploaded

FRAME_RATE = 45.0  # a second; about three for each phoneme of fluent speech


def default_stride(sfreq: float) -> int:
    """The samples from one frame to the next that give about `FRAME_RATE`."""
    return max(round(sfreq / FRAME_RATE), 1)


def within(lengths: Tensor, size: int, device: torch.device) -> Tensor:
    """(batch, size) on the `device`: whether each place lies within its trial."""
    return torch.arange(size, device=device) < uploaded(lengths, device)[:, None]


def padded_to(x: Tensor, lengths: Tensor, least: int) -> tuple[Tensor, Tensor]:
    """Trials (batch, channels, times) that are shorter than `least` samples get zeros at their end."""
    return F.pad(x, (0, max(least - x.shape[-1], 0))), lengths.clamp(min=least)


def gaussian_smoothing(x: Tensor, lengths: Tensor, sd: float, taps: int, keep_length: bool) -> tuple[Tensor, Tensor]:
    """Smooth (batch, channels, times) over time. Unless `keep_length`, nothing is padded, and `taps - 1` are lost."""
    offsets = torch.arange(taps, device=x.device, dtype=x.dtype) - (taps - 1) / 2
    kernel = (-0.5 * (offsets / sd) ** 2).softmax(dim=0).expand(x.shape[1], 1, taps)
    if keep_length:
        x, lengths = F.pad(x, ((taps - 1) // 2, taps // 2)), lengths + taps - 1
    x, lengths = padded_to(x, lengths, taps)
    x, lengths = F.conv1d(x, kernel, groups=x.shape[1]), lengths - taps + 1
    return x * within(lengths, x.shape[-1], x.device)[:, None], lengths


def patches(x: Tensor, lengths: Tensor, size: int, stride: int) -> tuple[Tensor, Tensor]:
    """(batch, channels, times) as (batch, frames, size x channels) with the channel varying fastest, and the frames.

    An incomplete last patch is dropped, unless it is a trial's only one.
    """
    x, lengths = padded_to(x, lengths, size)
    return x.unfold(2, size, stride).permute(0, 2, 3, 1).flatten(2), (lengths - size) // stride + 1
