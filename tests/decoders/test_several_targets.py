import numpy as np
import pytest
import torch

import neurozoo as nz


@pytest.mark.parametrize("trunk", ["separate", "shared"])
def test_one_fit_serves_several_targets(trials, trunk):
    settings = {"folds": 2, "epochs": 20, "lr": 0.02, "trunk": trunk, "callbacks": ["mixup"], "progress": False}
    results = nz.benchmark(["linear", "eegnet"], trials, ["label", "odd"], out="out", **settings)
    board = nz.leaderboard(results)
    assert len(board) == 4 and board["mean"].min() > 0.9 and set(results["runs_planned"]) == {4}
    assert set(nz.read_predictions("out").query("target == 'odd'")["predicted"]) == {"0", "1"}


def test_predictions_have_a_block_of_columns_per_target(trials):
    separate, shared = (nz.create_decoder("eegnet", trials, ["label", "odd"], trunk=t) for t in ("separate", "shared"))
    assert len(list(separate.parameters())) == 2 * len(list(shared.parameters()))
    table = separate.predict(trials)
    assert list(table["odd"].columns) == ["0", "1"] and table["label"].equals(separate.predict(trials, target="label"))
    np.testing.assert_allclose(table["label"].sum(axis=1), 1, atol=1e-6)


def test_a_separate_network_learns_as_it_would_alone(trials, split):
    def predicted(target):
        torch.manual_seed(0)
        decoder = nz.create_decoder("eegnet", trials, target, epochs=3, dropout=0, grad_clip=0.01)
        return decoder.fit(trials, split).predict(trials, target="label")

    np.testing.assert_allclose(predicted(["label", "odd"]), predicted("label"), atol=1e-5)
