import functools

import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback

import neurozoo as nz


def test_the_learning_rate_warms_up_then_follows_a_cosine(trials, split):
    rates = []
    watch = LambdaCallback(
        on_train_batch_start=lambda trainer, *_: rates.append(trainer.optimizers[0].param_groups[0]["lr"])
    )
    nz.create_decoder("eegnet", trials, "label", epochs=10, batch_size=6, lr=0.5, min_lr=0.1).fit(
        trials, split, [watch]
    )
    np.testing.assert_allclose(rates, [0.125, 0.25, 0.375, 0.5, *(0.3 + 0.2 * np.cos(np.pi * np.arange(36) / 36))])


CHANGES = {
    "epochs": 3,
    "batch_size": 5,
    "lr": 0.1,
    "weight_decay": 1,
    "betas": (0.5, 0.6),
    "schedule": "constant",
    "warmup": 0.9,
    "min_lr": 0.002,
    "grad_clip": 0.01,
    "loss": "bce",
    "label_smoothing": 0.5,
    "class_weight": "balanced",
    "scaling": "robust",
    "clamp": 1,
    "callbacks": ["swa"],
    "dropout": 0,
    "kernel": 9,
}


@pytest.fixture(scope="module")
def predictions_with(make_trials):
    trials = make_trials()
    split = nz.make_splits(trials, target="label")[0]

    @functools.cache
    def predict(*changed):
        settings = {"epochs": 4, "batch_size": 12} | {setting: CHANGES[setting] for setting in changed}
        torch.manual_seed(0)
        return nz.create_decoder("eegnet", trials, "odd", **settings).fit(trials, split).predict(trials)

    return predict


@pytest.mark.parametrize("setting", CHANGES)
def test_every_setting_has_an_effect(predictions_with, setting):
    assert not np.allclose(predictions_with(), predictions_with(setting))
