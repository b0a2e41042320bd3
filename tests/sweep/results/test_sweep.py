import json
from pathlib import Path

import pandas as pd

import neurozoo as nz
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.results.sweep import Sweep


def test_curves_and_confusions_read_each_file_of_a_run_once(trials, record_calls):
    targets = ["label", "odd"]
    nz.benchmark("eegnet", trials, targets, folds=2, epochs=2, out="out", progress=False)
    predictions = nz.read_predictions("out")
    records = [json.loads(path.read_text())["result"] for path in Path("out/runs").glob("*/result.json")]
    losses = pd.DataFrame([epoch for record in records for epoch in record["history"]]).groupby("epoch").mean()
    reads = [record_calls(Store, "read_result"), record_calls(Store, "read_predictions")]

    sweep = Sweep("out")
    for target in targets:
        history = sweep.history(["eegnet"], "")
        assert history[["train_loss", "val_loss"]].equals(losses[["train_loss", "val_loss"]].reset_index(drop=True))
        counts = sweep.confusion("eegnet", "", target).stack()
        expected = predictions[predictions["target"] == target].value_counts(["true", "predicted"])
        assert counts[counts > 0].to_dict() == expected.to_dict()

    for calls in reads:
        assert [name for _, name in calls] == [run["name"] for run in sweep.planned]
