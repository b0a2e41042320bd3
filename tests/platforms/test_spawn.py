"""On Windows and macOS, a DataLoader sends its data set to each worker as a pickle."""

import pickle
from pathlib import Path

import torch

import neurozoo as nz

NETWORK = """
from torch import nn

def net(n_channels, n_times, n_classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_channels * n_times, n_classes))
"""


def test_a_loaders_worker_needs_none_of_the_users_code(trials, split):
    Path("net.py").write_text(NETWORK, encoding="utf-8")
    decoder = nz.create_decoder("net.py:net", trials, target="label").fit(trials, split, max_epochs=1)
    module = decoder.datamodule(trials, split)
    module.trainer = decoder.trainer
    dataset = module.train_dataloader().dataset
    pickled = pickle.dumps(dataset)
    assert b"user_file_" not in pickled and module.trainer is decoder.trainer
    assert torch.equal(pickle.loads(pickled)[split.train]["x"], dataset[split.train]["x"])
