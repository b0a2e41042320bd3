"""MIBRAIN's claims on a simulated cohort, paired over its eight subjects. None of this is about real brains.

python benchmarks/mibrain_simulated.py runs/mibrain
"""

import sys
from pathlib import Path

import pandas as pd
import torch
from scipy import stats

import neurozoo as nz
from neurozoo.datasets.simulator import SITES

COHORT = {"n_subjects": 8, "n_words": 12, "n_blocks": 8, "preprocess": {"high_gamma": {"sfreq": 160}}}
UNSEEN = [
    {"name": "mibrain_small", "label": "unseen, vote", "epochs": 50},
    {"name": "mibrain_shared", "label": "unseen, shared", "epochs": 50},
    {"name": "linear", "label": "unseen, linear on region means", "region_means": True},
]
PAIRS = [
    ("multi", "single"),
    ("multi without pre-training", "single without pre-training"),
    ("multi", "multi without pre-training"),
    ("single", "single without pre-training"),
    ("multi", "linear"),
    *((entry["label"], "chance") for entry in UNSEEN),
]

if __name__ == "__main__":
    out, cohort = Path(sys.argv[1]), nz.load_dataset("simulated", **COHORT)
    seen = nz.run_recipe("mibrain_few_trials", out=out / "seen")
    unseen = nz.benchmark(
        UNSEEN,
        cohort,
        "word",
        protocol="cross_subject",
        folds=4,
        val_fraction=0,
        pretrain_epochs=20,
        out=out / "unseen",
    )
    results = pd.concat([seen, unseen]).query("metric == 'accuracy'")
    scores = results.pivot_table("value", "subject", "decoder").assign(chance=results["chance"].mean())
    print("Simulated data: accuracy over subjects\n", scores.agg(["mean", "std"]).T.round(3))
    for first, second in PAIRS:
        gain = scores[first] - scores[second]
        p = stats.wilcoxon(gain).pvalue
        print(f"{first} less {second}: {gain.mean():+.3f}, ahead in {(gain > 0).sum()} of 8, p = {p:.3f}")

    torch.manual_seed(0)
    split = nz.make_splits(cohort, "pooled", "word", folds=2, val_fraction=0)[0]
    decoder = nz.create_decoder("mibrain_small", cohort, "word").fit(cohort, split)
    table = nz.analysis.region_contribution(decoder, cohort, split.test).query("recorded")
    ranking = table.groupby("region")[["contribution", "gradient"]].mean().sort_values("contribution", ascending=False)
    print(ranking.assign(planted=[bool(SITES[region][1]) for region in ranking.index]).round(4))
    print(nz.analysis.imputed_decoding(decoder, cohort, split.test).mean(numeric_only=True).round(3))
