import shutil
from pathlib import Path

import pandas as pd
import pytest
import torch
from safetensors.torch import load_file, save_file
from transformers import AutoModelForCausalLM, AutoTokenizer, BertConfig, BertForMaskedLM

import neurozoo as nz
from neurozoo.language import EnglishDecoder, LanguageModel, NgramDecoder, Rescored, causal_model, model_loading
from neurozoo.language.llm.characters import CharacterTokens


def rewrite(change):
    weights = {name: tensor.clone() for name, tensor in load_file("model/model.safetensors").items()}
    save_file(change(weights), "model/changed", {"format": "pt"})
    Path("model/changed").replace("model/model.safetensors")


def cut_short():
    file = Path("model/model.safetensors")
    file.write_bytes(file.read_bytes()[:-100])


def remove_tokenizer():
    for file in Path("model").glob("tokenizer*"):
        file.unlink()


def save_bert():
    config = BertConfig(vocab_size=8, hidden_size=4, num_hidden_layers=1, num_attention_heads=1, intermediate_size=4)
    BertForMaskedLM(config).save_pretrained("model")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: rewrite(lambda weights: {f"old.{name}": weights[name] for name in weights}), "has no weights for"),
        (lambda: rewrite(lambda weights: {name: weights[name] for name in weights if "wte" not in name}), "no weights"),
        (lambda: rewrite(lambda weights: weights | {"transformer.ln_f.bias": torch.ones(3)}), r"bias .* \(3,\)"),
        (cut_short, "weights in model cannot be read"),
        (remove_tokenizer, "tokenizer"),
        (save_bert, "masked language model"),
    ],
)
def test_a_model_that_did_not_load_whole_is_refused(gpt2, spoil, message):
    shutil.copytree(gpt2, "model")
    spoil()
    with pytest.raises(nz.NeurozooError, match=message):
        LanguageModel.load("model")


def test_no_kernels_are_taken_from_the_hub(qwen):
    assert not LanguageModel.load(qwen).network.train().use_kernels


def test_a_sentence_longer_than_the_context_is_not_rescored(gpt2):
    model = LanguageModel.load(gpt2)
    assert causal_model.log_probabilities(model, ["书", "猫" * 126])[1] < 0
    with pytest.raises(nz.NeurozooError, match=r"rescore needs 129 tokens, .* at most 128"):
        causal_model.log_probabilities(model, ["书", "猫" * 127])


@pytest.mark.slow
def test_both_rescorers_agree_with_transformers_on_a_published_model(real_model, sure, monkeypatch):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: False)
    folder = real_model("distilbert/distilgpt2")
    network, tokenizer = AutoModelForCausalLM.from_pretrained(folder), AutoTokenizer.from_pretrained(folder)

    @torch.no_grad()
    def log_probability(sentence):
        ids = torch.tensor([tokenizer.encode(tokenizer.bos_token + sentence)])
        return -network(ids, labels=ids).loss.item() * (ids.shape[1] - 1)

    model = LanguageModel.load("distilbert/distilgpt2")
    mandarin, tables = NgramDecoder.train(["我想喝水", "我想和谁"]), sure("wo xiang he shui")
    expected = {
        best.text: best.score + log_probability(best.text + "。") for best in mandarin.decode(*tables, n_best=3)
    }
    rescored = Rescored(mandarin, model, weight=1, depth=3).decode(*tables, n_best=3)
    assert len(expected) == 3 and {best.text: best.score for best in rescored} == pytest.approx(expected, abs=1e-2)

    english = EnglishDecoder.train(["we sea you"] * 3 + ["we see you"]).with_search(lm_weight=1, word_bonus=0)
    said, columns = "W IY | S IY | Y UW |".split(), ["<blank>", "|", "W", "IY", "S", "Y", "UW"]
    frames = pd.DataFrame([{name: 0.994 if name == token else 0.001 for name in columns} for token in said])
    plain = english.decode(frames, 2)
    expected = {
        best.text: best.score - english.text_score(best.text) + log_probability(best.text.capitalize() + ".")
        for best in plain
    }
    rescored = english.with_rescoring(model, weight=1, depth=2).decode(frames, 2)
    assert {best.text: best.score for best in rescored} == pytest.approx(expected, abs=1e-2)
    assert (plain[0].text, rescored[0].text) == ("we sea you", "we see you")


@pytest.mark.slow
def test_a_published_english_tokenizer_can_write_chinese(real_model):
    tokenizer = AutoTokenizer.from_pretrained(real_model("distilbert/distilgpt2"))
    characters = CharacterTokens(tokenizer)
    answer = [characters.tokens.index(token) for token in tokenizer.encode("我想喝一杯水")]
    assert all(characters.allowed(answer[:position], 6)[choice] for position, choice in enumerate(answer))
    assert characters.read(answer) == ("我想喝一杯水", ())
