"""The encoders on published weights, against calling transformers directly."""

import numpy as np
import pytest
import torch
import transformers as hf
from scipy import signal

from neurozoo.targets.features import as_encoder

pytestmark = pytest.mark.slow

SOUND = (0.1 * signal.chirp(np.arange(16_000) / 16_000, 100, 1, 3000)).astype(np.float32)


@torch.inference_mode()
def test_wav2vec2(real_model):
    folder = real_model("facebook/wav2vec2-base-960h")
    inputs = hf.AutoFeatureExtractor.from_pretrained(folder)(
        np.pad(SOUND, 40), sampling_rate=16_000, return_tensors="pt"
    )
    states = hf.AutoModel.from_pretrained(folder)(**inputs, output_hidden_states=True).hidden_states
    for settings, layer in [({"layer": 0}, 0), ({}, 10), ({"layer": None}, 12)]:
        encoder = as_encoder({"name": "wav2vec2", "model": str(folder), **settings})
        (features,) = encoder.encode([SOUND])
        assert features.shape == (encoder.width(), 50)
        np.testing.assert_allclose(features, states[layer][0].T, atol=1e-4)


@torch.inference_mode()
def test_whisper(real_model):
    folder = real_model("openai/whisper-tiny")
    inputs = hf.AutoFeatureExtractor.from_pretrained(folder)(SOUND, sampling_rate=16_000, return_tensors="pt")
    states = hf.AutoModel.from_pretrained(folder).encoder(**inputs, output_hidden_states=True).hidden_states
    for settings, layer in [({"layer": 1}, 1), ({}, 4)]:
        encoder = as_encoder({"name": "whisper", "model": str(folder), **settings})
        (features,) = encoder.encode([SOUND])
        assert features.shape == (encoder.width(), 50)
        np.testing.assert_allclose(features, states[layer][0, :50].T, atol=1e-4)


@torch.inference_mode()
def test_bert(real_model):
    folder, words = real_model("google-bert/bert-base-multilingual-cased"), ["天", "喝水", "electrode"]
    inputs = hf.AutoTokenizer.from_pretrained(folder)(words, padding=True, return_tensors="pt")
    states = hf.AutoModel.from_pretrained(folder)(**inputs, output_hidden_states=True).hidden_states
    lengths = inputs["attention_mask"].sum(dim=1)
    for settings, layer in [({"layer": 4}, 4), ({}, 12)]:
        expected = [tokens[1 : length - 1].mean(dim=0) for tokens, length in zip(states[layer], lengths, strict=True)]
        features = as_encoder({"name": "bert", "model": str(folder), **settings}).encode(words)
        np.testing.assert_allclose(features, torch.stack(expected), atol=1e-4)
