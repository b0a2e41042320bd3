import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Callback, Trainer

import neurozoo as nz
from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language import (
    SYLLABLES,
    CandidateDecoder,
    CandidateGenerator,
    LanguageModel,
    LocalModel,
    PostTrainer,
    PostTraining,
    PostTrainingData,
    TwoStage,
    post_train,
)
from neurozoo.language.llm import model as model_module

QUICK = {"worked_examples": False, "accumulate": 1, "lr": 5e-3, "n_candidates": 5, "val_fraction": 0.1}


def weights(folder):
    return LanguageModel.load(folder).network.state_dict()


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
    # Each of the three candidates has a wrong syllable of its own.
    spoilt = [[[*own[:n], "zhuang", *own[n + 1 :]] for n in range(3)] for own in syllables if len(own) == 3]
    assert error([text for text in unseen if len(text) == 3], LocalModel(model).correct(spoilt)) < 0.3
    assert len(nz.load_pretrained(trained).decode(*sure("ni kan shu"))[0].text) == 3
    best = CandidateDecoder(TwoStage(LocalModel(model), top=1)).decode(*sure("wo ai mao"))[0]
    assert (best.text, best.syllables) == ("我爱猫", ["wo", "ai", "mao"])
    record = json.loads((trained.parent / "ranking/checkpoint.json").read_text())
    assert np.mean(record["train_losses"][-20:]) < np.log([5, 4, 3]).mean()  # below guessing among the options left


@pytest.mark.parametrize(("tied", "train_head"), [(True, True), (True, False), (False, True), (False, False)])
def test_merging_and_reloading_keep_the_logits(make_qwen, toy_corpus, tied, train_head, monkeypatch):
    monkeypatch.setattr(model_module, "has_bf16", lambda device: False)
    model, config = LanguageModel.load(make_qwen(tied, chat=tied)), PostTraining(**QUICK, train_head=train_head)
    model.expand_vocabulary()
    assert all(len(model.encode(model.prompts.spell(syllable))) == 1 for syllable in SYLLABLES)
    assert "wo" not in model.added and "mao" in model.added
    before = model.network.get_input_embeddings().weight.clone()
    data, module = PostTrainingData(model, "translation", toy_corpus, config), PostTrainer(model, config)
    Trainer(max_epochs=2, logger=False, enable_checkpointing=False, enable_progress_bar=False).fit(
        module, datamodule=data
    )
    ids = torch.tensor([model.prompt_ids(model.prompts.translation(["wo", "ai", "mao"]))])
    unmerged = module.eval().network(ids).logits
    merged = module.merge().network(ids).logits
    old = slice(min(model.added_ids))
    assert torch.allclose(merged[..., old], unmerged[..., old], atol=1e-4)
    token = model.encode("<mao>")[0]
    assert not torch.allclose(model.network.get_input_embeddings().weight[token], before[token])
    model.save_pretrained("saved")
    if train_head:
        assert torch.equal(LanguageModel.load("saved").network(ids).logits, merged)
        return
    script = (
        "import torch; from neurozoo.language.llm import model as m; m.has_bf16 = lambda device: False;"
        "own = m.LanguageModel.load('saved'); ids = own.prompt_ids(own.prompts.translation(['wo', 'ai', 'mao']));"
        "torch.save(own.network(torch.tensor([ids])).logits, 'logits.pt')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert torch.equal(torch.load("logits.pt"), merged)


class Steps(Callback):
    def __init__(self, stop=None):
        self.count, self.stop = 0, stop

    def on_train_batch_end(self, *arguments):
        self.count += 1
        if self.count == self.stop:
            raise KeyboardInterrupt


def test_a_stopped_stage_goes_on_and_ends_as_an_unbroken_one(qwen, toy_corpus):
    settings = QUICK | {"accumulate": 2, "save_every": 2, "max_candidate_sets": 200}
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


def test_an_untrained_model_still_gives_valid_answers_in_any_batch(qwen, monkeypatch):
    monkeypatch.setattr(model_module, "has_bf16", lambda device: False)
    model, rng = LanguageModel.load(qwen), np.random.default_rng(0)
    sets = [rng.choice(SYLLABLES, (count, length)).tolist() for count, length in [(3, 1), (20, 4), (7, 9), (4, 2)]]
    picks, texts = LocalModel(model).rank(sets), LocalModel(model).correct(sets)
    assert all(len(set(own)) == 3 and max(own) < len(options) for own, options in zip(picks, sets, strict=True))
    assert list(map(len, texts)) == [1, 4, 9, 2]
    assert (picks, texts) == (LocalModel(model, 1).rank(sets), LocalModel(model, 1).correct(sets))


def test_synthetic_candidates_follow_the_papers_bands():
    sentence = "我们今天想要一起去图书馆看书然后回家吃饭"
    generator, rng, truth = CandidateGenerator([sentence, "明天"]), np.random.default_rng(0), syllables_of(sentence)
    candidates = np.array([own for _ in range(150) for own in generator(sentence, rng)])
    rates = (candidates != truth).mean(axis=1)
    assert set(candidates.ravel()) <= set(SYLLABLES)
    assert (rates == 0).mean() == pytest.approx(0.4 * 0.1, abs=0.015)
    # Edits fall with replacement, so r x n of them change a share of about 1 - exp(-r).
    assert rates.mean() == pytest.approx(0.29, abs=0.03) and rates.max() < 0.9
    assert set(candidates[:, 2]) == {"jin", "ming"}  # 今天 becomes another word of the corpus


def test_what_cannot_be_trained_is_refused(qwen):
    with pytest.raises(nz.NeurozooError, match="No sentence of the corpus"):
        post_train(["我有3个A"], "out", qwen)
    with pytest.raises(nz.NeurozooError, match="7B-Instruct is not on this machine"):
        post_train(["我爱猫"], "out")
    with pytest.raises(nz.NeurozooError, match="Did you mean 'alpha'"):
        post_train(["我爱猫"], "out", qwen, alpah=3)
