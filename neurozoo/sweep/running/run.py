"""One run: fit a decoder on a fold, and score it."""

import platform
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.classifier import Decoder
from neurozoo.errors import NeurozooError, TextTooLongWarning
from neurozoo.language.calibration import Calibration, mean_calibrations
from neurozoo.settings import Json
from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.results.records import RunRecord, Score
from neurozoo.sweep.results.store import Outcome
from neurozoo.sweep.running.scores import (
    decoded_sentences,
    evaluate_subjects,
    score_optional_metrics,
    score_subjects,
    score_training,
    trial_arrays,
)
from neurozoo.sweep.running.sentence_scores import SentenceScorer
from neurozoo.sweep.running.shuffled_labels import shuffle_labels
from neurozoo.sweep.running.tracking import tracked
from neurozoo.training.devices import find_device
from neurozoo.training.seeds import seeded
from neurozoo.version import __version__


@cache
def versions() -> dict[str, str]:
    libraries = ("torch", "lightning", "torchmetrics", "timm", "numpy", "scipy", "pandas", "scikit-learn", "mne")
    return {"neurozoo": __version__, "python": platform.python_version()} | {name: version(name) for name in libraries}


def fit_decoder(run: Run, device: str = "auto", **fit_options: Any) -> BaseDecoder:
    """Build and train the run's decoder, and give it on the device."""
    if isinstance(run.task, Exception):
        raise run.task
    cohort, split = run.fold.cohort, run.fold.split
    task = run.fold.task(run.decoder.task_form) if run.fold.selects_by_training else run.task
    with seeded(run.seed), warnings.catch_warnings():
        decoder: BaseDecoder = run.decoder.architecture.decoder(task, run.decoder.arguments, run.decoder.training)
        if run.control:
            cohort = shuffle_labels(cohort, split, run.seed, task.sentences.session_column if task.sentences else None)
            warnings.simplefilter("ignore", TextTooLongWarning)  # a shuffled sentence may well be
        decoder.fit(cohort, split, accelerator=device, **fit_options)
    return decoder.to(find_device(device))


def borrow_calibration(decoder: BaseDecoder, others: Iterable[Mapping[str, Calibration]]) -> None:
    """A classifier that had no validation trials keeps its priors, and takes the rest from fits that had some."""
    if isinstance(decoder, Decoder):
        fitted = mean_calibrations(others)
        decoder.calibration = {
            target: replace(fitted.get(target, own), priors=own.priors) for target, own in decoder.calibration.items()
        }


def execute(run: Run, device: str = "auto", wandb: dict[str, str] | None = None, resume: Path | None = None) -> Outcome:
    """Fit and score one run. `wandb` holds the options of `wandb.init`, and `resume` is the folder for its progress."""
    fold = run.fold
    cohort, split = fold.cohort, fold.split
    with seeded(run.seed), tracked(run, wandb) as tracker:
        decoder = fit_decoder(run, device, logger=tracker.logger, resume=resume, keep_progress=True)
        validated = evaluate_subjects(decoder, fold, split.val) if len(split.val) else []
        if run.sentences and isinstance(decoder, Decoder) and not decoder.calibration:
            decoder.calibrate_on_split(cohort, split)  # it is a frozen checkpoint that came without a calibration
        calibration = decoder.calibration if isinstance(decoder, Decoder) else {}
        final_run = run.without_validation() if run.refits else run
        if run.refits:
            decoder = fit_decoder(final_run, device)
            borrow_calibration(decoder, [calibration])
        tested = evaluate_subjects(decoder, final_run.fold, split.test)
        probabilities = np.concatenate([evaluation.probabilities for evaluation in tested], axis=1)
        if not np.isfinite(probabilities).all():
            raise NeurozooError("Training diverged: the test predictions are not finite. Try a lower 'lr'.")
        test_scores, val_scores = (
            score_subjects(cohort, split.test, tested),
            score_subjects(cohort, split.val, validated),
        )
        # A benchmark's leaderboard may ask for the scores of the training trials. Nobody else pays for them.
        benchmark = next(iter(cohort.values())).info.get("benchmark_part")
        train_scores = score_training(decoder, final_run.fold) if benchmark else []
        sentences = None
        if run.sentences:
            sentences = SentenceScorer(run.sentences, fold, tested, calibration).results()
            test_scores += sentences.scores
        tracker.log_scores(test_scores)
    record: RunRecord = {
        "settings": run.settings,
        "task": decoder.task.to_json(),
        "split": fold.located(),
        "split_key": fold.key,
        "classes": {evaluation.target: evaluation.classes for evaluation in tested if evaluation.classes},
        "scores": {"test": test_scores, "val": val_scores},
        "optional_val_scores": score_optional_metrics(cohort, split.val, validated, val_scores),
        "history": decoder.history,
        "parameters": sum(parameter.numel() for parameter in decoder.parameters()),
        "seconds": decoder.seconds,
        "threads": decoder.training_log.threads or torch.get_num_threads(),
        "precision": decoder.speed(decoder.device).precision,
        "device": decoder.device.type,
        "versions": versions(),
    }
    if benchmark:
        record["benchmark"], record["scores"]["train"] = benchmark, train_scores
    if calibration:
        record["calibration"] = {
            target: replace(fitted, priors=None).to_json() for target, fitted in calibration.items()
        }
    if sentences is not None:
        record["sentences"], record["temperatures"] = sentences.decoded, sentences.temperatures
    elif decoded := decoded_sentences(cohort, split.test, tested):
        record["sentences"] = decoded
    predictions = {
        "subject": cohort.labels("subject")[split.test].astype(str),
        "trial": np.concatenate([np.arange(len(trials)) for trials in cohort.values()])[split.test],
        "truth": np.stack([evaluation.truth for evaluation in tested], axis=1),
        "probabilities": probabilities,
        **trial_arrays(run, tested, sentences.outcomes if sentences else {}),
        **(sentences.candidates if sentences else {}),
    }
    save = partial(decoder.save_pretrained, **_model_card(run, test_scores)) if run.keep_checkpoint else None
    return Outcome(record, predictions, save)


def _model_card(run: Run, test_scores: list[Score]) -> Json:
    means = pd.DataFrame(test_scores).groupby(["target", "metric"], sort=False)["value"].mean()
    return {
        "description": f"{run.label}, fold {run.fold.split.fold}, seed {run.seed}. {run.condition}",
        "audit": list(run.findings),
        "scores": {f"test {metric} of {target}": value for (target, metric), value in means.items()},
    }
