"""Where the trials are during a fit, on the stand-in GPU."""

import multiprocessing
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Callback, LightningModule
from torch.overrides import TorchFunctionMode

import neurozoo as nz
from neurozoo.decoders.batches import held
from neurozoo.decoders.contract.second_device import DEVICE, second_device
from neurozoo.training.trainer import quiet_trainer

LARGE_FIELDS = {"eegnet": ["x"], "conv_ctc_small": ["x"], "mibrain_small": ["x"]}
LARGE_FIELDS |= {"sacm_small": ["x", "audio"], "masd_small": ["x", "speech", "text"]}
SPLIT = nz.Split(np.array([0, 1, 2, 3, 6, 7, 8, 9]), np.array([4, 10]), np.array([5, 11]))


def cohort_for(name):
    rng, subjects = np.random.default_rng(0), {}
    for subject, n_channels in [("a", 3), ("b", 5 if name == "mibrain_small" else 3)]:
        signals = rng.standard_normal((6, n_channels, 100))
        channels = pd.DataFrame({"name": range(n_channels), "region": np.resize(["STG", "INS"], n_channels)})
        if "ctc" in name:
            ragged = [signal[:, : 100 - 7 * number] for number, signal in enumerate(signals)]
            subjects[subject] = nz.Trials(ragged, 200.0, {"label": ["a", "oh"] * 3}, channels)
        else:
            tracks = {"audio": rng.standard_normal((6, 8000))}
            subjects[subject] = nz.Trials(signals, 200.0, {"label": ["ba1", "li2"] * 3}, channels, tracks=tracks)
    return nz.Cohort(subjects)


class Overwriter(LightningModule):
    """Notes each batch, and then writes into it."""

    def __init__(self, fields):
        super().__init__()
        self.weight, self.fields, self.batches = torch.nn.Parameter(torch.zeros(1)), fields, []

    def training_step(self, batch, number):
        self.batches.append({name: batch[name].cpu().clone() for name in self.fields})
        for name in self.fields:
            batch[name].zero_()
        return self.weight.sum()

    validation_step = training_step

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=0)


class Uploads(TorchFunctionMode):
    """Notes the size of each float32 tensor that goes to the device."""

    def __init__(self):
        super().__init__()
        self.sizes = []

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        if function is torch.Tensor.to and args[0].is_cpu and not result.is_cpu and result.numel() >= 30:
            self.sizes.append(result.nbytes)
        return result


def datamodule(name="eegnet", **options):
    cohort = cohort_for(name)
    return nz.create_decoder(name, cohort, "label").datamodule(cohort, SPLIT, batch_size=4, seed=0, **options)


def feed(data, fields=("x",), callbacks=()):
    """The batches of three epochs on the stand-in, and the sizes of the large transfers."""
    module, options = Overwriter(fields), {"max_epochs": 3, "callbacks": list(callbacks)}
    with second_device() as gpu, Uploads() as uploads, quiet_trainer(strategy=gpu.strategy(), **options) as trainer:
        trainer.fit(module, datamodule=data)
    return module.batches, uploads.sizes


@pytest.mark.parametrize("name", LARGE_FIELDS)
def test_a_data_set_that_fits_moves_once_and_gives_the_batches_of_a_streamed_one(name, monkeypatch):
    data, fields = datamodule(name), LARGE_FIELDS[name]
    rows = np.r_[SPLIT.train, SPLIT.val]
    size = sum(data.batch(np.array([row]))[field].nbytes for row in rows for field in fields)
    batches, transfers = feed(data, fields)
    assert len(transfers) == len(fields) and sum(transfers) == size == data.n_bytes(rows)
    assert not data._held

    monkeypatch.setattr(held, "free_memory", lambda device: held.WORKING_ROOM + 2 * size)
    streamed, transfers = feed(data, fields)
    assert len(transfers) == len(streamed) * len(fields)
    torch.testing.assert_close(batches, streamed, rtol=0, atol=0)
    for ours, fresh in zip(data.cohort.values(), cohort_for(name).values(), strict=True):
        assert all(map(np.array_equal, ours.signals, fresh.signals))


def test_trials_move_in_pieces_and_are_streamed_if_another_job_takes_the_room(monkeypatch):
    monkeypatch.setattr(held, "PIECE", 4000)
    batches, transfers = feed(datamodule(num_workers=2))
    assert transfers == [4800, 4800, 2400]
    free = iter([2**40, 2**40, 0])
    monkeypatch.setattr(held, "free_memory", lambda device: next(free))
    streamed, transfers = feed(datamodule())
    assert len(transfers) == 2 + len(streamed)
    torch.testing.assert_close(batches, streamed, rtol=0, atol=0)


def test_room_is_left_for_the_network_and_the_user_can_forbid_holding(monkeypatch):
    def holds(network):
        readers = {"x": lambda rows: torch.zeros(len(rows), 25)}
        return bool(held.hold_if_room(readers, np.arange(2), 200, torch.device("meta"), network))

    monkeypatch.setattr(held, "free_memory", lambda device: held.WORKING_ROOM + 10_000)
    assert holds(torch.nn.Linear(5, 5)) and not holds(torch.nn.Linear(25, 25))
    monkeypatch.setenv("NEUROZOO_TRIALS_ON_DEVICE", "0")
    assert not holds(torch.nn.Linear(5, 5))
    monkeypatch.setenv("NEUROZOO_TRIALS_ON_DEVICE", "maybe")
    with pytest.raises(nz.NeurozooError, match="must be 0 or 1"):
        holds(torch.nn.Linear(5, 5))


def test_the_memory_is_given_back_after_a_failure():
    class Fails(Callback):
        def on_train_epoch_end(self, trainer, module):
            raise RuntimeError(f"held {list(trainer.datamodule._held)}")

    with pytest.raises(RuntimeError, match=r"held \['x'\]"):
        feed(data := datamodule(), callbacks=[Fails()])
    assert not data._held


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_memory_mapped_trials_that_do_not_fit_are_not_loaded(device, make_trials, monkeypatch):
    make_trials(n=400, n_times=500).save("trials")
    trials = nz.Trials.load("trials")
    split = nz.make_splits(trials, target="label")[0]
    data = nz.create_decoder("linear", trials, "label").datamodule(trials, split, num_workers=2)
    strategy = SimpleNamespace(root_device=torch.device(device), broadcast=lambda value: value)
    data.trainer = SimpleNamespace(strategy=strategy, lightning_module=torch.nn.Identity())
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (held.WORKING_ROOM + 10**6, 2**34))
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: "spawn")
    tracemalloc.start()
    data.setup("fit")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with pytest.warns(UserWarning, match="each worker would load"):
        loader = data.train_dataloader()
    assert peak < trials.signals.nbytes / 10 and not loader.num_workers
    assert loader.pin_memory == (device == "cuda")


def test_beside_held_trials_only_the_small_fields_are_pinned(monkeypatch):
    data, pinned = datamodule(), []
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda tensor: pinned.append(tensor.shape) or tensor)
    data.trainer = SimpleNamespace(strategy=SimpleNamespace(root_device=torch.device("cuda")))
    with second_device():
        data._held = held.hold_if_room(data.readers(), SPLIT.train, 0, DEVICE, torch.nn.Identity())
        assert next(iter(data.train_dataloader()))["x"].device == DEVICE
    assert pinned == [(4, 2), (4,)]
