"""A sweep's stored runs as tables."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.errors import listing
from neurozoo.settings import check_names
from neurozoo.sweep.store import Store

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
        self.planned: list[dict[str, Any]] = plan["runs"]
        self.done: list[dict[str, Any]] = []
        self.unfinished: list[dict[str, Any]] = []
        for run in self.planned:
            if (record := self._store.read_result(run["name"])) is None:
                self.unfinished.append(run | {"cause": self._store.read_failure(run["name"])})
            else:
                del record["split"]  # the bulk of a record, and in no table
                self.done.append(run | record)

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
        notes = [self.recipe.get("note")]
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
        rows = [run | score | counts for run in self.done for score in run["scores"][part]]
        return pd.DataFrame(rows, columns=COLUMNS)

    @cached_property
    def results(self) -> pd.DataFrame:
        return self.scores()

    def boards(self) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """For each condition and target: a heading, the metric to rank by, and its results."""
        for (condition, target), rows in self.results.groupby(["condition", "target"], sort=False):
            metric = self.recipe.get("metric", "accuracy")
            heading = target if condition in ("", f"target={target}") else f"{target}, {condition}"
            heading += " (simulated data)" if rows["simulated"].any() else ""
            yield heading, metric if metric in set(rows["metric"]) else rows["metric"].iloc[0], rows

    def runs_of(self, decoder: str, condition: str) -> str:
        done, planned = (
            sum((run["decoder"], run["condition"]) == (decoder, condition) for run in runs)
            for runs in (self.done, self.planned)
        )
        return f"{done} of {planned}"

    def checkpoints(self) -> pd.DataFrame:
        keys = ["decoder", "condition", "subjects", "fold", "seed", "control"]
        rows = [run | {"path": path} for run in self.done if (path := self._store.checkpoint(run["name"]))]
        return pd.DataFrame(rows, columns=[*keys, "path"])

    def sentences(self) -> pd.DataFrame:
        keys = ("decoder", "condition", "fold", "seed", "simulated")
        return pd.DataFrame(
            [{key: run[key] for key in keys} | row for run in self.done for row in run.get("sentences", ())]
        )

    def predictions(self) -> pd.DataFrame:
        tables = []
        for run in self.done:
            arrays, start = self._store.read_predictions(run["name"]), 0
            for column, (target, names) in enumerate(run["classes"].items()):
                probabilities = arrays["probabilities"][:, start : start + len(names)]
                start += len(names)
                about = {key: run[key] for key in ("decoder", "condition", "fold", "seed", "simulated")}
                about |= {"target": target, "subject": arrays["subject"], "trial": arrays["trial"]}
                about["true"] = np.array(names)[arrays["truth"][:, column]]
                about["predicted"] = np.array(names)[probabilities.argmax(axis=1)]
                tables.append(pd.DataFrame(about | {f"p_{n}": p for n, p in zip(names, probabilities.T, strict=True)}))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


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
