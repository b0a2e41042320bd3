"""`neurozoo train`: one decoder, scored by a recipe's protocol, then fitted on all of its data and saved."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.api.benchmark import run_sweep
from neurozoo.api.prepare import prepared
from neurozoo.checkpoints.folder import check_destination
from neurozoo.data.labels import as_list, as_text, distinct
from neurozoo.data.splits import Split
from neurozoo.datasets.registry import is_prepared
from neurozoo.decoders.registry import find_architecture
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.reading import Reading
from neurozoo.language.mandarin.ngram_decoder import NgramDecoder
from neurozoo.pretrained.fine_tuning import starting_point
from neurozoo.settings import Settings
from neurozoo.sweep.planning.plan import Run, plan
from neurozoo.sweep.recipe.files import SHIPPED, find_recipe, names_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import commanded
from neurozoo.sweep.recipe.schema import Values, labels_of
from neurozoo.sweep.results.tables import Sweep, leaderboard
from neurozoo.sweep.running.run import fitted
from neurozoo.training.devices import find_device

CATALOGUE_RECIPES = SHIPPED / "catalogue"


def train(
    source: str,
    out: Path,
    *,
    data: Path | None = None,
    decoder: str | None = None,
    reading: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    score: bool = True,
    command: str = "",
    device: str = "auto",
    devices: int = 1,
) -> dict[str, Any]:
    """Save a checkpoint in `out`, and give its scores. `source` is a recipe, a recording, or prepared or BIDS data."""
    out = check_destination(out)
    find_device(device)
    reading, settings, cohort = dict(reading or {}), dict(settings or {}), None
    if (path := CATALOGUE_RECIPES / f"{Path(source).name}.yaml").is_file() and not Path(source).is_file():
        values = read_recipe(path)
    elif names_recipe(source):
        values = read_recipe(path := find_recipe(source))
    else:
        options = {key: settings.pop(key) for key in list(settings) if key in Reading.model_fields and key != "where"}
        if decoder and not is_prepared(Path(source).expanduser()):
            reading = _as_its_own(decoder) | reading
        (cohort,), path = prepared(source, data, reading, options), Path()
        values, data, reading = {"decoders": [decoder or "eegnet"]}, None, {}
    if reading:
        raise NeurozooError(f"A recipe has its own {listing(reading)}: change them with --set dataset.KEY=VALUE.")
    if "language" in values:
        return _Language(**values["language"] | settings).train(data or path.parent, out, command)
    values = _one_decoder(commanded(values, path.parent, data), decoder)
    values = commanded(values, path.parent, overrides=settings) | {"controls": [], "keep_checkpoints": False}
    runs = plan(values, cohort)
    final = _on_everything(runs)
    if labels := distinct(map(as_text, as_list(values.get("where", {}).get("label")))):
        final = _remembering(final, labels)
    first = not int(os.environ.get("RANK") or os.environ.get("LOCAL_RANK") or 0)  # DDP runs this in each process
    work = out.with_name(f"{out.name}.unfinished-{final.name[-8:]}")  # for the same command to go on from
    scores = _scores(values, runs, device, work) if score and first else {}
    trained = fitted(final, device, devices=devices, resume=work / "fit")
    if first:
        card = {key: values.get(key, "") for key in ("description", "licence", "note")}
        counts = f"{len(final.fold.split.train)} trials of {len(final.fold.cohort)} subjects"
        about = f"Fitted on {counts}. " * (trained.config.freeze != "all") + values.get("credit", "")
        trained.save_pretrained(out, **card, data=about.strip(), scores=scores, command=command)
        shutil.rmtree(work, ignore_errors=True)
    return scores


def _as_its_own(decoder: str) -> dict[str, Any]:
    """By default, a recording for fine-tuning is cut and preprocessed as the checkpoint's own were."""
    start = starting_point(find_architecture(decoder))
    if start is None or start.task.reading is None:
        return {}
    return {"window": start.task.reading.window, "preprocess": start.task.preprocess}


def _remembering(run: Run, labels: list[str]) -> Run:
    """So that `predict` takes the same kinds of event."""
    if isinstance(run.task, Exception) or run.task.reading is None or run.task.reading.labels:
        return run
    return replace(
        run, task=run.task.replace(reading=run.task.reading.replace(labels=dict(zip(labels, labels, strict=True))))
    )


def _one_decoder(values: Values, wanted: str | None) -> Values:
    labels = labels_of(values)
    if wanted is None and len(labels) != 1:
        raise NeurozooError(f"A checkpoint is of one decoder. Choose with --decoder: {listing(labels)}.")
    own = values["decoders"][labels.index(wanted or labels[0])] if wanted in (None, *labels) else {"name": wanted}
    return values | {"decoders": [own]}


def _on_everything(runs: list[Run]) -> Run:
    """Trained on every trial that some fold trains or validates on, so a dictated test part stays unseen."""
    first = runs[0]
    if len({(run.label, run.condition) for run in runs}) > 1:
        raise NeurozooError("A checkpoint is of one fit, but the recipe has a grid or conditions. Set them to {}.")
    if len({tuple(run.fold.cohort) for run in runs}) > 1:
        raise NeurozooError(
            "This protocol trains a decoder for each subject. Choose one with --set where.subject=ID, "
            "or train on all with --set protocol=pooled."
        )
    if first.contender.region_means or isinstance(first.task, Exception):
        raise (
            first.task
            if isinstance(first.task, Exception)
            else NeurozooError("A checkpoint cannot hold 'region_means'.")
        )
    rows = np.unique(np.concatenate([np.r_[run.fold.split.train, run.fold.split.val] for run in runs]))
    val = first.fold.split.val if first.contender.training.patience else rows[:0]
    fold = replace(first.fold, split=Split(np.setdiff1d(rows, val), val, rows[:0], targets=first.fold.split.targets))
    return replace(first, fold=fold, task=fold.task(bool(first.task.implants)))


def _scores(values: Values, runs: list[Run], device: str, work: Path) -> dict[str, Any]:
    sweep: Sweep = run_sweep("scores", values, runs, work / "scores", device, report=False)
    if sweep.unfinished:
        raise NeurozooError("\n".join([f"{sweep.status}, so nothing was saved:", *sweep.problems]))
    how = f"{values.get('protocol', 'within_subject')}, {len(runs)} held-out runs"
    return {
        f"{row.metric} of {row.target} ({how})": f"{row.mean:.3f} (chance {row.chance:.3f})"
        for _, metric, results in sweep.boards()
        for row in leaderboard(results, metric).itertuples()
    }


class _Language(Settings):
    """The recipe of an n-gram model. `words` may be `jieba`, for that package's word list."""

    text: str
    words: str | None = None
    card: str = ""

    def train(self, folder: Path, out: Path, command: str) -> dict[str, Any]:
        words = None if self.words is None else folder / self.words
        if self.words == "jieba":
            if (package := find_spec("jieba")) is None or package.origin is None:
                raise NeurozooError("This recipe takes its word list from jieba: pip install jieba.")
            words = Path(package.origin).with_name("dict.txt")
        NgramDecoder.train(folder / self.text, words).save_pretrained(out, f"{self.card}\n## Command\n\n    {command}")
        return {}
