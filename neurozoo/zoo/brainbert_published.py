"""BrainBERT exactly as its published weights need it. `import_weights` makes it, so it is not listed in the zoo.

It differs from `brainbert` in the last frame of the spectrogram, in what becomes of flat and very short signals, and in
keeping the layers that predict the spectrogram.
"""

from copy import deepcopy

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.pretraining import TwoStageDecoder
from neurozoo.decoders.registry import register_library
from neurozoo.errors import NeurozooError, unknown
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.attention import post_norm_encoder
from neurozoo.zoo.brainbert import BINS, BrainBERT, MaskedSpectrogram


class PublishedBrainBERT(BrainBERT):
    """BrainBERT with the spectrogram of the authors' pre-training, and a linear head over all channels.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        sfreq: The sampling rate in Hz. At another rate than 2048 Hz, the spectrogram keeps its window in seconds.
        frames: The number of frames in the middle of the trial that are averaged for the head.
        width: The width of each token.
        hidden: The width of the feed-forward layers.
        depth: The number of transformer layers.
        heads: The number of attention heads.
        dropout: The probability of dropout.
    """

    takes_any_channels = True  # only the head knows which channel is which

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float = 2048.0,
        frames: PositiveInt = 10,
        width: PositiveInt = 768,
        hidden: PositiveInt = 3072,
        depth: PositiveInt = 6,
        heads: PositiveInt = 12,
        dropout: Dropout = 0.1,
    ) -> None:
        if width % heads:
            raise NeurozooError(f"The width {width} must be a multiple of the {heads} heads. Change 'heads'.")
        super().__init__(n_channels, n_times, n_classes, sfreq, frames=frames, width=width, depth=0, dropout=dropout)
        self.encoder = post_norm_encoder(width, heads, hidden, depth, dropout, "gelu")
        self.reconstruction = MaskedSpectrogram(width).head.requires_grad_(False)

    def pretext(self) -> nn.Module:
        task = MaskedSpectrogram(self.width)
        task.head = deepcopy(self.reconstruction).requires_grad_(True)
        return task

    def spectrogram(self, x: Tensor) -> Tensor:
        """(batch x channels, frames, 40). Each bin is z-scored over all frames, and then the edges are dropped."""
        signal = F.pad(x.flatten(0, 1).float(), (0, -x.shape[2] % self.hop))
        taper = torch.hann_window(self.window, device=x.device)
        spectrum = torch.stft(signal, self.window, self.hop, window=taper, pad_mode="constant", return_complex=True)
        magnitude = spectrum[:, :BINS].abs()  # z-scoring cancels the authors' division by the sum of the window
        spread, mean = torch.std_mean(magnitude, dim=2, keepdim=True, correction=0)
        scored = (magnitude - mean) / torch.where(spread == 0, 1, spread)
        is_flat = (spread == 0).all(dim=1, keepdim=True)
        scored = F.pad(torch.where(is_flat, 1, scored).nan_to_num(), (0, 0, 0, BINS - scored.shape[1])).transpose(1, 2)
        return scored[:, self.edge : -self.edge] if scored.shape[1] > 2 * self.edge else scored


# The spectrogram is z-scored, and centring the signal beforehand would change its padded ends.
_TRAINING = {"scaling": "none", "trunk": "shared", "grad_clip": 1.0, "batch_size": 64, "lr": 1e-4}
ARCHITECTURE = Architecture(
    "published:brainbert", PublishedBrainBERT, TwoStageDecoder, _TRAINING, "BrainBERT (Wang et al.)", "a GPU"
)


@register_library("published")
def _find_published(name: str) -> Architecture:
    if name != "brainbert":
        raise unknown("published network", name, ["brainbert"])
    return ARCHITECTURE
