import json
from pathlib import Path

import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import neurozoo as nz
from neurozoo.training.trainer import quiet_trainer


class Normed(nn.Sequential):
    """Its batch norm sees one value per trial, so a batch of one would be refused."""

    def __init__(self, n_channels, n_times, n_classes):
        super().__init__(nn.Flatten(), nn.Linear(n_channels * n_times, 8), nn.BatchNorm1d(8), nn.Linear(8, n_classes))


def fitted(trials, split, name="eegnet", target="label", **settings):
    torch.manual_seed(0)
    return nz.create_decoder(name, trials, target, **settings).fit(trials, split)


@pytest.mark.parametrize("name", ["linear", "eegnet"])
def test_a_plain_trainer_with_every_callback_learns(trials, split, name):
    before, calls = trials.signals.copy(), nz.callbacks
    decoder = nz.create_decoder(name, trials, target="label", **{"lr": 0.02} if name == "eegnet" else {})
    callbacks = [
        calls.RandomShift(),
        calls.Noise(),
        calls.TimeMask(),
        calls.Mixup(),
        calls.SWA(),
        calls.TTA(),
    ]
    trainer = lightning.Trainer(max_epochs=30, callbacks=callbacks, logger=False, enable_progress_bar=False)
    trainer.fit(decoder, datamodule=(data := decoder.datamodule(trials, split)))
    assert trainer.test(decoder, datamodule=data)[0]["test_accuracy"] > 0.9
    np.testing.assert_array_equal(trials.signals, before)
    loaded = nz.Decoder.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    pd.testing.assert_frame_equal(loaded.predict(trials), decoder.predict(trials))


def test_a_decoder_made_from_sizes_takes_its_names_from_the_data(trials, split):
    decoder = nz.create_decoder("linear", n_channels=4, n_times=40, n_classes=3).fit(trials, split)
    assert list(decoder.predict(trials).idxmax(axis=1)) == list(trials.table["label"])
    with pytest.raises(nz.NeurozooError, match=r"\(4, 40, 5\) in the decoder"):
        nz.create_decoder("linear", n_channels=4, n_times=40, n_classes=5).datamodule(trials, split)


@pytest.mark.parametrize("name", ["linear", "eegnet"])
def test_nothing_is_learned_from_test_trials(trials, split, name):
    signals, table = trials.signals.copy(), trials.table.copy()
    signals[split.test] = 1e4
    table.loc[split.test, "label"] = "a"
    settings = {"epochs": 3, "patience": 1} if name == "eegnet" else {}
    clean, spoiled = (
        fitted(t, split, name, **settings) for t in (trials, trials.replace(signals=signals, table=table))
    )
    torch.testing.assert_close(clean.state_dict(), spoiled.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize("unit", [1e-6, 1e-14])
def test_the_unit_does_not_matter(trials, split, unit):
    small = trials.replace(signals=trials.signals * unit)
    settings = {"epochs": 3, "callbacks": {"noise": {"kind": "gaussian", "p": 1}, "tta": True}}
    np.testing.assert_allclose(*(fitted(t, split, **settings).predict(t) for t in (trials, small)), atol=1e-3)


def test_channels_are_matched_by_name_and_forward_agrees(trials, split):
    decoder = fitted(trials, split, epochs=2)
    table = decoder.predict(trials)
    pd.testing.assert_frame_equal(decoder.predict(trials.pick(["ch4", "ch2", "ch1", "ch3"])), table)
    np.testing.assert_allclose(decoder(torch.tensor(trials.signals)).softmax(1).detach(), table, atol=1e-6)
    with pytest.raises(nz.NeurozooError, match="Missing channels: ch3"):
        decoder.predict(trials.pick(["ch4", "ch2", "ch1"]))
    with pytest.raises(nz.NeurozooError, match="at 100 Hz"):
        decoder.predict(trials.replace(sfreq=200))


@pytest.mark.parametrize("batch_size", [1, 2, 3, 23])
def test_tiny_and_leftover_batches_train_on_every_trial(trials, split, batch_size):
    rows = []
    watch = LambdaCallback(
        on_train_batch_start=lambda trainer, module, batch, index: rows.extend(batch["row"].tolist())
    )
    callbacks = ["random_shift", "mixup", "channel_mask"]
    nz.create_decoder(Normed, trials, "label", epochs=2, batch_size=batch_size, callbacks=callbacks).fit(
        trials, split, [watch]
    )
    assert sorted(rows[:24]) == sorted(rows[24:]) == list(split.train) and rows[:24] != rows[24:]


def test_anyones_data_loader_works(trials):
    decoder = nz.create_decoder(Normed, n_channels=4, n_times=40, n_classes=3, lr=0.01)
    x, y = torch.tensor(trials.signals[:33]), torch.arange(33) % 3
    with quiet_trainer(max_epochs=20, callbacks=[nz.callbacks.Mixup()]) as trainer:
        trainer.fit(decoder, DataLoader(TensorDataset(x, y), batch_size=16))
    assert torch.equal(decoder.eval()(x).argmax(1), y)


def test_a_class_missing_from_training_keeps_its_column(trials):
    other_rows = np.flatnonzero(trials.table["label"] != "b")
    table = fitted(trials, nz.Split(other_rows, [], []), "linear").predict(trials)
    assert list(table.columns) == ["a", "b", "c"] and table["b"].max() < 0.01
    assert list(table.iloc[other_rows].idxmax(axis=1)) == list(trials.table["label"][other_rows])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("egnet", {}, "Did you mean 'eegnet'"),
        ("eegnet", {"dropuot": 0.1}, "Did you mean 'dropout'"),
        ("eegnet", {"epoch": 1}, "Did you mean 'epochs'"),
        ("eegnet", {"dropout": 2}, "dropout: .* less than 1"),
        ("eegnet", {"callbacks": {"mix_up": True}}, "Did you mean 'mixup'"),
        ("eegnet", {"n_channels": 3}, "comes from the data"),
        ("linear", {"lr": 0.1}, "no effect on linear"),
        (Normed(1, 1, 1), {}, "not an instance"),
        (lambda channels: None, {}, "lacks n_channels"),
    ],
)
def test_mistakes_are_explained(trials, name, settings, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.create_decoder(name, trials, "label", **settings)


class Payload:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_checkpoints_are_plain_strict_and_never_unpickled(trials, split):
    decoder = nz.create_decoder(Normed, trials, "label", epochs=1)
    decoder.fit(trials, split, [ModelCheckpoint("out", "a")], enable_checkpointing=True)
    saved = torch.load("out/a.ckpt", weights_only=True)
    assert json.loads(json.dumps(saved["hyper_parameters"])) == saved["hyper_parameters"]
    assert (
        nz.Decoder.load_from_checkpoint("out/a.ckpt", architecture=Normed)
        .predict(trials)
        .equals(decoder.predict(trials))
    )
    with pytest.raises(nz.NeurozooError, match="not registered"):
        nz.Decoder.load_from_checkpoint("out/a.ckpt")
    for change, message in [
        ({"state_dict": saved["state_dict"] | {"stray": torch.ones(1)}}, "stray"),
        ({"extra": Payload()}, "never loaded"),
        ({"neurozoo_version": 99}, "later release"),
    ]:
        torch.save(saved | change, "changed.ckpt")
        with pytest.raises(nz.NeurozooError, match=message):
            nz.Decoder.load_from_checkpoint("changed.ckpt", architecture=Normed)
    assert not Path("unpickled").exists()


def test_scaling_is_fitted_from_a_bare_data_loader(trials, split):
    small = trials.replace(signals=trials.signals * 1e-6)
    ours, theirs = (nz.create_decoder("eegnet", small, "label") for _ in range(2))
    x = torch.tensor(small.signals[split.train])
    for decoder, loader in [
        (ours, ours.datamodule(small, split).train_dataloader()),
        (theirs, DataLoader(TensorDataset(x, torch.arange(24) % 3), 8)),
    ]:
        with quiet_trainer(max_epochs=1) as trainer:
            trainer.fit(decoder, loader)
        assert float(decoder.scaler(x).std()) == pytest.approx(1, abs=0.01)


def test_trials_cut_or_preprocessed_otherwise_are_warned_of(trials):
    decoder = nz.create_decoder("linear", trials.replace(info={"preprocess": [{"envelope": {}}]}), "label")
    for changes, message in [
        ({"tmin": -1}, "starts at -1 s"),
        ({"info": {"preprocess": [{"zscore": {}}]}}, "preprocessed otherwise"),
    ]:
        with pytest.warns(nz.NeurozooWarning, match=message):
            decoder.predict(trials.replace(**changes))
