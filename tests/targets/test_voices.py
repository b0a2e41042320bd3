import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import transformers as hf
from safetensors.torch import load, save

import neurozoo as nz
from neurozoo.targets.features import as_voice


def test_a_folder_of_recordings_by_word_or_pinyin():
    Path("voice").mkdir()
    for name, length in [("tian1.wav", 4800), ("他.flac", 9600)]:
        soundfile.write(f"voice/{name}", np.zeros(length), 48_000)
    assert [len(sound) for sound in as_voice("voice").speak(["天", "他"])] == [1600, 3200]
    with pytest.raises(nz.NeurozooError, match="no sound file for: 田"):
        as_voice("voice").speak(["田"])


def test_the_48_recorded_syllables(real_data):
    sounds = as_voice(str(real_data / "mandarin/words48")).speak(list(nz.Simulator().words()["word"]))
    assert len({sound.tobytes() for sound in sounds}) == 48


def test_a_text_to_speech_model():
    sizes = {"ffn_dim": 8, "flow_size": 8, "spectrogram_bins": 8, "upsample_initial_channel": 16, "sampling_rate": 8000}
    hf.VitsModel(hf.VitsConfig(vocab_size=4, hidden_size=8, num_hidden_layers=1, **sizes)).save_pretrained("tts")
    Path("vocab.json").write_text(json.dumps({"<pad>": 0, "<unk>": 1, "b": 2, "a": 3}))
    hf.VitsTokenizer("vocab.json", phonemize=False).save_pretrained("tts")
    first = as_voice({"model": "tts"}).speak(["ba", "ab"])
    shutil.rmtree("cache")
    assert np.array_equal(first[0], as_voice({"model": "tts"}).speak(["ba", "ab"])[0]) and first[0].std() > 0
    weights = load(Path("tts/model.safetensors").read_bytes())
    del weights["decoder.conv_post.weight"]
    shutil.copytree("tts", "incomplete")
    Path("incomplete/model.safetensors").write_bytes(save(weights, {"format": "pt"}))
    with pytest.warns(UserWarning, match=r"lacks these weights.*decoder\.conv_post"):
        as_voice({"model": "incomplete"}).speak(["ba"])
