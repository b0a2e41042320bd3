"""`neurozoo train`: one decoder, scored by a recipe's protocol, then fitted on all of its data and saved."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from neurozoo.api.benchmark import run_sweep
from neurozoo.api.prepare import check_no_reading_options, prepare_cohorts
from neurozoo.checkpoints.folder import check_destination
from neurozoo.data.labels import as_list, as_text, distinct
from neurozoo.data.splits import Split
from neurozoo.datasets.registry import is_prepared
from neurozoo.decoders.registry import find_architecture
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.reading import Reading
from neurozoo.language.calibration import Calibration, stored_calibrations
from neurozoo.language.english.shipped import EnglishRecipe
from neurozoo.language.mandarin.shipped import MandarinRecipe, NetworkRecipe
from neurozoo.pretrained.fine_tuning import starting_point
from neurozoo.settings import Json
from neurozoo.sweep.audit.findings import Finding
from neurozoo.sweep.planning.auditing import audit_runs, card_lines
from neurozoo.sweep.planning.plan import Run, plan
from neurozoo.sweep.recipe.dotted_keys import decoder_labels
from neurozoo.sweep.recipe.files import find_training_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.results.leaderboard import leaderboard
from neurozoo.sweep.results.sweep import Sweep
from neurozoo.sweep.running.run import borrow_calibration, fit_decoder
from neurozoo.training.devices import find_device
from neurozoo.training.processes import patient_strategy, process_rank


def train(
    source: str,
    out: Path,
    *,
    data: Path | None = None,
    decoder: str | None = None,
    reading: Mapping[str, object] | None = None,
    settings: Mapping[str, object] | None = None,
    score: bool = True,
    command: str = "",
    device: str = "auto",
    devices: int = 1,
) -> dict[str, str]:
    """Save a checkpoint in `out`, and give its scores. `source` is a recipe, a recording, or prepared or BIDS data.

    With several `devices`, this function runs in each process. The first alone audits, scores and saves.
    """
    rank = process_rank()
    if rank and devices == 1:
        warn(f"Process {rank} has nothing to do, and saves nothing. To share the fit with it, set --devices.")
        return {}
    out = check_destination(out)
    _check_devices(find_device(device), devices)
    reading, settings, cohort = dict(reading or {}), dict(settings or {}), None
    if path := find_training_recipe(source):
        values, folder = read_recipe(path), path.parent
        check_no_reading_options(reading)
    else:
        options = {key: settings.pop(key) for key in list(settings) if key in Reading.model_fields and key != "where"}
        if decoder and not is_prepared(Path(source).expanduser()):
            reading = _checkpoint_reading(decoder) | reading
        (cohort,) = prepare_cohorts(source, data, reading, options)
        values, folder, data = {"decoders": [decoder or "eegnet"]}, Path(), None
    if "language" in values:
        if not rank:
            _language_recipe(values["language"] | settings).train(data or folder, out, command)
        return {}
    values = _keep_one_decoder(with_overrides(values, folder, data), decoder)
    values = with_overrides(values, folder, overrides=settings) | {"controls": [], "keep_checkpoints": False}
    runs = plan(values, cohort)
    final_run = _run_on_all_trials(runs)
    if labels := distinct(map(as_text, as_list(values.get("where", {}).get("label")))):
        final_run = _with_event_labels(final_run, labels)
    if devices > 1 and final_run.decoder.architecture.module.is_closed_form:
        raise NeurozooError("This decoder is solved in one step, and in one process. Use one device.")
    # If it is interrupted, the same command goes on from this folder.
    progress_folder = out.with_name(f"{out.name}.unfinished-{final_run.name[-8:]}")
    scores, audit_lines, calibrations = (
        ({}, [], []) if rank else _score_and_audit(values, runs, device, progress_folder, score)
    )
    # Under srun or torchrun, the other processes are already waiting while the first one scores.
    waiting: Json = {"strategy": patient_strategy()} if score and devices > 1 else {}
    trained = fit_decoder(final_run, device, devices=devices, resume=progress_folder / "fit", **waiting)
    if not rank:
        if not len(final_run.fold.split.val) and trained.config.freeze != "all":
            borrow_calibration(trained, calibrations)
        card = {key: values.get(key, "") for key in ("description", "licence", "note")}
        card["audit"] = audit_lines
        data_text = values.get("credit", "")
        if trained.config.freeze != "all":
            fold = final_run.fold
            data_text = f"Fitted on {len(fold.split.train)} trials of {len(fold.cohort)} subjects. {data_text}"
        trained.save_pretrained(out, **card, data=data_text.strip(), scores=scores, command=command)
        shutil.rmtree(progress_folder, ignore_errors=True)
    return scores


def _check_devices(device: torch.device, devices: int) -> None:
    """Refuse now, and not after the scoring, if there are too few GPUs."""
    if device.type != "cpu" and devices > (count := torch.get_device_module(device).device_count()):
        raise NeurozooError(f"--devices is {devices}, but the number of GPUs that this process can use is {count}.")


def _checkpoint_reading(decoder: str) -> dict[str, object]:
    """By default, a recording for fine-tuning is cut and preprocessed as the checkpoint's recordings were."""
    start = starting_point(find_architecture(decoder))
    if start is None or start.task.reading is None:
        return {}
    ragged = {"ragged": True} if start.task.reading.ragged else {}
    return {"window": start.task.reading.window, "preprocess": start.task.preprocess, **ragged}


def _with_event_labels(run: Run, labels: list[str]) -> Run:
    """Record which kinds of event became trials, so that `predict` takes the same kinds."""
    if isinstance(run.task, Exception) or run.task.reading is None or run.task.reading.labels:
        return run
    reading = run.task.reading.replace(labels={label: label for label in labels})
    return replace(run, task=run.task.replace(reading=reading))


def _keep_one_decoder(values: Json, wanted: str | None) -> Json:
    labels = decoder_labels(values)
    if wanted is None:
        if len(labels) != 1:
            raise NeurozooError(f"A checkpoint holds exactly one decoder. Choose with --decoder: {listing(labels)}.")
        wanted = labels[0]
    entry = values["decoders"][labels.index(wanted)] if wanted in labels else {"name": wanted}
    return values | {"decoders": [entry]}


def _run_on_all_trials(runs: list[Run]) -> Run:
    """A run that trains on every trial that some fold trains or validates on, so a fixed test part stays unseen."""
    first = runs[0]
    if len({(run.label, run.condition) for run in runs}) > 1:
        raise NeurozooError(
            "A checkpoint holds one fit, but the recipe has a grid or conditions. Set 'grid' and 'conditions' to {}."
        )
    if len({tuple(run.fold.cohort) for run in runs}) > 1:
        raise NeurozooError(
            "This protocol trains a decoder for each subject. Choose one with --set where.subject=ID, "
            "or train on all with --set protocol=pooled."
        )
    if isinstance(first.task, Exception):
        raise first.task
    if first.decoder.region_means:
        raise NeurozooError("A checkpoint cannot hold 'region_means'. Remove it from the decoder's entry.")
    rows = np.unique(np.concatenate([np.r_[run.fold.split.train, run.fold.split.val] for run in runs]))
    # Validation trials stay out where they stop the fit, or choose the weights of the word search.
    uses_validation = first.decoder.training.patience or first.task.sentences
    val = first.fold.split.val if uses_validation else rows[:0]
    fold = replace(first.fold, split=Split(np.setdiff1d(rows, val), val, rows[:0], targets=first.fold.split.targets))
    return replace(first, fold=fold, task=fold.task(first.decoder.task_form))


def _score_and_audit(
    values: Json, runs: list[Run], device: str, folder: Path, score: bool
) -> tuple[dict[str, str], list[str], list[dict[str, Calibration]]]:
    """The held-out scores and the audit's findings, as the card shows them, and each fold's calibration.

    A sweep does its own audit.
    """
    if not score:
        return {}, card_lines(audit_runs(runs, strict=values.get("audit") == "strict")), []
    sweep = run_sweep("scores", values, runs, folder / "scores", device, report=False)
    findings = (Finding(**row) for row in sweep.findings.to_dict("records"))
    return _held_out_scores(values, runs, sweep), card_lines(findings), [stored_calibrations(run) for run in sweep.done]


def _held_out_scores(values: Json, runs: list[Run], sweep: Sweep) -> dict[str, str]:
    if sweep.unfinished:
        raise NeurozooError("\n".join([f"{sweep.status}, so nothing was saved:", *sweep.problems]))
    protocol = f"{values.get('protocol', 'within_subject')}, {len(runs)} held-out runs"
    return {
        f"{row.metric} of {row.target} ({protocol})": f"{row.mean:.3f} (chance {row.chance:.3f})"
        for _, metric, results in sweep.boards()
        for row in leaderboard(results, metric).itertuples()
    }


def _language_recipe(values: Json) -> EnglishRecipe | MandarinRecipe | NetworkRecipe:
    if "arpa" in values:
        return EnglishRecipe(**values)
    return NetworkRecipe(**values) if "ngram_in" in values else MandarinRecipe(**values)
