"""Channel contribution finds what the simulator planted, and nothing where it planted nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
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


def in_blocks(n_blocks, size, column="block", strength=0.0):
    """Two classes in alternating blocks. Each block has an offset, and the class raises only the first channel."""
    rng, blocks = np.random.default_rng(0), np.arange(n_blocks * size) // size
    signals = rng.normal(size=(n_blocks, 16, 1))[blocks] + rng.normal(size=(len(blocks), 16, 24))
    signals[:, 0] += strength * (blocks % 2)[:, None]
    return nz.Trials(signals, 100.0, {"label": blocks % 2, column: blocks})


@pytest.mark.parametrize("column", ["block", "Block", "run", "SESSION"])
def test_offsets_of_blocks_with_one_class_are_not_significant(column):
    with pytest.warns(nz.NeurozooWarning, match=f"Each {column.lower()} holds one class"):
        table = analysis.channel_contribution(in_blocks(10, 20, column), epochs=15)
    assert table["f1"].max() > 0.8 and not table["significant"].any()


def test_many_blocks_of_one_class_show_the_planted_channel():
    with pytest.warns(nz.NeurozooWarning, match="one class"):
        table = analysis.channel_contribution(in_blocks(100, 3, strength=8), epochs=15)
    assert list(table["name"][table["significant"]]) == ["ch1"]


def test_one_block_for_each_class_is_refused():
    with pytest.raises(nz.NeurozooError, match="Each block holds one class, and there are only 2"):
        analysis.channel_contribution(in_blocks(2, 40))


@pytest.fixture(scope="module")
def two_tasks():
    """Contributions of 7 subjects with 6 channels each."""
    rng = np.random.default_rng(0)
    levels = [["speaking", "listening"], [f"s{number}" for number in range(7)], list("ABCDEF")]
    table = pd.MultiIndex.from_product(levels, names=["condition", "subject", "name"]).to_frame(index=False)
    table = table.assign(target="initial", improvement=rng.uniform(-0.5, 4, 84), x=np.resize([-9, 9], 84), y=0, z=0)
    return table.assign(f1=0.1 * (1 + table["improvement"]))


def test_tiers_and_hemispheres_are_counted_in_each_condition(two_tasks):
    tiers = analysis.contribution_tiers(two_tasks).set_index(["condition", "tier"]).sort_index()
    sides = analysis.hemispheres(two_tasks).set_index(["condition", "channels"])
    for condition, rows in two_tasks.groupby("condition"):
        for tier, start in {"low": 0, "medium": 0.5, "high": 1}.items():
            reached = rows[rows["improvement"] >= start]
            assert tiers.loc[(condition, tier), "share_from_low"].item() == pytest.approx(len(reached) / 42)
            assert sides["q3_left"][condition, tier] == pytest.approx(np.percentile(reached.query("x < 0")["f1"], 75))


def test_shared_channels_are_high_in_both_conditions(two_tasks):
    table = analysis.shared_channels(two_tasks)
    first, second = two_tasks["f1"].to_numpy().reshape(2, 7, 6)
    differences = np.where((first >= 0.2) & (second >= 0.2), first - second, np.nan)
    assert len(table) == 2 * np.isfinite(differences).sum() > 26
    assert table["p_channels"][0] == pytest.approx(stats.wilcoxon(differences.ravel(), nan_policy="omit").pvalue)
    assert table["p"][0] == pytest.approx(stats.wilcoxon(np.nanmean(differences, axis=1)).pvalue)
    with pytest.raises(nz.NeurozooError, match="two conditions"):
        analysis.shared_channels(two_tasks[:42])


def test_a_channel_contributes_only_in_the_task_where_it_was_planted(make_trials):
    parts = [make_trials(effect=effect, n_channels=3, n_times=12) for effect in (3, 0)]
    trials = nz.Trials.concatenate(
        [part.replace(table=part.table.assign(task=task)) for part, task in zip(parts, ["said", "heard"], strict=True)]
    )
    best = analysis.channel_contribution(trials, by="task", epochs=15).groupby("condition")["improvement"].mean()
    assert best["said"] > 0.5 > best["heard"]
