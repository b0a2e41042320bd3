import pytest
import torch

from neurozoo.language import LanguageModel, NgramDecoder, Rescored, model_loading
from neurozoo.language.causal_model import log_probabilities


def test_rescoring_adds_the_models_own_loss(qwen, sure, monkeypatch):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: False)
    model, texts = LanguageModel.load(qwen), ["我爱猫", "书", "你看我爱看书"]
    for text, value in zip(texts, log_probabilities(model, texts), strict=True):
        ids = torch.tensor([model.end + model.encode(text + "。")])
        assert value == pytest.approx(-model.network(ids, labels=ids).loss.item() * (ids.shape[1] - 1), abs=1e-3)
    ngram, tables = NgramDecoder.train(["我爱猫"]), sure("wo ai mao")
    plain, rescored = ngram.decode(*tables, n_best=6), Rescored(ngram, model, 5.0, 6).decode(*tables, n_best=6)
    totals = {
        hypothesis.text: hypothesis.score + 5 * log_probabilities(model, [hypothesis.text])[0] for hypothesis in plain
    }
    assert [hypothesis.text for hypothesis in rescored] == sorted(totals, key=totals.get, reverse=True)
