"""`neurozoo train`: one decoder, scored by a recipe's protocol, then fitted on all of its data and saved."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.bench import run_sweep
from neurozoo.bundle import check_destination
from neurozoo.data.splits import Split
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.reading import Reading
from neurozoo.language.ngram_decoder import NgramDecoder
from neurozoo.settings import Settings
from neurozoo.sweep.commanded import commanded
from neurozoo.sweep.plan import Run, plan
from neurozoo.sweep.preparation import prepared
from neurozoo.sweep.recipe import Values, labels_of
from neurozoo.sweep.recipe_files import SHIPPED, find_recipe, names_recipe, read_recipe
from neurozoo.sweep.results import Sweep, leaderboard
from neurozoo.sweep.run import fitted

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
    check_destination(out)
    reading, settings, cohort = dict(reading or {}), dict(settings or {}), None
    if (path := CATALOGUE_RECIPES / f"{Path(source).name}.yaml").is_file() and not Path(source).is_file():
        values = read_recipe(path)
    elif names_recipe(source):
        values = read_recipe(path := find_recipe(source))
    else:
        options = {key: settings.pop(key) for key in list(settings) if key in Reading.model_fields and key != "where"}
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
    first = (
        int(os.environ.get("RANK") or os.environ.get("LOCAL_RANK") or 0) == 0
    )  # DDP runs this command in each process
    scores = _scores(values, runs, device) if score and first else {}
    card = {key: values.get(key, "") for key in ("description", "licence", "note")}
    about = values.get("credit") or f"{len(final.fold.split.rows)} trials of {len(final.fold.cohort)} subjects."
    trained = fitted(final, device, devices=devices)
    if first:
        trained.save_pretrained(out, **card, data=about, scores=scores, command=command)
    return scores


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


def _scores(values: Values, runs: list[Run], device: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        sweep: Sweep = run_sweep("scores", values, runs, Path(scratch), device, report=False)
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
