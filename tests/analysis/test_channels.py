"""Channel contribution finds what the simulator planted, and nothing where it planted nothing."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score

import neurozoo as nz
from neurozoo import analysis
from neurozoo.sweep.channel_contribution import weighted_f1

BOTH = {"tasks": ("speaking", "listening")}


@pytest.mark.parametrize("strength", [2, 0])
def test_channel_contribution(simulated, strength):
    trials, truth = simulated(strength, **BOTH)
    table = analysis.channel_contribution(trials.where(task="speaking"), "word")
    assert table["significant"].tolist() == truth["speaking"].tolist() and table["simulated"].all()
    assert (table["tier"][truth["speaking"]] == "high").all()
    assert table["chance"].tolist() == pytest.approx([1 / 8] * len(table), abs=0.015)


def test_f1_is_scikit_learns():
    predicted, truth = np.random.default_rng(0).integers(5, size=(4, 30)), np.arange(30) ** 2 % 5
    assert weighted_f1(predicted, truth, 5) == pytest.approx(
        [f1_score(truth, guesses, average="weighted") for guesses in predicted]
    )


def test_grouped_training_is_training_each_channel_alone(make_trials):
    trials = make_trials(n=96, effect=0.3)
    alone = [analysis.channel_contribution(trials.pick([name]), epochs=20)["f1"][0] for name in trials.channel_names]
    assert analysis.channel_contribution(trials, epochs=20)["f1"].tolist() == pytest.approx(alone)


def test_any_decoder_can_measure_it(make_trials):
    table = analysis.channel_contribution(make_trials(n=96), decoder="linear")
    assert table["significant"].tolist() == [True, True, True, False]


def test_selection_within_folds_never_sees_the_test_trials(make_trials):
    trials = make_trials(n=120)
    trials.table["split"] = np.where(trials.table["block"] == 3, "test", "train")
    tested = np.flatnonzero(trials.table["split"] == "test")
    trials.signals[tested, 3] += 9 * (tested % 3)[:, None]  # a perfect channel, in the test trials alone
    options = {"protocol": "column", "column": "split", "val_fraction": 0, "progress": False}
    nz.benchmark(
        "linear",
        trials,
        select_channels={"method": "contribution", "tier": "medium"},
        keep_checkpoints=True,
        out="out",
        **options,
    )
    assert nz.load_pretrained(nz.read_checkpoints("out")["path"][0]).task.channels == ["ch1", "ch2", "ch3"]
    with pytest.raises(nz.NeurozooError, match="No channel reaches the high tier"):
        nz.benchmark("linear", trials.pick(["ch4"]), select_channels="contribution", **options)


def test_hemispheres(simulated):
    table = analysis.channel_contribution(simulated(2, **BOTH)[0].where(task="speaking"), "word")
    side = np.sign(table["x"][table["significant"]].iloc[0])
    apart = table.assign(x=np.where(table["significant"], side, -side))
    assert analysis.hemispheres(apart)["delta"][0] == -side
    mirrored = pd.concat([table, table.assign(x=-table["x"])])
    assert analysis.hemispheres(mirrored)["delta"].tolist() == [0] * 4
