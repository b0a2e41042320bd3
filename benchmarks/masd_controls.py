"""MASD against its controls in a finished sweep, paired over subjects and seeds.

neurozoo bench masd_controls && python benchmarks/masd_controls.py runs/masd_controls
"""

import sys

from scipy import stats

import neurozoo as nz

if __name__ == "__main__":
    results = nz.read_results(sys.argv[1]).query("metric == 'accuracy'")
    scores = results.pivot_table("value", ["subject", "seed"], "decoder")
    # Seeds of one subject are not independent, so the subject is the unit wherever there are several.
    units = scores.groupby("subject").mean() if results["subject"].nunique() > 1 else scores
    print("Simulated data." if results["simulated"].any() else "Real data.", f"Chance {results['chance'].mean():.3f}")
    print(scores.mean().round(3).to_string())
    for control in ("zero weights", "random codes"):
        test, wins = (
            stats.ttest_rel(units["masd_small"], units[control]),
            (scores["masd_small"] > scores[control]).sum(),
        )
        low, high = test.confidence_interval()
        print(
            f"less {control}: {(low + high) / 2:+.3f} (95% {low:+.3f} to {high:+.3f}, p = {test.pvalue:.2g}, "
            f"n = {len(units)}); ahead in {wins} of {len(scores)} pairs"
        )
