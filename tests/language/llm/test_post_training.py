import json
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Callback

import neurozoo as nz
from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language import (
    CandidateDecoder,
    LanguageModel,
    LocalModel,
    PostTraining,
    PostTrainingData,
    TwoStage,
    model_loading,
    post_train,
)

QUICK = {"worked_examples": False, "accumulate": 1, "lr": 5e-3, "n_candidates": 5, "val_fraction": 0.1}


def weights(folder):
    return LanguageModel.load(folder).network.state_dict()


@pytest.mark.slow
def test_three_stages_teach_a_toy_mapping(qwen, toy_corpus, sure):
    trained = post_train(toy_corpus, "stages", qwen, epochs=14, **QUICK)
    assert sorted(path.name for path in trained.parent.iterdir()) == ["correction", "ranking", "translation"]
    model = LanguageModel.load(trained)
    assert model.stages == ["translation", "ranking", "correction"]
    unseen = PostTrainingData(model, "correction", toy_corpus, PostTraining(**QUICK)).val_sentences
    syllables = list(map(syllables_of, unseen))
    error = nz.metrics.character_error_rate
    assert error(unseen, LocalModel(LanguageModel.load(qwen)).translate(syllables)) > 0.6
    assert error(unseen, LocalModel(LanguageModel.load(trained.parent / "translation")).translate(syllables)) < 0.1
    # Each of the three candidates has a different wrong syllable.
    spoilt = [[[*truth[:n], "zhuang", *truth[n + 1 :]] for n in range(3)] for truth in syllables if len(truth) == 3]
    assert error([text for text in unseen if len(text) == 3], LocalModel(model).correct(spoilt)) < 0.3
    assert len(nz.load_pretrained(trained).decode(*sure("ni kan shu"))[0].text) == 3
    best = CandidateDecoder(TwoStage(LocalModel(model), top=1)).decode(*sure("wo ai mao"))[0]
    assert (best.text, best.syllables) == ("我爱猫", ["wo", "ai", "mao"])
    record = json.loads((trained.parent / "ranking/checkpoint.json").read_text())
    assert np.mean(record["train_losses"][-20:]) < np.log([5, 4, 3]).mean()  # below guessing among the options left


class Steps(Callback):
    def __init__(self, stop=None):
        self.count, self.stop = 0, stop

    def on_train_batch_end(self, *arguments):
        self.count += 1
        if self.count == self.stop:
            raise KeyboardInterrupt


def test_a_stopped_stage_goes_on_and_ends_as_an_unbroken_one(qwen, toy_corpus):
    # Translation has 15 batches. The stop comes 10 batches into ranking, which was last saved after 8.
    settings = QUICK | {"accumulate": 2, "save_every": 2}
    settings |= {"batch_size": 2, "max_sentences": 33, "max_candidate_sets": 26}
    whole, resumed = Steps(), Steps()
    clean = post_train(toy_corpus, "clean", qwen, trainer={"callbacks": [whole]}, **settings)
    with pytest.raises(KeyboardInterrupt):
        post_train(toy_corpus, "broken", qwen, trainer={"callbacks": [Steps(stop=15 + 10)]}, **settings)
    assert Path("broken/translation").exists() and not Path("broken/ranking").exists()
    again = post_train(toy_corpus, "broken", qwen, trainer={"callbacks": [resumed]}, **settings)
    assert resumed.count == whole.count - 15 - 8
    expected = weights(clean)
    assert all(torch.equal(expected[name], value) for name, value in weights(again).items())
    assert not list(Path("broken").glob("*.ckpt"))
    with pytest.raises(nz.NeurozooError, match="another model, corpus or settings"):
        post_train(toy_corpus, "broken", qwen, **settings | {"lr": 1e-3})


def test_the_ablations_of_training(qwen, toy_corpus, sure):
    few = QUICK | {"max_sentences": 40}
    plain = LanguageModel.load(
        post_train(toy_corpus, "a", qwen, vocabulary=False, stages=["ranking", "correction"], **few)
    )
    assert plain.stages == ["ranking", "correction"] and not plain.added and LocalModel(plain).top is None
    direct = LanguageModel.load(post_train(toy_corpus, "b", qwen, stages=["translation", "correction"], **few))
    assert LocalModel(direct).top >= 20
    assert len(CandidateDecoder(TwoStage(LocalModel(direct))).decode(*sure("wo ai mao"))[0].text) == 3


def test_what_cannot_be_trained_is_refused(qwen):
    with pytest.raises(nz.NeurozooError, match="No sentence of the corpus"):
        post_train(["我有3个A"], "out", qwen)
    with pytest.raises(nz.NeurozooError, match="7B-Instruct is not on this machine"):
        post_train(["我爱猫"], "out")
    with pytest.raises(nz.NeurozooError, match="Did you mean 'alpha'"):
        post_train(["我爱猫"], "out", qwen, alpah=3)


def test_a_tied_head_is_trained_in_bf16(gpt2, toy_corpus, monkeypatch, recwarn):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: True)
    settings = QUICK | {"stages": ["translation"], "max_sentences": 20, "vocabulary": False, "batch_size": 4}
    before, after = weights(gpt2), weights(post_train(toy_corpus, "out", gpt2, **settings))
    assert not torch.equal(before["lm_head.weight"], after["lm_head.weight"])
    assert torch.equal(after["lm_head.weight"], after["transformer.wte.weight"])
    assert not [warning for warning in recwarn if "fan_in_fan_out" in str(warning.message)]


def test_a_later_stage_that_does_not_fit_is_refused_before_any_training(gpt2):
    with pytest.raises(nz.NeurozooError, match=r"ranking stage needs \d+ tokens, .* at most 128. Lower 'longest'"):
        post_train(["我爱猫", "我爱看书" * 7], "out", gpt2, **QUICK)
    assert not Path("out/translation").exists()


@pytest.mark.parametrize(("devices", "rank", "gpu"), [(4, "1", 1), ([2, 3], "0", 2), ([2, 3], "1", 3), (None, "1", 1)])
def test_each_process_loads_the_model_on_its_gpu(gpt2, monkeypatch, devices, rank, gpu):
    def stop(network, device):
        raise InterruptedError(str(device))

    monkeypatch.setenv("LOCAL_RANK", rank)
    pretended = {"is_available": True, "device_count": 4, "is_bf16_supported": False, "get_rng_state": None}
    for name, value in (pretended | {"set_rng_state": None}).items():
        monkeypatch.setattr(torch.cuda, name, lambda *arguments, value=value, **keywords: value)
    monkeypatch.setattr(torch.cuda, "get_rng_state_all", list)
    monkeypatch.setattr("transformers.GPT2LMHeadModel.to", stop)
    with pytest.raises(InterruptedError, match=f"^cuda:{gpu}$"):
        post_train(["我爱猫"], "out", gpt2, trainer={"devices": devices}) if devices else LanguageModel.load(gpt2)
