import copy
from pathlib import Path

import lightning
import pytest
import pytorch_lightning
import torch
from torch import nn
from torch.nn import functional as F

import neurozoo as nz
from neurozoo.external.code_hash import code_digest
from neurozoo.storage import digest
from neurozoo.user_code.hashing import CodeWalker

pytestmark = pytest.mark.filterwarnings("error::neurozoo.NeurozooWarning", "error:You have overridden")


class Layers:
    def __init__(self, n_channels, n_times, n_classes, lr=0.05):
        super().__init__()
        self.layer, self.lr, self.batches, self.calls = nn.Linear(n_channels * n_times, n_classes), lr, [], []

    def forward(self, x):
        return self.layer(x.flatten(1))


class Steps(Layers):
    def training_step(self, batch, batch_idx):
        x, y = batch
        assert batch["x"] is batch[0] is x
        self.batches.append((x, y))
        self.log("hits", (self(x).argmax(dim=1) == y).float().mean(), on_step=False, on_epoch=True)
        return {"loss": F.nll_loss(self(x).log_softmax(dim=1), y)}

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), self.lr)
        return [optimizer], [torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.5)]


class JustNetwork(Layers, lightning.LightningModule):
    pass


class Own(Steps, lightning.LightningModule):
    pass


class OldPackage(Steps, pytorch_lightning.LightningModule):
    pass


class Manual(Own):
    def __init__(self, n_channels, n_times, n_classes):
        super().__init__(n_channels, n_times, n_classes)
        self.automatic_optimization = False

    def training_step(self, batch):
        self.optimizers().zero_grad()
        self.manual_backward(super().training_step(batch, 0)["loss"])
        self.optimizers().step()

    def on_train_epoch_end(self):
        self.lr_schedulers().step()


class Watched(Own):
    def validation_step(self, batch, batch_idx):
        self.log_dict({"val_loss": 7.0, "val_labels": batch[1].ndim})

    def on_train_batch_end(self, outputs, batch, batch_idx):
        self.calls.append((self.current_epoch, len(batch), self.optimizers().param_groups[0]["lr"]))

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), 1.0)
        scheduler = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer, factor=0.5, patience=0)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "monitor": "val_loss"}}


def from_function(n_channels, n_times, n_classes):
    return Own(n_channels, n_times, n_classes)


@pytest.mark.parametrize("build", [Own, OldPackage, Manual, from_function])
def test_the_weights_are_those_of_its_own_loss_optimiser_and_schedule(trials, split, build):
    decoder = nz.create_decoder(build, trials, "label", epochs=3, batch_size=64)
    expected = copy.deepcopy(decoder.network.layer)
    decoder.fit(trials, split)
    for epoch, (x, y) in enumerate(decoder.network.batches):
        expected.zero_grad()
        F.cross_entropy(expected(x.flatten(1)), y).backward()
        torch.optim.SGD(expected.parameters(), 0.05 / 2**epoch).step()
    assert len(decoder.network.batches) == 3 and torch.allclose(
        decoder.network.layer.weight, expected.weight, atol=1e-6
    )
    assert decoder.history[-1]["hits"] == decoder.history[-1]["val_accuracy"] == 1
    decoder.save_pretrained("saved")
    loaded = nz.load_pretrained("saved", build)
    assert loaded.predict(trials).equals(decoder.predict(trials))
    assert len(loaded.fit(trials, split).network.batches) == 3


def test_its_hooks_run_and_its_own_val_loss_is_watched(trials, split):
    decoder = nz.create_decoder(Watched, trials, "label", epochs=9, batch_size=64, patience=2).fit(trials, split)
    assert decoder.network.calls == [(0, 2, 1), (1, 2, 1), (2, 2, 0.5)]
    assert [(row["val_loss"], row["val_labels"]) for row in decoder.history] == [(7, 1)] * 3


def test_it_trains_itself_in_a_users_trainer(trials, split):
    decoder = nz.create_decoder(Own, trials, "label")
    trainer = lightning.Trainer(max_epochs=2, logger=False, enable_checkpointing=False, enable_progress_bar=False)
    trainer.fit(decoder, data := decoder.datamodule(trials, split))
    assert decoder.network.batches and trainer.test(decoder, data, verbose=False)[0]["test_accuracy"] == 1


def test_a_recipe_gives_it_the_learning_rate_that_it_asks_for():
    Path("net.py").write_text(
        "import lightning, torch\n"
        "class Net(lightning.LightningModule):\n"
        "    def __init__(self, n_channels, n_times, n_classes, lr=1.0):\n"
        "        super().__init__(); self.layer, self.lr = torch.nn.Linear(n_channels, n_classes), lr\n"
        "    def forward(self, x): return self.layer(x.mean(2))\n"
        "    def training_step(self, batch, i): return 0 * self(batch[0]).sum() + self.lr\n"
    )
    Path("recipe.yaml").write_text(
        "decoders: ['net.py:Net']\ntarget: word\nmax_folds: 1\nepochs: 1\nlr: 0.25\n"
        "dataset: {name: simulated, n_subjects: 1, n_words: 3, n_blocks: 6, n_shafts: 1}\n"
    )
    nz.run_recipe("recipe.yaml", out="out", progress=False)
    assert '"train_loss": 0.25' in next(Path("out/runs").glob("*/result.json")).read_text()


class WithLoader(Own):
    def train_dataloader(self):
        raise AssertionError


class OnlyOptimiser(JustNetwork):
    configure_optimizers = Steps.configure_optimizers


@pytest.mark.parametrize(
    ("build", "settings", "message"),
    [
        (Own, {"weight_decay": 0.01, "lr": 0.1, "loss": "bce"}, r"no effect on Own.*: loss, weight_decay\."),
        (Manual, {"grad_clip": 1}, "grad_clip"),
        (WithLoader, {}, "not called: train_dataloader"),
        (OnlyOptimiser, {}, "without its own configure_optimizers"),
        (Own, {"target": ["label", "odd"]}, "without its own training_step"),
    ],
)
def test_what_is_not_honoured_is_said(trials, split, build, settings, message):
    with pytest.warns(nz.NeurozooWarning, match=message):
        nz.create_decoder(build, trials, epochs=1, **{"target": "label"} | settings).fit(trials, split)


def test_a_loss_that_cannot_take_mixup_is_told_so(trials, split):
    with pytest.raises(nz.NeurozooError, match="switch off mixup"):
        nz.create_decoder(Own, trials, "label", callbacks={"mixup": {"p": 1}}).fit(trials, split)


def test_without_a_training_step_it_is_just_a_network(trials, split):
    decoder = nz.create_decoder(JustNetwork, trials, "label", epochs=3, lr=0.01).fit(trials, split)
    assert decoder.history[-1]["val_accuracy"] == 1


@pytest.mark.parametrize(("build", "renamed"), [(Own, True), (from_function, True), (JustNetwork, False)])
def test_only_runs_that_ignored_a_training_step_get_new_names(build, renamed):
    released = digest(list(CodeWalker(__name__.partition(".")[0]).facts(build)))
    assert (code_digest(build) != released) == renamed
