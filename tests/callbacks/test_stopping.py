import pytest
import torch
from lightning import Callback

import neurozoo as nz
from neurozoo.training.settings import Training


class Snapshots(Callback):
    def __init__(self):
        self.weights = []

    def on_validation_end(self, trainer, module):
        if not trainer.sanity_checking:
            self.weights.append([parameter.detach().clone() for parameter in module.parameters()])


@pytest.mark.parametrize("target, logged", [("label", "val_accuracy"), (["label", "odd"], "val_accuracy_label")])
def test_the_first_epoch_of_best_accuracy_is_kept(trials, split, target, logged):
    def network(n_channels, n_times, n_classes):
        return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(n_channels * n_times, n_classes))

    snapshots, settings = Snapshots(), {"epochs": 8, "lr": 0.01, "patience": 100, "best_by": "accuracy"}
    decoder = nz.create_decoder(network, trials, target=target, **settings).fit(trials, split, [snapshots])
    accuracies, losses = ([epoch[name] for epoch in decoder.history] for name in (logged, "val_loss"))
    best = accuracies.index(max(accuracies))
    assert best > 0 and accuracies.count(max(accuracies)) > 1 and losses[best] > min(losses)
    torch.testing.assert_close(list(decoder.parameters()), snapshots.weights[best], rtol=0, atol=0)


def test_the_default_leaves_the_names_of_stored_runs_alone():
    assert "best_by" not in Training().to_json() and Training(best_by="accuracy").to_json()["best_by"] == "accuracy"
