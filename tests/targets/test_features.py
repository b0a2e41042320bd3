import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers as hf

import neurozoo as nz
from neurozoo.targets.features import as_encoder, as_voice, features_of
from neurozoo.targets.sound import Hubert

WORDS = np.array(["天", "他", "天"], dtype=object)

TINY = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 16}


@pytest.fixture
def spoken():
    audio = np.random.default_rng(0).normal(0, 0.1, (3, 8000))
    return nz.Cohort({"s": nz.Trials(np.zeros((3, 1, 50)), 100, {"word": WORDS}, tracks={"audio": audio})})


def encoded(cohort, spec, voice=None):
    features = features_of(cohort, as_encoder(spec), WORDS, as_voice(voice))
    return [features.values[item] for item in features.index]


def speech_model(name):
    kind = {"hubert": hf.HubertConfig, "wav2vec2": hf.Wav2Vec2Config}[name]
    model = hf.AutoModel.from_config(kind(**TINY, conv_dim=[8] * 7, num_conv_pos_embedding_groups=2)).eval()
    model.save_pretrained(name)
    hf.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(name)
    return model


@pytest.mark.parametrize("name", ["hubert", "wav2vec2"])
def test_speech_models_give_the_layer_asked_for(spoken, name):
    model, sound = speech_model(name), torch.tensor(np.pad(spoken["s"].tracks["audio"][1], 40))[None]
    expected = model(sound, output_hidden_states=True).hidden_states[2][0].T.detach()
    np.testing.assert_allclose(encoded(spoken, {"name": name, "model": name, "layer": 2})[1], expected, atol=1e-5)
    with pytest.raises(nz.NeurozooError, match=r"has 3 layers.*Set 'layer' to a number from 0 to 3"):
        encoded(spoken, {"name": name, "model": name, "layer": 4})
    np.testing.assert_allclose(encoded(spoken, {"name": name, "model": name})[1], expected, atol=1e-5)  # the default


def test_features_are_computed_once_and_follow_content(spoken, monkeypatch):
    calls, encode = [], Hubert.encode
    monkeypatch.setattr(Hubert, "encode", lambda self, items: calls.append(1) or encode(self, items))
    speech_model("hubert")
    first = encoded(spoken, {"name": "hubert", "model": "hubert", "layer": 1})
    shutil.copytree("hubert", "moved")
    encoded(nz.Cohort({"other": spoken["s"][[2, 1, 0]]}), {"name": "hubert", "model": "moved", "layer": 1})
    assert len(calls) == 1
    speech_model("hubert")
    assert not np.allclose(encoded(spoken, {"name": "hubert", "model": "hubert", "layer": 1})[0], first[0])


def test_a_hub_id_is_found_in_the_hubs_own_cache(spoken, monkeypatch):
    from huggingface_hub import constants

    speech_model("hubert")
    repository = Path("hub/models--lab--tiny")
    shutil.copytree("hubert", repository / "snapshots" / ("a" * 40))
    (repository / "refs").mkdir()
    (repository / "refs/main").write_text("a" * 40)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(Path("hub").resolve()))
    assert encoded(spoken, {"name": "hubert", "model": "lab/tiny", "layer": 1})[0].shape == (16, 25)


def test_whispers_encoder_keeps_the_sounds_own_frames(spoken):
    sizes = {
        f"{side}_{key}": size
        for side in ("encoder", "decoder")
        for key, size in [("layers", 1), ("attention_heads", 2), ("ffn_dim", 8)]
    }
    model, extractor = hf.WhisperModel(hf.WhisperConfig(d_model=8, **sizes)).eval(), hf.WhisperFeatureExtractor()
    model.save_pretrained("whisper")
    extractor.save_pretrained("whisper")
    inputs = extractor(spoken["s"].tracks["audio"][0], sampling_rate=16_000, return_tensors="pt")["input_features"]
    expected = model.encoder(inputs).last_hidden_state[0, :25].T.detach()
    np.testing.assert_allclose(encoded(spoken, {"name": "whisper", "model": "whisper"})[0], expected, atol=1e-5)


def test_bert_gives_the_characters_own_token(spoken):
    tokens = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "他", "天"]
    model = hf.BertModel(hf.BertConfig(vocab_size=7, **TINY)).eval()
    model.save_pretrained("bert")
    hf.BertTokenizer({token: number for number, token in enumerate(tokens)}).save_pretrained("bert")
    expected = model(torch.tensor([[2, 6, 3]])).last_hidden_state[0, 1].detach()
    np.testing.assert_allclose(encoded(spoken, {"name": "bert", "model": "bert"})[2], expected, atol=1e-5)
    with pytest.raises(nz.NeurozooError, match="no tokens for: 飘"):
        as_encoder({"name": "bert", "model": "bert"}).encode(["飘"])


def test_vectors_from_files(spoken):
    Path("zh.vec.gz").write_bytes(gzip.compress("3 2\n的 0 0\n他 1 2 \r\n天 3 -4e-1\n".encode()))
    np.savez("words.npz", 他=[1, 2], 天=[3, -0.4])
    for spec in ({"name": "fasttext", "path": "zh.vec.gz", "features": 2}, {"name": "arrays", "path": "words.npz"}):
        np.testing.assert_allclose(encoded(spoken, spec), [[3, -0.4], [1, 2], [3, -0.4]], rtol=1e-6)
        with pytest.raises(nz.NeurozooError, match="no vector for: 飘"):
            as_encoder(spec).encode(["飘"])


def test_the_width_of_a_file_of_arrays_is_read_once_and_follows_the_file(monkeypatch):
    reads, load = [], np.load
    monkeypatch.setattr(np, "load", lambda *arguments, **options: reads.append(1) or load(*arguments, **options))
    spec = {"name": "arrays", "path": "widths.npz"}
    np.savez("widths.npz", 他=[1, 2])
    assert [as_encoder(spec).width() for _ in range(3)] == [2, 2, 2] and len(reads) == 1
    np.savez("widths.npz", 他=[1, 2, 3])
    assert as_encoder(spec).width() == 3


def test_phonetic_features_differ_where_the_sounds_do():
    ba, pa, character, other_tone = as_encoder("phonetic").encode(["ba3", "pa3", "把", "ba4"])
    assert [np.abs(ba - other).sum() for other in (character, pa, other_tone)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("hubert", "hf download facebook/hubert-base-ls960 --local-dir FOLDER"),
        ({"name": "bert", "model": "./absent"}, "does not exist"),
        ("fasttext", "Fetch cc.zh.300.vec.gz"),
        ("hubret", "Did you mean 'hubert'"),
        ({"name": "mel", "band": 3}, "Did you mean 'bands'"),
        ("track", "has no envelope"),
    ],
)
def test_what_is_missing_is_said_with_where_to_get_it(spoken, spec, message):
    with pytest.raises(nz.NeurozooError, match=message):
        encoded(spoken, spec)


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")
def test_espeak(spoken):
    first, second, third = (features.mean(axis=1) for features in encoded(spoken, "mel", "espeak"))
    assert np.array_equal(first, third) and not np.allclose(first, second) and first.max() > -8
