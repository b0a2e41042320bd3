import numpy as np

import neurozoo as nz


def test_speech_eeg_keeps_each_segment_with_its_envelope():
    envelope = np.random.default_rng(0).normal(size=1280)
    np.save("envelope.npy", envelope)
    np.save("sub-01.npy", np.tile(envelope, (3, 2, 1)).astype(np.float16))
    trials = nz.load_dataset("speech_eeg", ".", preprocess=None)["sub-01"]
    np.testing.assert_allclose(trials.signals[:, 0], trials.tracks["envelope"], atol=2e-3)
    assert list(trials.table["block"]) == [0, 0, 1, 1] * 3
