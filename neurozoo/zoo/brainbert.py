"""BrainBERT (Wang et al., "BrainBERT: Self-supervised representation learning for intracranial recordings").

A transformer over one channel's spectrogram. The channels meet only in the linear head, which is ours.
"""

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.pretraining import TwoStageDecoder
from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.attention import post_norm_encoder, sinusoids
from neurozoo.settings import Json

BINS = 40


def _draw_spans(count: int, length: int, longest: int, device: torch.device) -> Tensor:
    """(count, length) values that are 0 outside the masked spans. Each span holds one random value, of at most 1."""
    starts = (torch.rand(count, length, device=device) < 0.05) * (1 - torch.rand(count, length, device=device))
    reach, spans = torch.randint(1, longest + 1, starts.shape, device=device), starts
    for step in range(1, min(longest, length)):
        spans = torch.where(spans > 0, spans, F.pad(starts * (reach > step), (step, -step)))
    return spans


class MaskedSpectrogram(nn.Module):
    """The pre-training task: spans of time and frequency are zeroed (80%), swapped (10%) or kept, and predicted."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.head = nn.Sequential(nn.Linear(width, width), nn.GELU(), nn.LayerNorm(width), nn.Linear(width, BINS))

    def forward(self, network: "BrainBERT", x: Tensor) -> Tensor:
        target = network.spectrogram(x)
        count, frames, _ = target.shape
        draws = torch.maximum(
            _draw_spans(count, frames, 5, x.device)[:, :, None], _draw_spans(count, BINS, 2, x.device)[:, None]
        )
        swapped = torch.where(draws > 0.1, target.roll(frames // 2, dims=1), target)
        error = (self.head(network.encoded(swapped.masked_fill(draws > 0.2, 0))) - target).abs()
        # Strong activity is rare, and counts again so that predicting zero does not pay.
        masked, strong = draws > 0, (draws > 0) & (target.abs() > 1)
        return (error * masked).sum() / masked.sum().clamp(min=1) + 2 * (error * strong).sum() / strong.sum().clamp(
            min=1
        )


class BrainBERT(nn.Module):
    """BrainBERT: a transformer over the spectrogram of each channel, with a linear head over all channels.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        sfreq: The sampling rate in Hz.
        window: The length of the spectrogram's window in seconds. The default gives bins that are 5.12 Hz apart at any
            sampling rate.
        overlap: The number of frames that start within one window.
        frames: The number of frames in the middle of the trial that are averaged for the head.
        width: The width of each token.
        depth: The number of transformer layers.
        heads: The number of attention heads.
        dropout: The probability of dropout.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float = 512.0,
        window: PositiveFloat = 400 / 2048,
        overlap: PositiveInt = 8,
        frames: PositiveInt = 10,
        width: PositiveInt = 768,
        depth: PositiveInt = 6,
        heads: PositiveInt = 12,
        dropout: Dropout = 0.1,
    ) -> None:
        super().__init__()
        self.window, self.frames, self.width = max(round(window * sfreq), 2), frames, width
        self.hop, self.edge = max(self.window // overlap, 1), round(1.25 * overlap)
        self.embedding, self.norm, self.dropout = nn.Linear(BINS, width), nn.LayerNorm(width), nn.Dropout(dropout)
        self.encoder = post_norm_encoder(width, heads, 4 * width, depth, dropout, "gelu")
        self.head = nn.Linear(n_channels * width, n_classes)

    def pretext(self) -> nn.Module:
        return MaskedSpectrogram(self.width)

    def spectrogram(self, x: Tensor) -> Tensor:
        """(batch x channels, frames, 40), each bin z-scored over time; a long enough trial loses its edges."""
        taper = torch.hann_window(self.window, device=x.device)
        spectrum = torch.stft(
            x.flatten(0, 1).float(), self.window, self.hop, window=taper, pad_mode="constant", return_complex=True
        )
        spread, mean = torch.std_mean(magnitude := spectrum[:, :BINS].abs(), dim=2, keepdim=True, correction=0)
        scored = F.pad((magnitude - mean) / spread.clamp(min=1e-5), (0, 0, 0, BINS - magnitude.shape[1])).transpose(
            1, 2
        )
        return scored[:, self.edge : -self.edge] if scored.shape[1] >= 3 * self.edge else scored

    def encoded(self, spectrogram: Tensor) -> Tensor:
        positions = sinusoids(spectrogram.shape[1], self.width, spectrogram.device)
        return self.encoder(self.dropout(self.norm(self.embedding(spectrogram) + positions)))

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, channels * width)."""
        encoded = self.encoded(self.spectrogram(x))
        first = max((encoded.shape[1] - self.frames) // 2, 0)
        return encoded[:, first : first + self.frames].mean(dim=1).view(x.shape[0], -1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


_TRAINING: Json = {
    "paper": "BrainBERT (Wang et al.)",
    "module": TwoStageDecoder,
    "trunk": "shared",
    "grad_clip": 1.0,
}
register(BrainBERT, "brainbert", needs="a GPU", batch_size=64, lr=1e-4, pretrain_epochs=200, **_TRAINING)
_SMALL: Json = {"width": 16, "depth": 1, "heads": 2, "overlap": 2, "dropout": 0.0}
register(BrainBERT, "brainbert_small", epochs=30, lr=3e-3, pretrain_epochs=10, pretrain_lr=3e-3, **_TRAINING | _SMALL)
