"""Every kind of decoder on the stand-in GPU."""

import numpy as np
import pytest
import torch
from lightning import Callback, LightningModule
from sklearn.linear_model import LogisticRegression
from torch import nn
from torch.nn import functional as F

import neurozoo as nz
from neurozoo.callbacks.named import CALLBACKS
from neurozoo.decoders.contract import second_device as stand_in
from neurozoo.decoders.contract.classifiers import Contract
from neurozoo.decoders.contract.on_device import DeviceCheck
from neurozoo.decoders.contract.second_device import second_device
from neurozoo.decoders.contract.sequences import SequenceContract
from neurozoo.decoders.registry import find_architecture
from neurozoo.training import speed
from neurozoo.training.trainer import quiet_trainer

NAMES = nz.list_decoders()
SMALL = [name for name in NAMES if f"{name}_small" not in NAMES]
ALWAYS = {name: {"p": 1} for name, kind in CALLBACKS.items() if issubclass(kind, nz.callbacks.Augmentation)}
FOR_CLASSES = {name: settings for name, settings in ALWAYS.items() if name != "mirror"} | {"swa": True, "tta": True}
FOR_SENTENCES = {name: settings for name, settings in FOR_CLASSES.items() if name not in ("mixup", "tta")}
ALL_ROWS = nz.Split(np.arange(6), np.arange(0), np.arange(0))


class TrainsItself(LightningModule):
    def __init__(self, n_channels, n_times, n_classes):
        super().__init__()
        self.head = nn.Linear(n_channels * n_times, n_classes)

    def forward(self, x):
        return self.head(x.flatten(1))

    def training_step(self, batch):
        self.log("loss", loss := F.cross_entropy(self(batch["x"]), batch["y"]))
        return loss


class PlainCtc(nn.Conv1d):
    def __init__(self, n_channels, n_classes):
        super().__init__(n_channels, n_classes, 3)


def contract_of(name, **settings):
    architecture = find_architecture(name)
    return (SequenceContract if architecture.module.gives_sentences else Contract)(architecture, 4, 130, settings)


def slow(name, **settings):
    return pytest.param(name, settings, marks=pytest.mark.slow)


@pytest.mark.filterwarnings("error:.*(MPS|stand-in)")
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *(slow(name) for name in SMALL),
        ("ridge_retrieval", {"normalize": "training"}),
        slow("sacm_small", linear_start=True, callbacks=FOR_CLASSES),
        slow("mibrain_small", pretrain_epochs=0, callbacks=FOR_CLASSES),
        slow("gru_ctc_small", bidirectional=True, callbacks=FOR_SENTENCES),
        slow("eegnet", patience=2, class_weight="balanced", scaling="evoked", clamp=5, loss="bce", optimizer="muon"),
        slow(TrainsItself, callbacks=FOR_CLASSES),
        slow(PlainCtc),
    ],
)
def test_the_whole_life_of_a_decoder_has_no_fault_and_no_wait(name, settings):
    check = DeviceCheck(contract_of(name, **settings))
    check.run()
    assert not check.waits


def test_a_wait_in_a_step_is_told_from_one_between_epochs():
    class Peek(Callback):
        def on_train_batch_end(self, trainer, module, outputs, batch, batch_idx):
            outputs["loss"].item()

    contract = contract_of(TrainsItself, batch_size=2)
    with second_device() as gpu:
        contract.create().fit(contract.trials, ALL_ROWS, [Peek()], max_epochs=2, strategy=gpu.strategy())
    assert gpu.waits_in_training_steps().total() == 6 < gpu.waits.total()


@pytest.mark.parametrize("domain", ["time", "frequency"])
@pytest.mark.parametrize("kind", ["snr", "gaussian", "poisson", "pink", "salt_pepper"])
def test_noise_is_made_on_the_device(kind, domain):
    def noisy(device):
        return nz.callbacks.Noise(1, kind, domain, seed=0)({"x": torch.arange(48.0, device=device).view(2, 3, 8)})["x"]

    with second_device() as gpu:
        x = noisy(gpu.device)
    assert torch.equal(x, noisy("cpu")) and not gpu.waits + gpu.uploads + gpu.doubles


def test_mirror_does_not_wait():
    contract = contract_of(TrainsItself, callbacks={"mirror": {"swap": ("ba1", "li2")}})
    trials = nz.Trials(contract.trials.signals, 200.0, contract.trials.table, ["C3", "C4", "Cz", "Pz"])
    with second_device() as gpu:
        decoder = contract.create(trials).fit(trials, ALL_ROWS, max_epochs=1, strategy=gpu.strategy())
    assert decoder.history and not gpu.waits_in_training_steps()


@pytest.mark.parametrize("name", ["linear", LogisticRegression()])
def test_a_closed_form_gives_the_cpus_result_for_a_length_that_the_bins_do_not_divide(name):
    trials = contract_of("linear").trials
    expected = nz.create_decoder(name, trials, "label").fit(trials, ALL_ROWS, accelerator="cpu").probabilities(trials)
    with second_device() as gpu:
        decoder = nz.create_decoder(name, trials, "label").fit(trials, ALL_ROWS, strategy=gpu.strategy())
        np.testing.assert_allclose(decoder.to(gpu.device).probabilities(trials), expected, atol=1e-4)
    assert not gpu.doubles + gpu.missing_on_mps


@pytest.mark.parametrize("name", ["multiresgru_small", "gru_ctc_small"])
def test_a_gru_is_kept_from_float16(name, monkeypatch):
    contract, autocast_inside, run_gru = contract_of(name), [], nn.GRU.forward
    decoder = contract.create()

    def spy(layer, x, state):
        autocast_inside.append(torch.is_autocast_enabled(x.device.type))
        return run_gru(layer, x, state)

    monkeypatch.setattr(nn.GRU, "forward", spy)
    with second_device() as gpu, torch.autocast(gpu.device.type, torch.bfloat16):
        assert torch.is_autocast_enabled(gpu.device.type)
        decoder.to(gpu.device)(contract.x.to(gpu.device))
    assert autocast_inside == [False]
    monkeypatch.setattr(speed, "has_bf16", lambda device: True)
    monkeypatch.setattr(speed, "LARGE", 0)
    assert [decoder.speed(torch.device(kind)).precision for kind in ("cuda", "cpu")] == ["float32", "bf16"]


@pytest.mark.parametrize("name", [PlainCtc, "gru_ctc_small"])
def test_sentences_get_the_same_validation_scores_on_the_device(name):
    contract = contract_of(name)
    decoder, split = contract.create(), nz.Split(np.arange(3), np.arange(3, 6), np.arange(0))

    def scores(**options):
        with quiet_trainer(**options) as trainer:
            return trainer.validate(decoder, decoder.datamodule(contract.trials, split), verbose=False)[0]

    with second_device() as gpu:
        on_device = scores(strategy=gpu.strategy())
    assert on_device == pytest.approx(scores(accelerator="cpu")) and "val_per" in on_device


def test_on_mps_the_ctc_loss_is_computed_on_the_cpu(monkeypatch):
    decoder, devices, ctc_loss = contract_of(PlainCtc).create(), [], F.ctc_loss
    batch = {
        "x": torch.randn(2, 4, 20),
        "tokens": torch.tensor([[1, 2], [3, 0]]),
        "token_lengths": torch.tensor([2, 1]),
    }
    expected = decoder.training_loss(decoder.prepare(batch))
    monkeypatch.setattr(stand_in, "DEVICE", mps := torch.device("mps", 0))
    monkeypatch.setattr(
        F, "ctc_loss", lambda *args, **kwargs: devices.append(args[0].device) or ctc_loss(*args, **kwargs)
    )
    with second_device():
        loss = decoder.to(mps).training_loss(decoder.prepare({name: value.to(mps) for name, value in batch.items()}))
        assert loss.device == mps
    assert set(devices) == {torch.device("cpu")} and loss == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mibrain_small", "mibrain_shared"])
def test_several_subjects_an_unseen_one_and_a_new_one(name):
    cohort = nz.load_dataset("simulated", n_subjects=3, n_words=3, n_blocks=3, n_shafts=4)
    *known, new = cohort
    pair = nz.Cohort({subject: cohort[subject] for subject in known})
    split = nz.Split(np.arange(2 * len(cohort[new])), np.arange(0), np.arange(0))
    with second_device() as gpu:
        decoder = nz.create_decoder(name, pair, "word", epochs=1, pretrain_epochs=1)
        on_device = decoder.fit(pair, split, strategy=gpu.strategy()).to(gpu.device).probabilities(cohort)
        np.testing.assert_allclose(on_device, decoder.cpu().probabilities(cohort), atol=1e-5)
        decoder.to(gpu.device).add_subject(new, cohort[new], epochs=1, strategy=gpu.strategy())
    assert not gpu.waits_in_training_steps() + gpu.doubles


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["eegnet", "sacm_small", "conv_ctc_small"])
def test_a_decoder_that_is_loaded_on_the_device_is_used_there(name, tmp_path, monkeypatch):
    contract = contract_of(name, patience=None, callbacks={"tta": name == "eegnet"})
    trials, decoder = contract.trials, contract.create().fit(contract.trials, ALL_ROWS, max_epochs=1, accelerator="cpu")
    decoder.save_pretrained(saved := tmp_path / "saved")
    monkeypatch.setattr("neurozoo.training.devices.numbered_device", torch.device)
    with second_device() as gpu:
        ensemble = nz.load_pretrained([saved, saved], device=str(gpu.device))
        loaded = ensemble.decoders[0]
        assert next(loaded.parameters()).device == gpu.device
        np.testing.assert_allclose(contract.predictions(loaded), contract.predictions(decoder), atol=1e-5)
        if decoder.gives_sentences:
            assert loaded.calibrate(trials, epochs=1, strategy=gpu.strategy()) is loaded
        else:
            np.testing.assert_allclose(ensemble.predict(trials), decoder.predict(trials), atol=1e-5)
            np.testing.assert_allclose(loaded.embed(trials), decoder.embed(trials), atol=1e-5)
            assert loaded.evaluate(loaded.cohort_of(trials), ALL_ROWS.train, ALL_ROWS.train)
        if name == "eegnet":
            assert nz.export(loaded, tmp_path / "decoder.pt2") < 1e-5
    assert not gpu.doubles + gpu.waits_in_training_steps()
