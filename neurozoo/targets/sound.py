"""Encoders of sound, which is mono at 16 kHz."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt
from scipy import ndimage

from neurozoo.io.audio import AUDIO_RATE
from neurozoo.targets.encoder import Encoder, Transformer
from neurozoo.targets.mel import log_mel
from neurozoo.targets.pretrained import loading

if TYPE_CHECKING:
    from torch import Tensor
    from transformers import PreTrainedModel

_SHORTEST_SOUND = 400  # the samples that HuBERT and wav2vec 2.0 need for one frame
_WHISPER_HOP = 320  # the samples from one of Whisper's frames to the next


class Mel(Encoder):
    """The log-mel spectrogram.

    Attributes:
        bands: How many mel bands there are.
        onsets: Whether to add the rise of each band over 40 ms, which the auditory cortex follows closely.
    """

    name: ClassVar[str] = "mel"
    bands: int = Field(120, ge=1, le=128)
    onsets: bool = False

    def width(self) -> int:
        return 2 * self.bands if self.onsets else self.bands

    def encode(self, items: Sequence[np.ndarray]) -> list[np.ndarray]:
        spectrograms = [log_mel(sound, self.bands) for sound in items]
        return [np.concatenate([mel, _rises(mel)]) for mel in spectrograms] if self.onsets else spectrograms


def _rises(mel: np.ndarray) -> np.ndarray:
    smooth = ndimage.uniform_filter1d(np.pad(mel, ((0, 0), (4, 0)), constant_values=np.log(1e-5)), 5, mode="nearest")
    return np.maximum(smooth[:, 4:] - smooth[:, :-4], 0)


class Hubert(Transformer):
    """The hidden states of HuBERT, a self-supervised model of speech."""

    name: ClassVar[str] = "hubert"
    default_width: ClassVar[int] = 768
    model: str = "facebook/hubert-base-ls960"
    layer: NonNegativeInt | None = 9

    def encode(self, items: Sequence[np.ndarray]) -> list[np.ndarray]:
        from transformers import AutoFeatureExtractor

        with loading(self.folder):
            network = self._load_network()
            extractor = AutoFeatureExtractor.from_pretrained(self.folder, local_files_only=True)
            features = []
            # Sounds go through one at a time, because padding a batch would change what these models give.
            for sound in items:
                padded = np.pad(sound, (0, max(_SHORTEST_SOUND - len(sound), 0)))
                inputs = extractor(padded, sampling_rate=AUDIO_RATE, return_tensors="pt")
                features.append(self._frames(network, inputs, len(sound)).T)
            return features

    def _frames(self, network: "PreTrainedModel", inputs: Mapping[str, "Tensor"], n_samples: int) -> np.ndarray:
        return self._hidden_states(network, inputs)


class Wav2Vec2(Hubert):
    """The hidden states of wav2vec 2.0, a self-supervised model of speech."""

    name: ClassVar[str] = "wav2vec2"
    default_width: ClassVar[int] = 1024
    model: str = "facebook/wav2vec2-large-xlsr-53"
    layer: NonNegativeInt | None = 21


class Whisper(Hubert):
    """Whisper's encoder. It pads every sound to 30 s, and the frames of the padding are dropped."""

    name: ClassVar[str] = "whisper"
    default_width: ClassVar[int] = 512
    model: str = "openai/whisper-base"
    layer: NonNegativeInt | None = None

    def _frames(self, network: "PreTrainedModel", inputs: Mapping[str, "Tensor"], n_samples: int) -> np.ndarray:
        frames = self._hidden_states(network.get_encoder(), {"input_features": inputs["input_features"]})
        return frames[: max(round(n_samples / _WHISPER_HOP), 1)].copy()


class Track(Encoder):
    """Features that you computed for each trial, and put in `trials.tracks`.

    Attributes:
        track: The name of the track, whose shape is (trials, samples) or (trials, features, samples).
        features: How many features the track has.
    """

    name: ClassVar[str] = "track"
    track: str = "envelope"
    features: PositiveInt = 1

    def width(self) -> int:
        return self.features

    def encode(self, items: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [np.reshape(item, (-1, item.shape[-1])) for item in items]
