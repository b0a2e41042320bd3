"""A sweep's stored runs as tables."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.errors import listing
from neurozoo.settings import check_names
from neurozoo.sweep.results.store import Store

COLUMNS = ["decoder", "subject", "fold", "seed", "metric", "value", "chance", "target", "condition"]
COLUMNS += ["control", "trials", "simulated", "runs_done", "runs_planned"]


MATCHING = (
    "Matching picks among the test trials' own sounds, so it is not decoding: it can profit from each one's timing."
)

CLOSED_LEXICON = (
    "The closed lexicon is cut from the test sentences, so the search knows their words. Open text will score worse."
)
ERROR_RATES = ("cer", "cer_seen", "cer_unseen", "ser")
"""The metrics of which less is better."""


class Sweep:
    """What a sweep's folder holds now: its plan, and the result or failure of each planned run."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._store = Store(self.folder)
        plan = self._store.read_plan()
        self.title: str = plan["title"]
        self.recipe: dict[str, Any] = plan["recipe"]
        self.recipes = {self.title: self.recipe}
        self.planned: list[dict[str, Any]] = plan["runs"]
        self.done: list[dict[str, Any]] = []
        self.unfinished: list[dict[str, Any]] = []
        for run in self.planned:
            if (record := self._store.read_result(run["name"])) is None:
                self.unfinished.append(run | {"cause": self._store.read_failure(run["name"])})
            else:
                del record["split"], record["task"], record["history"]  # the bulk of a record
                self.done.append(run | record | {"store": self._store})

    @property
    def simulated(self) -> bool:
        return any(run["simulated"] for run in self.planned)

    @property
    def status(self) -> str:
        failed = sum(run["cause"] is not None for run in self.unfinished)
        return f"{len(self.done)} of {len(self.planned)} runs finished" + (f", {failed} failed" if failed else "")

    @property
    def problems(self) -> list[str]:
        """A line for each cause of failure, with the runs that it struck."""
        by_cause: dict[tuple[str, str], list[str]] = {}
        for run in self.unfinished:
            where = f"{'+'.join(run['subjects'])} fold {run['fold']} seed {run['seed']}"
            what = " ".join(filter(None, [run["decoder"], run["condition"]]))
            by_cause.setdefault((what, run["cause"] or "Not run yet."), []).append(where)
        return [f"{what} ({listing(runs, 3)}): {cause}" for (what, cause), runs in by_cause.items()]

    @property
    def notes(self) -> list[str]:
        notes = [recipe.get("note") for recipe in self.recipes.values()]
        for run in self.done:
            ranked = {score["target"] for score in run["scores"]["test"] if score["metric"] == "top5"}
            if run["settings"].get("sentences", {}).get("lexicon") == "closed":
                notes.append(CLOSED_LEXICON)
            if "sentences" in run:
                notes.append(
                    "cer and ser are error rates: less is better. Seen syllables are those of the training trials."
                )
            for target, names in run["classes"].items():
                if target.endswith("(matching)"):
                    notes.append(MATCHING)
                if target not in ranked:
                    few = f"{len(names)} classes" if len(names) <= 5 else "five candidates or fewer"
                    notes.append(f"top5 is left out for {target}, which has {few}.")
        return list(filter(None, dict.fromkeys(notes)))

    def scores(self, part: str = "test") -> pd.DataFrame:
        check_names("part", [part], ["test", "val"])
        counts = {"runs_done": len(self.done), "runs_planned": len(self.planned)}
        rows = (run | score | counts for run in self.done for score in run["scores"][part])
        return pd.DataFrame([[row[column] for column in COLUMNS] for row in rows], columns=COLUMNS)

    @cached_property
    def results(self) -> pd.DataFrame:
        return self.scores()

    def boards(self, metric: str | None = None) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """For each condition and target: a heading, the metric to rank by, and its results."""
        metric = metric or self.recipe.get("metric", "accuracy")
        for (condition, target), rows in self.results.groupby(["condition", "target"], sort=False):
            heading = target if condition in ("", f"target={target}") else f"{target}, {condition}"
            heading += " (simulated data)" if rows["simulated"].any() else ""
            yield heading, metric if metric in set(rows["metric"]) else rows["metric"].iloc[0], rows

    @cached_property
    def _by_decoder(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        groups: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
        for run in self.done:
            groups[run["decoder"], run["condition"]].append(run)
        return groups

    @cached_property
    def _missing(self) -> Counter[tuple[str, str]]:
        return Counter((run["decoder"], run["condition"]) for run in self.unfinished)

    def runs_of(self, decoder: str, condition: str) -> str:
        done = len(self._by_decoder[decoder, condition])
        return f"{done} of {done + self._missing[decoder, condition]}"

    def cost_of(self, decoder: str, condition: str) -> tuple[float, float]:
        """The parameters, and the seconds of a fit, as means over the runs."""
        runs = self._by_decoder[decoder, condition]
        return fmean(run["parameters"] for run in runs), fmean(run["seconds"] for run in runs)

    def history(self, decoders: Sequence[str], condition: str) -> pd.DataFrame:
        """The mean losses of each epoch, for those of the decoders that train over several."""
        tables = []
        for name in decoders:
            runs = self._by_decoder[name, condition]
            epochs = [row for run in runs for row in (run["store"].read_result(run["name"]) or {}).get("history", ())]
            means = (
                pd.DataFrame(epochs, columns=["epoch", "train_loss", "val_loss"], dtype=float).groupby("epoch").mean()
            )
            if len(means) > 1:
                tables.append(means.reset_index().assign(decoder=name, simulated=runs[0]["simulated"]))
        return pd.concat(tables) if tables else pd.DataFrame()

    def confusion(self, decoder: str, condition: str, target: str) -> pd.DataFrame:
        """Counts of test trials over all runs, by true class (rows) and decoded class."""
        counts: Counter[tuple[str, str]] = Counter()
        for run in self._by_decoder[decoder, condition]:
            for own, names, truth, probabilities, _ in _per_target(run):
                if own == target:
                    counts.update(zip(names[truth].tolist(), names[probabilities.argmax(axis=1)].tolist(), strict=True))
        if not counts:
            return pd.DataFrame()
        classes = distinct(name for pair in counts for name in pair)
        return pd.Series(counts).unstack().reindex(index=classes, columns=classes).fillna(0)

    def checkpoints(self) -> pd.DataFrame:
        keys = ["decoder", "condition", "subjects", "fold", "seed", "control"]
        rows = [run | {"path": path} for run in self.done if (path := run["store"].checkpoint(run["name"]))]
        return pd.DataFrame(rows, columns=[*keys, "path"])

    def sentences(self) -> pd.DataFrame:
        keys = ("decoder", "condition", "fold", "seed", "simulated")
        return pd.DataFrame(
            [{key: run[key] for key in keys} | row for run in self.done for row in run.get("sentences", ())]
        )

    def predictions(self) -> pd.DataFrame:
        tables = []
        for run in self.done:
            for target, names, truth, probabilities, arrays in _per_target(run):
                about = {key: run[key] for key in ("decoder", "condition", "fold", "seed", "simulated")}
                about |= {"target": target, "subject": arrays["subject"], "trial": arrays["trial"]}
                about["true"] = names[truth]
                about["predicted"] = names[probabilities.argmax(axis=1)]
                tables.append(pd.DataFrame(about | {f"p_{n}": p for n, p in zip(names, probabilities.T, strict=True)}))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _per_target(run: dict[str, Any]) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray, dict[str, np.ndarray]]]:
    """Each target's name, classes, true classes and probabilities, with all of the run's arrays."""
    arrays, start = run["store"].read_predictions(run["name"]), 0
    for column, (target, names) in enumerate(run["classes"].items()):
        yield (
            target,
            np.array(names),
            arrays["truth"][:, column],
            arrays["probabilities"][:, start : start + len(names)],
            arrays,
        )
        start += len(names)


def read_results(folder: str | os.PathLike[str], part: str = "test") -> pd.DataFrame:
    """A sweep's scores, as `benchmark` gave them. Choose settings on `part="val"`, never on the test."""
    return Sweep(folder).scores(part)


def read_predictions(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """A row per run, target and test trial: `true`, `predicted`, and `p_<class>` for each class."""
    return Sweep(folder).predictions()


def read_checkpoints(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """A row per run of a sweep with `keep_checkpoints`, with the `path` for `load_pretrained`."""
    return Sweep(folder).checkpoints()


def read_sentences(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """A row per run, sentence decoder and test sentence: `true` and `predicted`."""
    return Sweep(folder).sentences()


def subject_means(results: pd.DataFrame) -> pd.DataFrame:
    """Folds and seeds averaged: the subject is the unit of every comparison."""
    keys = ["condition", "target", "metric", "decoder", "control", "simulated", "runs_done", "runs_planned"]
    return results.groupby([*keys, "subject"], sort=False, as_index=False)[["value", "chance"]].mean()


def leaderboard(results: pd.DataFrame, metric: str = "accuracy") -> pd.DataFrame:
    """Each decoder's mean and standard deviation over subjects, beside chance; the best first."""
    check_names("metric", [metric], results["metric"].unique())
    means = subject_means(results[results["metric"] == metric])
    keys = ["condition", "target", "decoder", "metric", "control", "simulated", "runs_done", "runs_planned"]
    board = means.groupby(keys, sort=False, as_index=False).agg(
        mean=("value", "mean"), sd=("value", "std"), chance=("chance", "mean"), subjects=("subject", "size")
    )
    ascending = [True, True, True, metric in ERROR_RATES]
    board = board.sort_values([*keys[:2], "control", "mean"], ascending=ascending, ignore_index=True)
    return board[["decoder", "target", "metric", "mean", "sd", "chance", "subjects", "condition", *keys[4:]]]
