"""Encoders of sound, which is mono at 16 kHz."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt
from scipy import ndimage

from neurozoo.io.audio import AUDIO_RATE
from neurozoo.targets.encoder import Encoder, Transformer
from neurozoo.targets.mel import log_mel
from neurozoo.targets.network import Network

if TYPE_CHECKING:
    from transformers import PretrainedConfig, SequenceFeatureExtractor

_WHISPER_HOP = 320  # the samples from one of Whisper's frames to the next
_WHISPER_WINDOW = 30 * AUDIO_RATE  # the samples that Whisper takes at once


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
    """The hidden states of HuBERT, a self-supervised model of speech. Each frame is centred on its own 20 ms."""

    name: ClassVar[str] = "hubert"
    item_kind: ClassVar[str] = "sound"
    default_width: ClassVar[int] = 768
    default_depth: ClassVar[int] = 12
    model: str = "facebook/hubert-base-ls960"
    layer: NonNegativeInt | None = 9

    def corrections(self, longest_sound: int) -> list[str]:
        return ["centred frames"]

    def _encode_each(
        self, network: Network, items: Sequence[np.ndarray], layers: Sequence[int]
    ) -> Iterator[list[np.ndarray]]:
        from transformers import AutoFeatureExtractor

        model_type = network.model.config.model_type
        if network.model.main_input_name == "input_ids" or (model_type == "whisper") != (self.name == "whisper"):
            raise self._wrong_kind(network)
        extractor = AutoFeatureExtractor.from_pretrained(network.folder, local_files_only=True)
        # Sounds go through one at a time, because padding a batch would change what these models give.
        for sound in items:
            yield [frames.T for frames in self._frames(network, extractor, sound, layers)]

    def _frames(
        self, network: Network, extractor: "SequenceFeatureExtractor", sound: np.ndarray, layers: Sequence[int]
    ) -> list[np.ndarray]:
        """The sound's features at each of `layers`, with shape (frames, width)."""
        padded = _padded_for_centred_frames(sound, network.model.config)
        return network.hidden_states(extractor(padded, sampling_rate=AUDIO_RATE, return_tensors="pt"), layers)


def _padded_for_centred_frames(sound: np.ndarray, config: "PretrainedConfig") -> np.ndarray:
    """The models' convolutions are unpadded. Without this, 2 s would give 99 frames, which drift against the signal."""
    window, hop = 1, 1
    # A model that starts from a spectrogram lists no convolutions. Its window is 25 ms, and its step 20 ms, too.
    kernels, strides = getattr(config, "conv_kernel", [400]), getattr(config, "conv_stride", [320])
    for kernel, stride in zip(kernels, strides, strict=True):
        window, hop = window + (kernel - 1) * hop, hop * stride
    margin, rest_of_last_frame = window - hop, max(_n_frames(sound, hop) * hop - len(sound), 0)
    return np.pad(sound, (margin // 2, margin - margin // 2 + rest_of_last_frame))


def _n_frames(sound: np.ndarray, hop: int) -> int:
    return max(round(len(sound) / hop), 1)


class Wav2Vec2(Hubert):
    """The hidden states of wav2vec 2.0, a self-supervised model of speech."""

    name: ClassVar[str] = "wav2vec2"
    default_width: ClassVar[int] = 1024
    default_depth: ClassVar[int] = 24
    model: str = "facebook/wav2vec2-large-xlsr-53"
    layer: NonNegativeInt | None = 21


class Whisper(Hubert):
    """Whisper's encoder. A sound is encoded in pieces of 30 s, and the frames of the last one's padding are dropped."""

    name: ClassVar[str] = "whisper"
    default_width: ClassVar[int] = 512
    default_depth: ClassVar[int] = 6
    model: str = "openai/whisper-base"
    layer: NonNegativeInt | None = None

    def corrections(self, longest_sound: int) -> list[str]:
        return ["sound after 30 s"] if longest_sound > _WHISPER_WINDOW else []

    def _frames(
        self, network: Network, extractor: "SequenceFeatureExtractor", sound: np.ndarray, layers: Sequence[int]
    ) -> list[np.ndarray]:
        n_frames, window, pieces = _n_frames(sound, _WHISPER_HOP), extractor.n_samples, []
        for start in range(0, n_frames * _WHISPER_HOP, window):
            inputs = extractor(sound[start : start + window], sampling_rate=AUDIO_RATE, return_tensors="pt")
            pieces.append(network.hidden_states({"input_features": inputs["input_features"]}, layers))
        return [np.concatenate(frames)[:n_frames].copy() for frames in zip(*pieces, strict=True)]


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
