"""Encoders of sound, which is mono at 16 kHz."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt
from scipy import ndimage

from neurozoo.io.audio import AUDIO_RATE
from neurozoo.targets.encoder import Encoder, Transformer
from neurozoo.targets.mel import log_mel
from neurozoo.targets.pretrained import loading


class Mel(Encoder):
    """The log-mel spectrogram. `onsets` adds each band's rise over 40 ms, which auditory cortex follows closely."""

    name: ClassVar[str] = "mel"
    bands: int = Field(120, ge=1, le=128)
    onsets: bool = False

    def width(self) -> int:
        return self.bands * (1 + self.onsets)

    def encode(self, items: Sequence[np.ndarray]) -> list[np.ndarray]:
        spectrograms = [log_mel(sound, self.bands) for sound in items]
        return [np.concatenate([mel, _rises(mel)]) for mel in spectrograms] if self.onsets else spectrograms


def _rises(mel: np.ndarray) -> np.ndarray:
    smooth = ndimage.uniform_filter1d(np.pad(mel, ((0, 0), (4, 0)), constant_values=np.log(1e-5)), 5, mode="nearest")
    return np.maximum(smooth[:, 4:] - smooth[:, :-4], 0)


class Hubert(Transformer):
    name: ClassVar[str] = "hubert"
    usual_width: ClassVar[int] = 768
    model: str = "facebook/hubert-base-ls960"
    layer: NonNegativeInt | None = 9

    def encode(self, items: Sequence[np.ndarray]) -> list[np.ndarray]:
        from transformers import AutoFeatureExtractor

        with loading(self.folder):
            network = self._network()
            extractor = AutoFeatureExtractor.from_pretrained(self.folder, local_files_only=True)
            # One at a time: padding a batch would change what these models give.
            padded = (np.pad(sound, (0, max(400 - len(sound), 0))) for sound in items)
            inputs = (extractor(sound, sampling_rate=AUDIO_RATE, return_tensors="pt") for sound in padded)
            return [self._frames(network, own, len(sound)).T for own, sound in zip(inputs, items, strict=True)]

    def _frames(self, network: Any, inputs: Any, n_samples: int) -> np.ndarray:
        return self._hidden(network, inputs)


class Wav2Vec2(Hubert):
    name: ClassVar[str] = "wav2vec2"
    usual_width: ClassVar[int] = 1024
    model: str = "facebook/wav2vec2-large-xlsr-53"
    layer: NonNegativeInt | None = 21


class Whisper(Hubert):
    """Whisper's encoder. It pads every sound to 30 s, and only the sound's own frames are kept."""

    name: ClassVar[str] = "whisper"
    usual_width: ClassVar[int] = 512
    model: str = "openai/whisper-base"
    layer: NonNegativeInt | None = None

    def _frames(self, network: Any, inputs: Any, n_samples: int) -> np.ndarray:
        frames = self._hidden(network.get_encoder(), {"input_features": inputs["input_features"]})
        return frames[: max(round(n_samples / 320), 1)].copy()


class Track(Encoder):
    """Features computed elsewhere, and kept in `trials.tracks` as (trials, samples) or (trials, features, samples)."""

    name: ClassVar[str] = "track"
    track: str = "envelope"
    features: PositiveInt = 1

    def width(self) -> int:
        return self.features

    def encode(self, items: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [np.reshape(item, (-1, item.shape[-1])) for item in items]
