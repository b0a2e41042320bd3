"""SACM (Wang et al., "SACM: SEEG-Audio Contrastive Matching for Chinese Speech Decoding")."""

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.decoders.retrieval import Normalize, RetrievalDecoder, Retriever
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.lagged import Lagged
from neurozoo.settings import Json
from neurozoo.targets.features import Spec, as_encoder

_TRAINING: Json = {
    "paper": "SACM (Wang et al.)",
    "module": RetrievalDecoder,
    "trunk": "shared",
    "epochs": 200,
    "patience": 20,
    "batch_size": 48,
    "lr": 3e-4,
    "weight_decay": 0,
    "schedule": "constant",
    "warmup": 0,
    "scaling": "robust",
    "clamp": 15,
}


class Block(nn.Module):
    """Two dilated convolutions, inside a skip connection after the first block, and a gate."""

    def __init__(self, in_width: int, width: int, number: int) -> None:
        super().__init__()
        first, second = (2 ** ((2 * number + offset) % 5) for offset in (0, 1))
        self.convolutions = nn.Sequential(
            nn.Conv1d(in_width, width, 3, padding=first, dilation=first),
            nn.BatchNorm1d(width),
            nn.GELU(),
            nn.Conv1d(width, width, 3, padding=second, dilation=second),
            nn.BatchNorm1d(width),
        )
        self.skip, self.gate = number > 0, nn.Conv1d(width, 2 * width, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        y = self.convolutions(x)
        return F.glu(self.gate(F.gelu(x + y if self.skip else y)), dim=1)


@register("sacm", needs="audio, HuBERT, a GPU", **_TRAINING)
class SACM(Retriever):
    """SACM: dilated convolutions predict features of the audio, and a trial is matched to the most similar sound.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        sfreq: The sampling rate in Hz.
        audio: The frozen audio encoder whose features are predicted, as a name or as a mapping of `name` and settings.
        n_features: The number of audio features. By default it follows from `audio`.
        normalize: How the audio features are scaled. `trial` z-scores each feature over the time of each trial, as
            the paper does. `training` subtracts the mean training sound, and is meant for `scaling: evoked`.
        temperature: The cosine similarities are divided by this before the softmax.
        stem: The width of the pointwise convolutions at the input.
        width: The width of the blocks.
        depth: The number of blocks.
        dropout: The probability of dropout in the stem.
        linear_start: Whether to add the linear map of `ridge_retrieval`, which helps when there is little data. It is
            solved before training. The deep network then starts with an output of zero, and learns what the map leaves
            unexplained.
        lags: The first and last lag of that linear map, in seconds. A positive lag reads the signal after the sound.
        n_lags: The number of lags of that linear map.
    """

    compiles = True

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float = 200.0,
        audio: Spec = "hubert",
        n_features: PositiveInt | None = None,
        normalize: Normalize = "trial",
        temperature: PositiveFloat = 0.05,
        stem: PositiveInt = 270,
        width: PositiveInt = 320,
        depth: PositiveInt = 5,
        dropout: Dropout = 0.5,
        linear_start: bool = False,
        lags: tuple[float, float] = (-0.2, 0.4),
        n_lags: PositiveInt = 13,
    ) -> None:
        n_features = n_features or as_encoder(audio).width()
        super().__init__(n_times, n_classes, n_features, normalize, temperature)
        self.stem = nn.Sequential(
            nn.Conv1d(n_channels, stem, 1), nn.Dropout(dropout), nn.Conv1d(stem, stem, 1), nn.Conv1d(stem, stem, 1)
        )
        self.blocks = nn.Sequential(*(Block(width if number else stem, width, number) for number in range(depth)))
        output = nn.Conv1d(2 * width, n_features, 1)
        self.head = nn.Sequential(nn.Conv1d(width, 2 * width, 1), nn.GELU(), output)
        for layer in self.modules():
            if isinstance(layer, nn.Conv1d) and layer.bias is not None:
                nn.init.xavier_normal_(layer.weight)
                nn.init.zeros_(layer.bias)
        if linear_start:
            self.linear = Lagged(n_channels, n_features, lags, n_lags, sfreq)
            nn.init.zeros_(output.weight)

    def forward_features(self, x: Tensor) -> Tensor:
        deep = self.head(self.blocks(self.stem(x)))
        return deep if self.linear is None else deep + self.linear(x)


_SMALL = {"audio": {"name": "mel", "bands": 16}, "stem": 32, "width": 32, "depth": 3, "dropout": 0.2}
register(SACM, "sacm_small", needs="audio", **_TRAINING | _SMALL | {"epochs": 60, "lr": 2e-3})
