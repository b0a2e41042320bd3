"""One run: fit a decoder on a fold, and score it."""

import os
import platform
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.utilities.seed import isolate_rng

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.evaluation import Evaluation
from neurozoo.errors import NeurozooError
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.results.store import Outcome
from neurozoo.sweep.running.sentence_scores import SentenceScorer
from neurozoo.sweep.running.tracking import tracked
from neurozoo.training.devices import find_device
from neurozoo.version import __version__


@cache
def versions() -> dict[str, str]:
    libraries = (
        "torch",
        "lightning",
        "torchmetrics",
        "timm",
        "numpy",
        "scipy",
        "pandas",
        "scikit-learn",
        "mne",
    )
    return {
        "neurozoo": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in libraries},
    }


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed every generator for the block, and leave the caller's as they were."""
    callers = os.environ.pop("PL_GLOBAL_SEED", None)  # or the Trainer would go back to that seed
    try:
        with isolate_rng():
            random.seed(seed)
            np.random.seed(seed % 2**32)
            torch.manual_seed(seed)
            yield
    finally:
        if callers is not None:
            os.environ["PL_GLOBAL_SEED"] = callers


def shuffled_labels(cohort: Cohort, split: Split, seed: int) -> Cohort:
    """The cohort with each subject's training and validation labels, and their audio, permuted."""
    rng = np.random.default_rng([seed, split.fold])
    orders = {subject: np.arange(len(trials)) for subject, trials in cohort.items()}
    for part in (split.train, split.val):
        for subject, rows in cohort.locate(part).items():
            orders[subject][rows] = rng.permutation(rows)
    return Cohort({subject: _relabelled(trials, orders[subject], rng) for subject, trials in cohort.items()})


def _relabelled(trials: Trials, order: np.ndarray, rng: np.random.Generator) -> Trials:
    # Sounds are also rotated in time. With few of them, a permutation alone leaves enough true pairs to learn from.
    turns = rng.random(len(trials))
    tracks = {
        name: np.array(
            [np.roll(track[row], int(turn * track.shape[-1]), -1) for row, turn in zip(order, turns, strict=True)]
        )
        for name, track in trials.tracks.items()
    }
    return trials.replace(table=trials.table.iloc[order], tracks=tracks)


def _scores(cohort: Cohort, rows: np.ndarray, evaluations: list[Evaluation]) -> list[dict[str, Any]]:
    """Each metric and its chance level, for each subject and target among `rows`."""
    subjects, scores = cohort.labels("subject")[rows], []
    for subject, evaluation in product(cohort.locate(rows), evaluations):
        own = subjects == subject
        for metric, (value, chance) in evaluation.measure(own).items():
            row = {"subject": subject, "target": evaluation.target, "metric": metric, "value": value}
            scores.append(row | {"chance": chance, "trials": int(own.sum())})
    return scores


def fitted(run: Run, device: str = "auto", **trainer: Any) -> Decoder:
    """The run's decoder, trained, and on the device."""
    if isinstance(run.task, Exception):
        raise run.task
    cohort, split, contender = run.fold.cohort, run.fold.split, run.contender
    task = run.fold.task(bool(run.task.implants)) if run.fold.selects_by_training else run.task
    with _seeded(run.seed):
        decoder = contender.architecture.decoder(task, contender.arguments, contender.training)
        decoder.fit(
            shuffled_labels(cohort, split, run.seed) if run.control else cohort, split, accelerator=device, **trainer
        )
    return decoder.to(find_device(device))


def execute(run: Run, device: str = "auto", wandb: dict[str, str] | None = None, resume: Path | None = None) -> Outcome:
    fold = run.fold
    cohort, split = fold.cohort, fold.split
    with _seeded(run.seed), tracked(run, wandb) as tracker:
        decoder = fitted(run, device, logger=tracker.logger, resume=resume, keep_progress=True)
        tested = decoder.evaluate(cohort, split.test, split.train)
        probabilities = np.concatenate([evaluation.probabilities for evaluation in tested], axis=1)
        if not np.isfinite(probabilities).all():
            raise NeurozooError("Training diverged: the test predictions are not finite.")
        validated = decoder.evaluate(cohort, split.val, split.train) if len(split.val) else []
        scores = {"test": _scores(cohort, split.test, tested), "val": _scores(cohort, split.val, validated)}
        balanced = decoder.config.class_weight == "balanced"
        more, extras = (
            SentenceScorer(run.sentences, fold, tested, validated, balanced).results() if run.sentences else ([], {})
        )
        scores["test"] += more
        tracker.log_scores(scores["test"])
    record = {
        "settings": run.settings,
        "task": decoder.task.to_json(),
        "split": fold.located(),
        "split_key": fold.key,
        "classes": {evaluation.target: evaluation.classes for evaluation in tested},
        "scores": scores,
        "history": decoder.history,
        "parameters": sum(parameter.numel() for parameter in decoder.parameters()),
        "seconds": decoder.seconds,
        "threads": torch.get_num_threads(),
        "precision": decoder.speed(decoder.device).precision,
        "device": decoder.device.type,
        "versions": versions(),
        **extras,
    }
    predictions = {
        "subject": cohort.labels("subject")[split.test].astype(str),
        "trial": np.concatenate([np.arange(len(trials)) for trials in cohort.values()])[split.test],
        "truth": np.stack([evaluation.truth for evaluation in tested], axis=1),
        "probabilities": probabilities,
    }
    means = pd.DataFrame(scores["test"]).groupby(["target", "metric"], sort=False)["value"].mean()
    card: dict[str, Any] = {
        "description": f"{run.label}, fold {split.fold}, seed {run.seed}. {run.condition}",
        "scores": {f"test {metric} of {target}": value for (target, metric), value in means.items()},
    }
    return Outcome(record, predictions, partial(decoder.save_pretrained, **card) if run.keep else None)
