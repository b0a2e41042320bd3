"""A training step, the augmentations, start-up and a whole sweep, each beside braindecode's.

python benchmarks/against_braindecode.py                   # the first three
python benchmarks/against_braindecode.py EEGMMIDB_FOLDER   # the sweep
"""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import numpy as np
import torch

import neurozoo as nz

with warnings.catch_warnings(action="ignore"):
    from braindecode import EEGClassifier, augmentation
    from braindecode.models import EEGNet


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fastest(works, repeats):
    """Each one's best time. They take turns, so that a busy spell slows all of them."""
    return list(map(min, zip(*[list(map(timed, works)) for _ in range(repeats + 1)][1:], strict=True)))


def show(name, ours, theirs):
    print(
        f"{name}: {1000 * ours:,.1f} ms against {1000 * theirs:,.1f} ms, {theirs / ours:.1f} times faster", flush=True
    )


def training_step():
    x, y = torch.randn(48, 61, 320), torch.arange(48)

    def stepper(network):
        optimizer = torch.optim.AdamW(network.parameters(), fused=True)

        def steps():
            for _ in range(5):
                optimizer.zero_grad()
                torch.nn.functional.cross_entropy(network(x), y).backward()
                optimizer.step()

        return steps

    networks = nz.create_decoder("eegnet", n_channels=61, n_times=320, n_classes=48), EEGNet(61, 48, 320)
    show("EEGNet step", *(seconds / 5 for seconds in fastest(list(map(stepper, networks)), 9)))


def augmentations():
    x, y = torch.randn(64, 128, 1000), torch.arange(64) % 11
    shares, ours = torch.eye(11)[y], nz.callbacks
    pairs = {
        "noise": (ours.Noise(p=1), augmentation.GaussianNoise(1.0)),
        "channel mask": (ours.ChannelMask(p=1), augmentation.ChannelsDropout(1.0, 0.2)),
        "time mask": (ours.TimeMask(p=1), augmentation.SmoothTimeMask(1.0, 200)),
        "mixup": (ours.Mixup(p=1), augmentation.Mixup(0.4)),
    }
    times = {
        name: fastest([lambda callback=callback: callback({"x": x, "y": shares}), partial(transform, x, y)], 9)
        for name, (callback, transform) in pairs.items()
    }
    for name, pair in (times | {"all four": np.sum(list(times.values()), axis=0)}).items():
        show(name, *pair)


def start_up():
    commands = [["-m", "neurozoo", "--help"], ["-c", "import neurozoo"], ["-c", "import braindecode"]]
    runs = [
        partial(subprocess.run, [sys.executable, *command], capture_output=True, check=True) for command in commands
    ]
    usage, imported, theirs = fastest(runs, 3)
    show("neurozoo --help", usage, theirs)
    show("import neurozoo", imported, theirs)


def sweep(folder, seeds=2):
    """Both get prepared trials, and the same folds, batch, epochs and optimiser. Ours also writes its report."""
    cohort, accuracies = nz.load_dataset("eegmmidb", folder), []
    x = np.concatenate([trials.signals for trials in cohort.values()])
    y = (cohort.labels("label") == "right").astype(np.int64)
    protocol = {"protocol": "cross_subject", "folds": 3, "val_fraction": 0}
    training = {"epochs": 30, "batch_size": 32, "lr": 1e-3, "schedule": "constant", "warmup": 0}

    def ours():
        with tempfile.TemporaryDirectory() as out:
            results = nz.benchmark("eegnet", cohort, seeds=seeds, out=out, progress=False, **protocol, **training)
        accuracies.append(nz.leaderboard(results)["mean"][0])

    def theirs():
        hits = []
        for seed in range(seeds):
            for split in nz.make_splits(cohort, target="label", **protocol):
                torch.manual_seed(seed)
                options = {"optimizer": torch.optim.AdamW, "lr": 1e-3, "batch_size": 32, "max_epochs": 30}
                network = EEGClassifier(EEGNet(64, 2, 320), train_split=None, verbose=0, **options)
                hits += list(network.fit(x[split.train], y[split.train]).predict(x[split.test]) == y[split.test])
        accuracies.append(np.mean(hits))

    show(f"eegmmidb sweep, {3 * seeds} fits", timed(ours), timed(theirs))
    print("  accuracy {:.3f} against {:.3f}".format(*accuracies))


if __name__ == "__main__":
    print(f"{torch.get_num_threads()} threads")
    if sys.argv[1:]:
        sweep(sys.argv[1])
    else:
        training_step()
        augmentations()
        start_up()
