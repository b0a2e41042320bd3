"""The encoders that run a transformers model, on tiny models with random weights."""

from pathlib import Path

import numpy as np
import pytest
import torch
import transformers as hf
from safetensors.torch import load_file, save_file

import neurozoo as nz
from neurozoo.storage import digest
from neurozoo.targets.features import _hash, as_encoder, features_of

TINY = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 16}
TOKENS = {token: number for number, token in enumerate(["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "他", "天"])}
SOUND = np.random.default_rng(0).normal(0, 0.1, 3200).astype(np.float32)


def wav2vec2(**changes):
    config = hf.Wav2Vec2Config(**TINY | changes, conv_dim=[8] * 7, num_conv_pos_embedding_groups=2)
    model = hf.Wav2Vec2Model(config).eval()
    model.save_pretrained("wav2vec2")
    hf.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained("wav2vec2")
    return model


def whisper():
    sizes = {"layers": 1, "attention_heads": 1, "ffn_dim": 8}
    sizes = {f"{side}_{key}": size for side in ("encoder", "decoder") for key, size in sizes.items()}
    model = hf.WhisperModel(hf.WhisperConfig(d_model=8, **sizes)).eval()
    model.save_pretrained("whisper")
    hf.WhisperFeatureExtractor().save_pretrained("whisper")
    return model


def bert(config=None):
    model = hf.AutoModel.from_config(config or hf.BertConfig(vocab_size=7, max_position_embeddings=8, **TINY)).eval()
    model.save_pretrained("bert")
    hf.BertTokenizer(TOKENS).save_pretrained("bert")
    return model


def encoder(name, **settings):
    return as_encoder({"name": name, "model": name, **settings})


def features(name, sound=SOUND, **settings):
    trials = nz.Trials(np.zeros((1, 1, len(sound) // 160)), 100, {"word": ["天"]}, tracks={"audio": sound[None]})
    return features_of(nz.Cohort({"s": trials}), encoder(name, **settings), np.array(["天"], dtype=object))


def change_weights(folder, change):
    file = Path(folder, "model.safetensors")
    weights = {name: weight.clone() for name, weight in load_file(file).items()}
    save_file(change(weights), "changed", {"format": "pt"})
    Path("changed").replace(file)


def without(*parts):
    return lambda weights: {name: weight for name, weight in weights.items() if not any(p in name for p in parts)}


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (whisper, lambda weights: {f"module.{name}": weight for name, weight in weights.items()}),
        (wav2vec2, without("layers.0.attention.q_proj.weight")),
        (bert, lambda weights: weights | {"embeddings.word_embeddings.weight": torch.zeros(9, 16)}),
    ],
)
def test_weights_that_did_not_load_are_refused(make, change):
    make()
    change_weights(make.__name__, change)
    with pytest.raises(nz.NeurozooError, match=f"{make.__name__} does not fit.*random"):
        features(make.__name__)


@pytest.mark.parametrize(
    ("make", "parts"), [(whisper, ["decoder"]), (wav2vec2, ["masked_spec", "encoder.layers.2."]), (bert, ["pooler"])]
)
def test_weights_that_the_features_do_not_need_may_be_missing(make, parts):
    make()
    expected = features(make.__name__).values[0]
    change_weights(make.__name__, without(*parts))
    np.testing.assert_array_equal(features(make.__name__).values[0], expected)


def test_a_file_of_weights_that_was_cut_short_is_named():
    wav2vec2()
    file = Path("wav2vec2/model.safetensors")
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(nz.NeurozooError, match="wav2vec2 cannot be read"):
        features("wav2vec2")


@pytest.mark.parametrize(("name", "make"), [("bert", wav2vec2), ("whisper", wav2vec2), ("hubert", bert)])
def test_a_model_of_another_kind_is_refused(name, make):
    make()
    with pytest.raises(nz.NeurozooError, match=f"which the {name} encoder cannot run"):
        features(name, model=make.__name__)


def test_whisper_encodes_a_long_sound_in_pieces():
    model, sound = whisper(), np.tile(SOUND, 155) * np.linspace(0, 1, 31 * 16_000, dtype=np.float32)
    inputs = hf.WhisperFeatureExtractor()([sound[:480_000], sound[480_000:]], sampling_rate=16_000, return_tensors="pt")
    expected = model.encoder(inputs["input_features"]).last_hidden_state.flatten(0, 1)[:1550].T.detach()
    np.testing.assert_allclose(features("whisper", sound).values[0], expected, atol=1e-4)


def test_a_frame_is_centred_on_its_own_20_ms():
    wav2vec2(feat_extract_norm="layer", num_conv_pos_embeddings=1)  # so that a frame hears only its own window
    clicks = np.repeat(SOUND[None], 5, axis=0)
    for click, sample in zip(clicks[1:], [9 * 320 - 41, 9 * 320 - 40, 9 * 320 + 39, 9 * 320 + 40], strict=True):
        click[sample] += 1
    plain, *clicked = encoder("wav2vec2", layer=0).encode(list(clicks))
    assert [np.flatnonzero((frames != plain).any(axis=0)).tolist() for frames in clicked] == [[8], [8, 9], [8, 9], [9]]
    lengths = [1, 400, 3200, 3350, 3370]
    assert [frames.shape[1] for frames in encoder("wav2vec2").encode(list(map(np.ones, lengths)))] == [1, 1, 10, 10, 11]


@pytest.mark.parametrize(
    ("make", "layer", "seconds", "is_kept"),
    [(wav2vec2, 1, 1, False), (whisper, None, 30, True), (whisper, None, 31, False), (bert, None, 1, True)],
)
def test_runs_get_new_names_only_where_their_features_were_corrected(make, layer, seconds, is_kept):
    make()
    name, sound = make.__name__, np.tile(SOUND, 5 * seconds)
    items = ["天" if name == "bert" else _hash(sound)]
    released_key = digest([digest([name, {"layer": layer}, encoder(name).content_digest(), items]), [0]])
    assert (features(name, sound, layer=layer).key == released_key) == is_kept


@pytest.mark.parametrize("stable", [False, True])
def test_one_pass_gives_every_layer_as_transformers_does(stable, capsys):
    model = wav2vec2(do_stable_layer_norm=stable)
    expected = model(torch.tensor(np.pad(SOUND, 40))[None], output_hidden_states=True).hidden_states
    for layer in range(4):
        together = features("wav2vec2", layer=layer, all_layers=True).values[0]
        np.testing.assert_allclose(together, expected[layer][0].T.detach(), atol=1e-5)
    assert capsys.readouterr().err.count("Computing") == 1
    for layer in range(4):
        np.testing.assert_allclose(
            encoder("wav2vec2", layer=layer).encode([SOUND])[0], expected[layer][0].T.detach(), atol=1e-5
        )


def test_the_model_is_loaded_once_and_later_layers_are_not_run(monkeypatch):
    layer_class, calls = type(wav2vec2().encoder.layers[0]), []
    load, forward = hf.AutoModel.from_pretrained, layer_class.forward
    monkeypatch.setattr(hf.AutoModel, "from_pretrained", lambda *a, **k: calls.append("load") or load(*a, **k))
    monkeypatch.setattr(layer_class, "forward", lambda *a, **k: calls.append("layer") or forward(*a, **k))
    features("wav2vec2", layer=1)
    features("wav2vec2", layer=2)
    assert calls == ["load"] + ["layer"] * 3


@pytest.mark.parametrize(
    "config",
    [
        hf.DistilBertConfig(vocab_size=7, dim=12, n_layers=2, n_heads=2, hidden_dim=8),
        hf.GPT2Config(vocab_size=7, n_embd=12, n_layer=2, n_head=2, bos_token_id=0, eos_token_id=0),
    ],
)
def test_models_that_name_their_width_differently(config):
    config.save_pretrained("bert")
    assert encoder("bert").width() == 12
    model, inputs = bert(config), hf.AutoTokenizer.from_pretrained("bert")("天", return_tensors="pt")
    for layer, states in enumerate(model(**inputs, output_hidden_states=True).hidden_states):
        np.testing.assert_allclose(features("bert", layer=layer).values[0], states[0, 1].detach(), atol=1e-5)


@pytest.mark.parametrize(("word", "message"), [(" ", "no tokens for"), ("天" * 7, "9 tokens.*at most 8")])
def test_texts_that_bert_cannot_take(word, message):
    bert()
    with pytest.raises(nz.NeurozooError, match=message):
        encoder("bert").encode([word])


def test_a_sweep_says_which_features_it_computes_before_the_first_run(make_trials, capsys, monkeypatch):
    wav2vec2()
    trials = make_trials(n=12, n_times=20)
    trials = nz.Trials(trials.signals, 100, trials.table, tracks={"audio": np.tile(SOUND, (12, 1))})
    printed = []
    monkeypatch.setattr("neurozoo.api.benchmark._results_of", lambda *a, **k: printed.append(capsys.readouterr().err))
    for _ in range(2):
        nz.benchmark([{"name": "ridge_retrieval", "audio": {"name": "wav2vec2", "model": "wav2vec2"}}], trials, folds=2)
    assert "Computing wav2vec2 features of 1 sound (wav2vec2, layer 2)." in printed[0] and "Computing" not in printed[1]
