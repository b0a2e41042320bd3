"""The audit on simulated data: its false findings, its power, and its cost beside the quickstart.

python benchmarks/audit.py [false] [power] [cost]
"""

import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
import psutil
from scipy import signal

import neurozoo as nz
from neurozoo.sweep.audit.checks import audit
from neurozoo.sweep.audit.findings import AuditedFold
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.recipe.schema import normalised

SFREQ = 100.0
N_CLEAN = {1: 150, 5: 40, 30: 20}  # sweeps, by the number of subjects
N_FLAWED = 20


def findings(subjects, target="label", matches=False, **settings):
    cohort = nz.Cohort({f"s{number}": trials for number, trials in enumerate(subjects)})
    folds = []
    for subset in [cohort] if "protocol" in settings else [nz.Cohort({name: cohort[name]}) for name in cohort]:
        for split in nz.make_splits(subset, target=target, **settings):
            folds.append(AuditedFold(subset, split, "", {name: name for name in subset}, matches))
    return audit(folds)


def noise(rng, *shape, memory=0.0):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape))


def clean_subject(rng, design, n_classes, strength, memory):
    """Padded trials with a real response. Every column is there to be tried, and none has to do with the classes."""
    n_trials = 120
    if design == "random":
        labels = rng.integers(n_classes, size=n_trials)
    elif design == "unequal":
        labels = np.where(rng.random(n_trials) < 0.6, 0, rng.integers(n_classes, size=n_trials))
    elif design == "balanced":
        labels = np.concatenate([rng.permutation(np.arange(24) % n_classes) for _ in range(5)])
    else:  # Each block holds one class, and the split keeps blocks whole.
        labels = rng.permutation(np.arange(24) % n_classes).repeat(5)
    signals = strength * noise(rng, n_classes, 6, 40, memory=memory)[labels] + noise(
        rng, n_trials, 6, 40, memory=memory
    )
    lengths, rows = rng.integers(30, 41, n_trials), np.arange(n_trials)
    table = {"label": labels, "parity": labels % 2, "word": [f"w{label}" for label in labels], "onset": 2.0 * rows}
    table |= {"duration": lengths / SFREQ, "session": rows // 60, "run": rows // 24, "cap": rows // 40}
    if design == "blocked":
        table["block"] = rows // 5
    return nz.Trials(signals * (np.arange(40) < lengths[:, None, None]), SFREQ, table)


def clean_sweep(rng, n_subjects):
    design = rng.choice(["random", "unequal", "balanced", "blocked"])
    kind = design, rng.choice([2, 4, 12]), rng.choice([0, 0.5, 2]), rng.choice([0, 0.9])
    settings = {"folds": int(rng.choice([2, 3, 5]))}
    if n_subjects > 1 and (protocol := rng.choice(["", "", "pooled", "cross_subject"])):
        settings["protocol"] = str(protocol)
    return findings([clean_subject(rng, *kind) for _ in range(n_subjects)], ["label", "parity"], **settings)


def shuffled(rng, n_trials=120):
    return rng.permutation(np.arange(n_trials) % 4)


def padded(rng, jitter):
    """The classes' mean durations are 5 samples apart. The trials are padded, and then given a baseline."""
    labels = shuffled(rng)
    lengths = (40 + 5 * labels + jitter * rng.normal(size=120)).clip(5, 100)
    signals = noise(rng, 120, 6, 100) * (np.arange(100) < lengths[:, None, None])
    return findings([nz.Trials(signals - signals[..., :5].mean(axis=2, keepdims=True), SFREQ, {"label": labels})])


def in_stretches(rng, length, purity=1.0, column=None):
    """Each stretch of `length` trials has its own class, with the share `purity`. The other trials are random."""
    stretches = np.arange(120) // length
    labels = np.where(rng.random(120) < purity, shuffled(rng, 120 // length)[stretches], shuffled(rng))
    return findings(
        [nz.Trials(noise(rng, 120, 6, 40), SFREQ, {"label": labels} | ({column: stretches} if column else {}))]
    )


def windows(rng, change, step=50):
    """Windows of 100 samples in shuffled rows, without onsets."""
    recording = noise(rng, 8, 120 * step + 100, memory=0.5)
    signals = np.stack([recording[:, start : start + 100] for start in step * rng.permutation(120)])
    return findings([nz.Trials(change(signals), SFREQ, {"label": shuffled(rng)})], group=None)


def copied_subject(rng):
    first = nz.Trials(noise(rng, 120, 8, 100), SFREQ, {"label": shuffled(rng)})
    second = first.replace(signals=3 * first.signals + noise(rng, 120, 8, 100))
    return findings([first, second], protocol="cross_subject")


def repeated_sounds(rng):
    envelopes = noise(rng, 30, 100, memory=0.9)[rng.permutation(np.arange(120) % 30)] * rng.uniform(0.5, 2, (120, 1))
    trials = nz.Trials(noise(rng, 120, 6, 100), SFREQ, {"label": shuffled(rng)}, tracks={"envelope": envelopes})
    return findings([trials], matches=True)


def z_scored(signals):
    return (signals - signals.mean(axis=2, keepdims=True)) / signals.std(axis=2, keepdims=True)


def low_passed(signals):
    return signal.sosfiltfilt(signal.butter(4, 20, fs=SFREQ, output="sos"), signals)


FLAWS = [
    ("duration", "class means 5 samples apart, SD 2", lambda rng: padded(rng, 2)),
    ("duration", "class means 5 samples apart, SD 4", lambda rng: padded(rng, 4)),
    ("order", "one class after another", lambda rng: in_stretches(rng, 30)),
    ("order", "5 trials of a class in a row", lambda rng: in_stretches(rng, 5)),
    ("order", "3 trials of a class in a row", lambda rng: in_stretches(rng, 3)),
    ("grouping", "one class per run", lambda rng: in_stretches(rng, 10, column="Run")),
    ("grouping", "70% of a group has one class", lambda rng: in_stretches(rng, 15, 0.6, "cap")),
    ("overlap", "half shared, z-scored", lambda rng: windows(rng, z_scored)),
    ("overlap", "a fifth shared, z-scored", lambda rng: windows(rng, z_scored, step=80)),
    ("overlap", "half shared, filtered", lambda rng: windows(rng, low_passed)),
    ("overlap", "half shared, resampled", lambda rng: windows(rng, lambda x: signal.resample(x, 75, axis=2))),
    ("overlap", "half shared, noise of half the SD", lambda rng: windows(rng, lambda x: x + noise(rng, *x.shape) / 2)),
    ("overlap", "half shared, noise of the same SD", lambda rng: windows(rng, lambda x: x + noise(rng, *x.shape))),
    ("overlap", "a noisy copy as another subject", copied_subject),
    ("stimulus", "sounds repeat at other levels", repeated_sounds),
]


def false_findings():
    for n_subjects, n_sweeps in N_CLEAN.items():
        rng = np.random.default_rng(n_subjects)
        checks = [{finding.check for finding in clean_sweep(rng, n_subjects)} for _ in range(n_sweeps)]
        kinds = pd.Series([check for sweep in checks for check in sweep], dtype=str).value_counts().to_dict()
        print(f"{n_subjects:2} subjects: {sum(map(bool, checks))} of {n_sweeps} clean sweeps have a finding {kinds}")


def power():
    for check, flaw, sweep in FLAWS:
        rng = np.random.default_rng(0)
        count = sum(any(finding.check == check for finding in sweep(rng)) for _ in range(N_FLAWED))
        print(f"{check:9} {flaw:36} found in {count} of {N_FLAWED}")


def cost():
    folds = dict.fromkeys(run.fold for run in plan(normalised(read_recipe(find_recipe("quickstart")))))
    start = time.process_time()
    audit([AuditedFold(fold.cohort, fold.split, "", fold.fingerprints) for fold in folds])
    seconds = time.process_time() - start
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "neurozoo", "bench", "quickstart", "--out", out]
        subprocess.run(command, check=True, capture_output=True)
    whole = sum(psutil.Process().cpu_times()[2:4])  # the time of child processes
    print(f"The audit takes {seconds:.2f} s of CPU, which is {seconds / whole:.1%} of the quickstart's {whole:.0f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nz.NeurozooWarning)
    for name, part in {"false": false_findings, "power": power, "cost": cost}.items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            part()
