import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import binomtest

import neurozoo as nz
from neurozoo.decoders import pretraining
from neurozoo.sweep.planning.plan import plan

QUICK = {"epochs": 25, "pretrain_epochs": 0, "lr": 0.01, "callbacks": False}


def subject(regions, seed, n=24):
    """The class shows as a bump, early or late, in STG alone."""
    labels, rng = np.arange(n) % 2, np.random.default_rng(seed)
    bumps = np.exp(-0.5 * ((np.arange(64) - np.where(labels, 44, 20)[:, None]) / 6) ** 2)
    signals = rng.normal(size=(n, len(regions), 64)) + 4 * bumps[:, None] * (np.array(regions) == "STG")[:, None]
    channels = pd.DataFrame({"name": [f"S{seed}x{i}" for i in range(len(regions))], "region": regions})
    return nz.Trials(signals, 64, {"label": np.array(["b", "p"])[labels], "block": np.arange(n) // 6}, channels)


@pytest.fixture(scope="module")
def implanted():
    layouts = [["STG", "STG", "INS", None], ["Hipp", "STG"], ["INS", "Hipp", "STG", "STG", "STG"]]
    return nz.Cohort({f"s{seed}": subject(regions, seed) for seed, regions in enumerate(layouts)})


@pytest.fixture(scope="module")
def pooled(implanted):
    return nz.make_splits(implanted, "pooled", "label")[0]


@pytest.fixture(scope="module")
def fit_once(implanted, pooled):
    return functools.cache(lambda name: nz.create_decoder(name, implanted, "label", **QUICK).fit(implanted, pooled))


@pytest.fixture(params=["mibrain_small", "mibrain_shared"])
def decoder(request, fit_once):
    """A copy, since some tests change it."""
    return fit_once(request.param).copy_on_cpu()


NEW = subject(["Amyg", "STG", "INS"], 9)


def accuracy(table, trials):
    return (table.idxmax(axis=1) == trials.table["label"]).mean()


def test_the_papers_shapes():
    network = nz.create_decoder("mibrain", n_channels=16, n_times=1536, n_classes=23).network.eval()
    tokens, recorded = network.tokens(torch.randn(2, 16, 1536), torch.zeros(2, dtype=torch.long), network.known)
    attended, groups = network.attended(tokens)
    assert network.regions == list(nz.REGIONS) and tokens.shape == (2, 21, 32, 192) and recorded.sum() == 8
    assert attended.shape == (2, 12, 13, 128) and (groups.sum(dim=2) == 1).all()
    assert torch.equal(tokens[0, 4:], network.prototypes[4:])


def test_every_batch_holds_every_subject(implanted):
    split = nz.Split(np.r_[0:10, 24:27, 48:58], [], [])
    batches = list(
        nz.create_decoder("mibrain_small", implanted, "label", batch_size=4)
        .datamodule(implanted, split)
        .train_dataloader()
    )
    assert [batch["subject"].bincount().tolist() for batch in batches] == [[4, 3, 4]] * 3
    assert set(torch.cat([batch["row"] for batch in batches]).tolist()) == set(split.train)
    np.testing.assert_array_equal(batches[0]["x"][4, :2], implanted["s1"].signals[batches[0]["row"][4] - 24])
    blended = nz.callbacks.Mixup(p=1, alpha=9)(dict(batches[0]))
    assert (blended["x"][4:7, 2:] == 0).all() and not torch.equal(blended["x"], batches[0]["x"])


def test_a_subjects_output_does_not_depend_on_who_else_is_in_the_batch(decoder, implanted):
    everyone = nz.Cohort({**implanted, "new": NEW})
    order = np.random.default_rng(0).permutation(96)
    mixed = decoder.probabilities(everyone, order)[order.argsort()]
    np.testing.assert_allclose(mixed, pd.concat(map(decoder.predict, everyone.values())), atol=1e-5)
    assert accuracy(decoder.predict(implanted["s1"]), implanted["s1"]) > 0.9


def test_an_unseen_subject_is_decoded_whatever_its_channel_order(decoder):
    table = decoder.predict(NEW)
    assert accuracy(table, NEW) > 0.85
    np.testing.assert_allclose(decoder.predict(NEW.pick(NEW.channel_names[::-1])), table, atol=1e-5)
    with pytest.warns(nz.NeurozooWarning, match="same unit"):
        decoder.predict(NEW.replace(signals=NEW.signals * 1e-6))


def test_the_vote_is_the_majority_of_the_known_subjects(implanted, pooled):
    decoder = nz.create_decoder("mibrain_small", implanted, "label", **QUICK | {"epochs": 1, "head": "own"}).fit(
        implanted, pooled
    )
    majority, ballots = decoder.predict(NEW).idxmax(axis=1), []
    for voter in range(3):
        decoder.network.voters = [voter]
        ballots.append(decoder.predict(NEW).idxmax(axis=1))
    ballots = pd.concat(ballots, axis=1)
    assert list(majority) == list(ballots.mode(axis=1)[0]) and (ballots.nunique(axis=1) > 1).any()


def test_a_subject_with_no_usable_region_is_named(decoder, implanted):
    lost = subject([None, "Amyg"], 5)
    for attempt in (
        lambda: decoder.predict(nz.Cohort({"lost": lost})),
        lambda: decoder.add_subject("lost", lost),
        lambda: nz.create_decoder("mibrain", nz.Cohort({**implanted, "lost": lost}), "label", regions=["STG"]),
    ):
        with pytest.raises(nz.NeurozooError, match=r"Subject lost has no channel in any .* its own are: Amyg"):
            attempt()
    assert len(decoder.network.known) == 3


def test_add_subject_learns_the_new_one_and_leaves_the_others(decoder, implanted):
    inverted = NEW.replace(signals=-NEW.signals)
    others = nz.Cohort({**implanted, "unseen": subject(["STG"], 7)})
    before, calibration = decoder.predict(others), decoder.calibration
    decoder.add_subject("new", inverted[:12], epochs=40)
    assert decoder.calibration == calibration != {}
    assert decoder.predict(others).equals(before) and all(p.requires_grad for p in decoder.parameters())
    assert accuracy(decoder.predict(inverted[12:]), inverted[12:]) > 0.85
    decoder.trainer.save_checkpoint("a.ckpt")
    assert nz.Decoder.load_from_checkpoint("a.ckpt").predict(inverted).equals(decoder.predict(inverted))


def test_pretraining_sees_unlabelled_trials_and_no_held_out_one(implanted, monkeypatch):
    extra = implanted["s2"].replace(table=implanted["s2"].table.assign(label=["b", "p", None] * 8))
    cohort, seen, step = nz.Cohort({**implanted, "s2": extra}), set(), pretraining._Pretraining.training_step
    monkeypatch.setattr(
        pretraining._Pretraining,
        "training_step",
        lambda self, batch, i: seen.update(batch["row"].tolist()) or step(self, batch, i),
    )
    with pytest.warns(nz.NeurozooWarning, match="8 of 72"):
        split = nz.make_splits(cohort, "pooled", "label")[0]
    decoder = nz.create_decoder("mibrain_small", cohort, "label", epochs=1, pretrain_epochs=40, pretrain_lr=0.01).fit(
        cohort, split
    )
    assert seen == {*split.train, *range(50, 72, 3)}
    assert decoder.pretraining_losses[-1] < 0.9 * decoder.pretraining_losses[0] and decoder.network.prototypes.any()


@pytest.mark.parametrize("name", ["brainbert_small", "brant_small"])
def test_the_baselines_pretrain_through_the_same_mechanism(implanted, name):
    trials = implanted["s2"]
    decoder = nz.create_decoder(name, trials, "label", pretrain_epochs=60)
    head = decoder.network.head.weight.detach().clone()
    losses = decoder.pretrain(trials, nz.Split(np.arange(24), [], [])).pretraining_losses
    assert np.mean(losses[-10:]) < 0.95 * np.mean(losses[:10]) and torch.equal(decoder.network.head.weight, head)


def test_baseline_sizes():
    with torch.device("meta"):
        bert = nz.create_decoder("brainbert", n_channels=1, n_times=10_240, n_classes=2, sfreq=2048).network
        parts = [*bert.parameters(), *bert.pretext().parameters()]
    assert sum(p.numel() for p in parts) - (768 + 1) * 2 == 43_183_144
    assert bert.spectrogram(torch.randn(1, 1, 10_240)).shape[1:] == (185, 40)


def test_single_and_multi_subject_runs_share_their_test_trials(implanted):
    entry = {"name": "mibrain_small", **QUICK, "epochs": 1}
    decoders = [entry, entry | {"label": "two", "train_subjects": 2}, {"name": "linear", "train_subjects": 1}]
    decoders.append({"name": "linear", "label": "means", "region_means": True})
    options = {
        "protocol": "pooled",
        "max_folds": 1,
        "train_where": {"block": [0, 1, 2]},
        "val_fraction": 0,
        "progress": False,
    }
    results = nz.benchmark(decoders, implanted, out="out", test_where={"subject": ["s0", "s2"]}, **options)
    tested = (
        nz.read_predictions("out")
        .groupby("decoder")
        .apply(lambda rows: sorted(zip(rows["subject"], rows["trial"], strict=True)))
    )
    assert len(tested) == 4 and tested.map(str).nunique() == 1 and set(results["subject"]) == {"s0", "s2"}
    splits = [
        json.loads(path.read_text())["result"]["split"]["train"]
        for path in Path("out/runs").glob("mibrain*/result.json")
    ]
    assert sorted(map(list, splits)) == [["s0", "s1"], ["s0", "s1", "s2"], ["s0", "s2"]]
    assert max(max(rows) for split in splits for rows in split.values()) < 18
    assert nz.leaderboard(results).set_index("decoder")["mean"]["means"] == 1


@pytest.mark.slow
def test_unseen_subjects_in_a_sweep_with_validation_and_tta(implanted):
    decoders = [{"name": name, **QUICK, "callbacks": ["tta"]} for name in ("mibrain_small", "mibrain_shared")]
    cohort = nz.Cohort({**implanted, "new": NEW})
    assert (
        nz.leaderboard(nz.benchmark(decoders, cohort, protocol="cross_subject", max_folds=1, progress=False))[
            "mean"
        ].min()
        > 0.8
    )


def test_contribution_ranks_the_planted_region_first():
    cohort = nz.Cohort({f"s{seed}": subject(["INS", "STG", "Hipp"], seed, 96) for seed in range(2)})
    split = nz.make_splits(cohort, "pooled", "label")[0]
    decoder = nz.create_decoder("mibrain_small", cohort, "label", **QUICK | {"epochs": 12}).fit(cohort, split)
    assert (
        nz.analysis.region_contribution(decoder, cohort, split.test).groupby("region")["contribution"].mean().idxmax()
        == "STG"
    )


def test_windows_of_many_runs_that_touch_a_held_out_trial_are_not_pretrained_on():
    signals, rows = [], []
    for run in np.random.default_rng(0).normal(size=(12, 1, 400)):
        for start, label in [(105, "b"), (0, None), (50, None), (100, None), (150, None), (200, None)]:
            signals.append(run[:, start : start + 50])
            rows.append({"onset": start / 50, "label": label})
    cohort = nz.Cohort({"s": nz.Trials(signals, 50, pd.DataFrame(rows))})
    kept = pretraining._unlabelled_rows(cohort, nz.Split([0], [], np.arange(6, 72, 6)), ["label"])
    assert list(kept) == [1, 2, 3, 4, 5, *(6 * run + window for run in range(1, 12) for window in (1, 2, 5))]


def test_lone_trials_are_known_by_their_implant_and_a_checkpoint_remembers_pretraining(implanted, pooled):
    decoder = nz.create_decoder("mibrain_small", implanted, "label", epochs=1, pretrain_epochs=1).fit(implanted, pooled)
    renamed = implanted["s1"].replace(info={"subject": "another name"})
    assert decoder.predict(renamed).equals(decoder.predict(implanted["s1"], subject="s1"))
    decoder.trainer.save_checkpoint("a.ckpt")
    assert nz.Decoder.load_from_checkpoint("a.ckpt").pretraining_losses == decoder.pretraining_losses != []


def test_mistakes_are_explained(implanted):
    for entry, message in [({"regions": ["stg", "INS", "Hipp"]}, "spells 'stg'"), ({"train_subjects": 9}, "only 3")]:
        with pytest.raises(nz.NeurozooError, match=message):
            nz.benchmark([{"name": "mibrain_small", **entry}], implanted, protocol="pooled", progress=False)


@pytest.mark.filterwarnings("ignore:.*have no label")
def test_where_keeps_unlabelled_trials(implanted):
    table = implanted["s1"].table.assign(label=["b", "p", None] * 8, task=["say", "say", None] * 6 + ["hear"] * 6)
    values = {"decoders": [{"name": "mibrain_small"}], "where": {"task": "say"}}
    assert len(plan(values, nz.Cohort({"s": implanted["s1"].replace(table=table)}))[0].fold.cohort["s"]) == 18


def test_the_analyses(decoder, implanted, pooled):
    contribution = nz.analysis.region_contribution(decoder, implanted, pooled.test)
    assert (
        len(contribution) == 3 * 3 * 8
        and contribution["recorded"].sum() == 7 * 8
        and contribution["time"].max() == 0.875
    )
    together = nz.analysis.region_collaboration(decoder, implanted).pivot_table("together", "region", "other")
    assert np.allclose(together, together.T) and np.allclose(np.diag(together), 1) and together.to_numpy().sum() > 3
    imputed = nz.analysis.imputation_correlation(decoder, implanted)
    assert len(imputed) == 4 + 4 + 9 and imputed["r"].abs().max() <= 1
    decoded = nz.analysis.imputed_decoding(decoder, implanted).set_index("subject")
    assert decoded["recorded"].min() > 0.8 and decoded["imputed"].isna().tolist() == [False, False, True]
    row = decoded.iloc[0]
    test = binomtest(round(row["recorded"] * row["trials"]), int(row["trials"]), row["chance"], "greater")
    assert row["p_recorded"] == pytest.approx(test.pvalue, rel=1e-6, abs=0)


def test_confusion_by_place():
    table = nz.analysis.place_confusion(pd.DataFrame({"true": ["b", "p", "g", "y"], "predicted": ["m", "k", "h", "j"]}))
    assert table.loc["bilabial"].to_dict() == {"bilabial": 0.5, "palatal": 0, "velar": 0.5, "other": 0}
    assert table.loc["velar", "velar"] == table.loc["other", "palatal"] == 1
