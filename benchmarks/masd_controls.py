"""MASD against its controls in a finished sweep, paired over subjects and seeds.

neurozoo bench masd_controls && python benchmarks/masd_controls.py runs/masd_controls

Every decoder that is not labelled `zero weights` or `random codes` is compared with those two.
"""

import sys

from scipy import stats

import neurozoo as nz

CONTROLS = ("zero weights", "random codes")


def compare_over_subjects(folder):
    """Paired t-tests. Seeds of one subject are not independent, so the subject is the unit."""
    results = nz.read_results(folder).query("metric == 'accuracy'")
    scores = results.pivot_table("value", ["subject", "seed"], "decoder")
    units = scores.groupby("subject").mean()
    print("Simulated data." if results["simulated"].any() else "Real data.", f"Chance {results['chance'].mean():.3f}")
    for decoder in scores:
        low, high = stats.ttest_1samp(units[decoder], 0).confidence_interval()
        print(f"{decoder}: {units[decoder].mean():.3f} (95% {low:.3f} to {high:.3f}, n = {len(units)} subjects)")
    for decoder in scores.columns.drop(list(CONTROLS)):
        for control in CONTROLS:
            test = stats.ttest_rel(units[decoder], units[control])
            low, high = test.confidence_interval()
            print(
                f"{decoder} less {control}: {(low + high) / 2:+.3f} (95% {low:+.3f} to {high:+.3f}, "
                f"p = {test.pvalue:.2g}); ahead in {(scores[decoder] > scores[control]).sum()} of {len(scores)} pairs"
            )


def compare_over_trials(folder):
    """For one subject. The unit is the test trial, because another seed is not another measurement."""
    scores = nz.analysis.subject_scores(folder).query("metric == 'accuracy'")
    print("Simulated data." if nz.read_results(folder)["simulated"].any() else "Real data.")
    for row in scores.itertuples():
        print(
            f"{row.decoder}: {row.value:.3f} (95% {row.low:.3f} to {row.high:.3f}, n = {row.n_trials} trials), "
            f"chance {row.chance:.3f}"
        )
    for decoder in scores["decoder"][~scores["decoder"].isin(CONTROLS)]:
        for control in CONTROLS:
            row = nz.analysis.compare(folder, decoder, control).query("metric == 'accuracy'").iloc[0]
            print(
                f"{decoder} less {control}: {row['difference']:+.3f} "
                f"(95% {row['low']:+.3f} to {row['high']:+.3f}, p = {row['p']:.2g})"
            )


if __name__ == "__main__":
    has_several_subjects = nz.read_results(sys.argv[1])["subject"].nunique() > 1
    (compare_over_subjects if has_several_subjects else compare_over_trials)(sys.argv[1])
