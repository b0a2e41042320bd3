import numpy as np
from transformers import audio_utils

from neurozoo.targets.features import as_encoder
from neurozoo.targets.mel import log_mel


def test_mel_agrees_with_transformers():
    sound = np.random.default_rng(0).normal(size=4000)
    filters = audio_utils.mel_filter_bank(257, 40, 0, 8000, 16_000, mel_scale="htk")
    power = audio_utils.spectrogram(
        np.pad(sound, (176, 512)), audio_utils.window_function(512), 512, 160, power=2, center=False
    )
    np.testing.assert_allclose(log_mel(sound, 40), np.log(filters.T @ power + 1e-5)[:, :25], atol=1e-3)


def test_onsets_mark_where_a_sound_begins():
    (features,) = as_encoder({"name": "mel", "bands": 2, "onsets": True}).encode(
        [np.r_[np.zeros(8000), np.tile([1, -1.0], 4000)]]
    )
    assert features.shape == (4, 100) and abs(features[3].argmax() - 50) <= 2
