"""The speed of channel contribution, and how often the contamination test is wrong. The data are simulated.

python benchmarks/analyses.py
"""

import time

import numpy as np
from scipy import stats

import neurozoo as nz
from neurozoo.data.cohort import as_cohort
from neurozoo.decoders.batches.signals import Signals
from neurozoo.decoders.task import Task
from neurozoo.sweep.channel_contribution import grouped_predictions


def contribution():
    trials = nz.load_dataset("simulated", n_subjects=1, n_shafts=14, n_contacts=10)["sim01"]
    trials = trials.pick(trials.channel_names[:128])
    rows, labels = np.arange(len(trials)), np.unique(trials.labels("initial"), return_inverse=True)[1]

    def timed(groups):
        """Features and training alone, by the same code. Scoring is left out, since it would flatter the grouping."""
        parts = [Signals(cohort := as_cohort(trials.pick(names)), Task.of(cohort, ["initial"])) for names in groups]
        start = time.perf_counter()
        predicted = np.vstack([grouped_predictions(signals, rows, labels, rows % 5 == 0, 100, 0) for signals in parts])
        return time.perf_counter() - start, predicted

    timed([trials.channel_names[:2]])
    (ours, together), (theirs, alone) = timed([trials.channel_names]), timed([[name] for name in trials.channel_names])
    print(f"{trials}: {ours:.1f} s grouped, {theirs:.1f} s one by one, {theirs / ours:.1f} times faster")
    print(f"  {(together == alone).mean():.2%} of the predictions are the same")


def contamination():
    for name, count, settings in [
        ("clean, with speech responses", 200, {}),
        ("clean, without", 200, {"signal": 0}),
        ("leak 0.05", 40, {"leak": 0.05}),
    ]:
        alarms = 0
        for seed in range(count):
            recording = nz.Simulator(
                n_words=12, n_blocks=3, n_shafts=2, audio=True, sfreq=1000, seed=seed, **settings
            ).recording("sim01")
            alarms += int(nz.analysis.acoustic_contamination(recording.raw, recording.audio)["p"][0] <= 0.05)
        low, high = stats.binomtest(alarms, count).proportion_ci()
        print(f"{name}: p <= 0.05 in {alarms} of {count} recordings ({low:.1%} to {high:.1%})")


if __name__ == "__main__":
    contribution()
    contamination()
