import functools
import subprocess
import sys
from types import SimpleNamespace

import pytest
import torch
from lightning import Trainer
from torch.utils._python_dispatch import TorchDispatchMode

import neurozoo as nz
from neurozoo.language import (
    SYLLABLES,
    LanguageModel,
    PostTrainer,
    PostTraining,
    PostTrainingData,
    model_loading,
)


@pytest.fixture(scope="module")
def fit_and_merge(make_qwen, toy_corpus, tmp_path_factory):
    @functools.cache
    def run(tied, train_head):
        """A model after a short fit in single precision, with its logits before and after the merge."""
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(model_loading, "has_bf16", lambda device: False)
            model = LanguageModel.load(make_qwen(tied, chat=tied))
        model.expand_vocabulary()
        first_embeddings = model.network.get_input_embeddings().weight.clone()
        config = PostTraining(worked_examples=False, lr=5e-3, max_sentences=64, val_fraction=0.1, train_head=train_head)
        data, module = PostTrainingData(model, "translation", toy_corpus, config), PostTrainer(model, config)
        trainer = Trainer(max_epochs=2, logger=False, enable_checkpointing=False, enable_progress_bar=False)
        trainer.fit(module, datamodule=data)
        ids = torch.tensor([model.prompt_ids(model.prompts.translation(["wo", "ai", "mao"]))])
        unmerged = module.eval().network(ids).logits
        merged = module.merge().network(ids).logits
        folder = tmp_path_factory.mktemp("saved")
        model.save_pretrained(folder)
        return SimpleNamespace(
            model=model, first_embeddings=first_embeddings, ids=ids, unmerged=unmerged, merged=merged, folder=folder
        )

    return run


@pytest.mark.parametrize(("tied", "train_head"), [(True, True), (True, False), (False, True), (False, False)])
def test_merging_and_reloading_keep_the_logits(fit_and_merge, tied, train_head, monkeypatch):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: False)
    fit = fit_and_merge(tied, train_head)
    model = fit.model
    assert all(len(model.encode(model.prompts.spell(syllable))) == 1 for syllable in SYLLABLES)
    assert "wo" not in model.added and "mao" in model.added
    old_tokens = slice(min(model.added_ids))
    assert torch.allclose(fit.merged[..., old_tokens], fit.unmerged[..., old_tokens], atol=1e-4)
    token = model.encode("<mao>")[0]
    assert not torch.allclose(model.network.get_input_embeddings().weight[token], fit.first_embeddings[token])
    assert torch.equal(LanguageModel.load(fit.folder).network(fit.ids).logits, fit.merged)


class Waits(TorchDispatchMode):
    """Counts the operations for which the host would wait for a GPU."""

    count = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        masked = operation is torch.ops.aten.index.Tensor and any(
            index is not None and index.dtype == torch.bool for index in args[1]
        )
        self.count += masked or operation in (
            torch.ops.aten._local_scalar_dense.default,
            torch.ops.aten.nonzero.default,
        )
        return operation(*args, **kwargs or {})


def test_a_step_adds_no_wait_and_a_diverged_fit_is_not_saved(gpt2, monkeypatch):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: False)  # the network is called without autocast
    model, config = LanguageModel.load(gpt2), PostTraining()
    model.worked = False
    data, module = PostTrainingData(model, "translation", ["我爱猫", "看书"], config), PostTrainer(model, config)
    data.setup()
    batch = next(iter(data.train_dataloader()))
    monkeypatch.setattr(module, "log", lambda *arguments, **keywords: None)
    with Waits() as network_alone:
        module.network(**batch | {"labels": None}, use_cache=False)
    with Waits() as step:
        loss = module.training_step(batch, 0)
    assert step.count == network_alone.count
    module.on_train_epoch_end()
    assert module.losses == [loss.item()]
    model.network.get_output_embeddings().weight.data.fill_(torch.nan)
    module.training_step(batch, 1)
    with pytest.raises(nz.NeurozooError, match="diverged: the loss is nan"):
        module.on_save_checkpoint({"state_dict": module.state_dict()})


RELOAD = """
import sys, torch
from neurozoo.language import LanguageModel, model_loading
model_loading.has_bf16 = lambda device: False
for number, folder in enumerate(sys.argv[1:]):
    model = LanguageModel.load(folder)
    ids = model.prompt_ids(model.prompts.translation(["wo", "ai", "mao"]))
    torch.save(model.network(torch.tensor([ids])).logits, f"logits-{number}.pt")
"""


@pytest.mark.slow
def test_another_process_reloads_the_same_logits(fit_and_merge):
    fits = [fit_and_merge(True, False), fit_and_merge(False, False)]
    subprocess.run([sys.executable, "-c", RELOAD, *(fit.folder for fit in fits)], check=True)
    for number, fit in enumerate(fits):
        assert torch.equal(torch.load(f"logits-{number}.pt"), fit.merged)
