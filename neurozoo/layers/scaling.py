"""Per-channel scaling that is fitted on training trials and saved with the weights."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

Scaling = Literal["zscore", "robust", "evoked", "none"]


class ChannelScaler(nn.Module):
    """Centres, scales and clamps (batch, channels, times). Until it is fitted it changes nothing.

    `evoked` subtracts the mean training trial, and so the response that all classes share, before z-scoring.
    """

    centre: Tensor
    spread: Tensor
    fitted: Tensor

    def __init__(self, n_channels: int, n_times: int, method: Scaling = "zscore", clamp: float | None = None) -> None:
        super().__init__()
        self.method, self.clamp = method, clamp
        self.register_buffer("centre", torch.zeros(n_channels, n_times if method == "evoked" else 1))
        self.register_buffer("spread", torch.ones(n_channels, 1))
        self.register_buffer("fitted", torch.tensor(False))

    def fit(self, signals: Tensor) -> None:
        """Learn each channel's centre and spread from the training `signals`, (trials, channels, times)."""
        if self.method != "none":
            signals = signals.cpu()  # MPS has no float64
            centres, spreads = self.centre.cpu(), self.spread.cpu()
            for channel in range(signals.shape[1]):
                values = signals[:, channel].flatten().double()  # squares of teslas underflow float32
                centre, spread = values.mean(), values.std(correction=0)
                if self.method == "evoked":
                    centre = signals[:, channel].double().mean(dim=0)
                    spread = (signals[:, channel] - centre).std(correction=0)
                elif self.method == "robust":
                    low, centre, high = values.quantile(values.new_tensor([0.25, 0.5, 0.75]))
                    spread = high - low if high > low else spread
                centres[channel] = centre
                # A channel that is flat in training taught nothing, so it stays silent in any unit.
                spreads[channel] = spread if spread > 1e-6 * centre.abs().max() else torch.inf
            self.centre.copy_(centres)
            self.spread.copy_(spreads)
        self.fitted.fill_(True)

    def noise(self, n_times: int, count: int = 2) -> Tensor:
        """Random signals (count, channels, times), from a fixed seed, that are about standard normal once scaled."""
        draws = np.random.default_rng(0).standard_normal((count, len(self.spread), n_times), np.float32)
        spread, centre = self.spread.cpu(), self.centre.mean(dim=1, keepdim=True).cpu()
        return torch.from_numpy(draws) * torch.where(spread.isfinite(), spread, 0) + centre

    def forward(self, x: Tensor) -> Tensor:
        x = (x - self.centre).div_(self.spread)
        if self.clamp is None:
            return x
        limit = torch.where(self.fitted, self.clamp, torch.inf)
        return x.clamp(-limit, limit)
