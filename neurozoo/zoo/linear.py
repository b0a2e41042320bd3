"""The linear baseline: ridge regression on the binned signal and its band power.

It is solved exactly. The penalty, the features to use and the temperature of its probabilities
are all chosen by leave-one-out loss on the training trials, so there is nothing to tune.
"""

import math
from itertools import pairwise

import numpy as np
import torch
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.closed_form import ClosedForm
from neurozoo.decoders.register import register
from neurozoo.errors import warn
from neurozoo.layers.arguments import Sizes
from neurozoo.layers.ridge import ridge_path

PENALTIES = np.logspace(-2.5, 2, 10).tolist()
TEMPERATURES = torch.logspace(-1, 3, 33, device="cpu")
MAX_VALUES = 50_000_000  # Solving takes about ten times the memory of the features, so no more of them are kept.


def _binned(x: Tensor, count: int) -> Tensor:
    """The means of `count` bins of the last axis. Where the length does not divide, neighbours share a sample."""
    if x.device.type == "cpu":
        return F.adaptive_avg_pool1d(x, count)
    n_times = x.shape[-1]  # MPS pools only lengths that divide
    bins = (x[..., place * n_times // count : math.ceil((place + 1) * n_times / count)] for place in range(count))
    return torch.stack([samples.mean(dim=-1) for samples in bins], dim=-1)


class Linear(nn.Module):
    """Ridge regression on the binned signal and its band power.

    Args:
        bins: The signal is averaged in this many time bins, at each resolution that is listed.
        bands: The number of octaves of log power, counted down from the Nyquist frequency. Give 0 for none.
        power_bins: The number of time bins of the band power.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        bins: Sizes = (4, 10),
        bands: NonNegativeInt = 5,
        power_bins: PositiveInt = 3,
    ) -> None:
        super().__init__()
        self.bins = [min(count, n_times) for count in bins]
        self.power_bins = min(power_bins, n_times)
        n_freqs = n_times // self.power_bins // 2 + 1
        edges = sorted({max(n_freqs >> octave, 1) for octave in range(bands + 1)})
        self.bands = list(pairwise(edges))
        self.groups = [n_channels * count for count in (*self.bins, len(self.bands) * self.power_bins) if count]
        self.head = nn.Linear(sum(self.groups), n_classes)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, features), one group of features after another."""
        features = [_binned(x, count) for count in self.bins]
        if self.bands:
            length = x.shape[-1] // self.power_bins
            pieces = x.float().unfold(-1, length, length)[:, :, : self.power_bins]
            window = torch.hann_window(length + 2, periodic=False, device=x.device)[1:-1]
            power = torch.fft.rfft((pieces - pieces.mean(-1, keepdim=True)) * window, norm="ortho").abs().square()
            features.append(torch.stack([power[..., a:b].mean(-1) for a, b in self.bands], -1).add(1e-8).log())
        return torch.cat([group.flatten(1) for group in features], dim=1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))

    @torch.no_grad()
    def solve(self, features: Tensor, shares: Tensor, weights: Tensor, outputs: slice) -> None:
        """Fit the `outputs` of the head to (trials, classes) shares, weighing each trial."""
        weights = weights / weights.mean()
        mean, prior = weights @ features / len(weights), weights @ shares / len(weights)
        spread = features.std(dim=0, correction=0)
        inverse = torch.where(spread > 1e-5 * mean.abs(), 1 / spread, 0)
        bias = prior.clamp(min=1e-6).log()
        group_of = torch.arange(len(self.groups)).repeat_interleave(torch.tensor(self.groups))
        best = torch.inf
        for used in [group_of == group for group in range(len(self.groups))] + [group_of >= 0]:
            x = (features[:, used] - mean[used]) * inverse[used] / used.sum().sqrt()
            for coefficients, held_out in ridge_path(x, shares - prior, weights, PENALTIES):
                logits = TEMPERATURES[:, None, None] * held_out + bias
                loss, index = (-(logits.log_softmax(-1) * shares).sum(-1) @ weights).min(dim=0)
                if loss < best:
                    best, weight = float(loss), torch.zeros(shares.shape[1], features.shape[1])
                    weight[:, used] = TEMPERATURES[index] * coefficients.T * inverse[used] / used.sum().sqrt()
        self.head.weight[outputs] = weight.to(self.head.weight)
        self.head.bias[outputs] = (bias - weight @ mean).to(self.head.bias)


class LinearDecoder(ClosedForm, Decoder):
    """Gathers one epoch of batches, solves for the weights, and stops the `Trainer`."""

    training_keys = ("class_weight", "scaling", "clamp")

    def _linear_networks(self) -> list[Linear]:
        return [network for network in self.networks() if isinstance(network, Linear)]

    def on_train_epoch_start(self) -> None:
        super().on_train_epoch_start()
        self._seen: list[tuple[Tensor, Tensor]] = []
        self._n_offered = 0

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        batch = self.prepare(batch)
        with torch.autocast(self.device.type, enabled=False):
            network = self._linear_networks()[0]
            if self._n_offered * network.head.in_features < MAX_VALUES:  # the batches come in a random order
                self._seen.append((network.forward_features(batch["x"].float()), batch["y"]))
            self._n_offered += len(batch["x"])
            if self.is_last_step(batch_idx):
                self._solve()
        return super().training_step(batch, batch_idx)

    def _solve(self) -> None:
        features, shares = (torch.cat(part).float().cpu() for part in zip(*self._seen, strict=True))
        self._seen = []
        if len(features) < self._n_offered:
            warn(
                f"linear is solved on {len(features):,} of the {self._n_offered:,} training trials, taken at random, "
                "so that it fits in memory. With fewer channels, 'bins' or 'bands', it takes more of them."
            )
        networks, start = self._linear_networks(), 0
        parts = zip(self._per_target(shares), self._per_target(self.class_weights.cpu()), strict=True)
        for number, (y, class_weights) in enumerate(parts):
            network, first = (networks[number], 0) if len(networks) > 1 else (networks[0], start)
            network.solve(features, y, y @ class_weights, slice(first, first + y.shape[1]))
            start += y.shape[1]
        # The epoch's loss is that of the solution, and not of the random weights before it.
        self.training_log.step_losses = []


register(Linear, "linear", paper="Baseline", module=LinearDecoder, epochs=1, batch_size=256)
