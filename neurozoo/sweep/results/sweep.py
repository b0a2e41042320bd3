"""`Sweep`: the plan and the stored runs of one folder."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd

from neurozoo.data.labels import distinct
from neurozoo.data.simulation_marks import mark_if_simulated
from neurozoo.decoders.evaluation import CLOSED_VOCABULARY, MATCHED
from neurozoo.errors import listing
from neurozoo.metrics.optional_scores import OPTIONAL_METRICS
from neurozoo.settings import check_names
from neurozoo.sweep.results.leaderboard import leaderboard, with_chosen_rows
from neurozoo.sweep.results.optional_scores import add_optional_scores
from neurozoo.sweep.results.records import PlannedRun, Score
from neurozoo.sweep.results.runs import FinishedRun, UnfinishedRun
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.results.tuning import CHOSEN, Choices, Labels, choose, chosen_rows, labels_of

COLUMNS = ["decoder", "subject", "fold", "seed", "metric", "value", "chance", "target", "condition"]
COLUMNS += ["control", "trials", "simulated", "runs_done", "runs_planned"]
FINDING_COLUMNS = ["check", "subject", "message", "condition"]
_CHOICE_COLUMNS = ["tuned_decoder", "tuned_condition", "subject", "target", "fold"]
_LOSS_COLUMNS = ["epoch", "train_loss", "val_loss"]
_RUN_COLUMNS = ("decoder", "condition", "fold", "seed", "simulated")

MATCHING = (
    "Matching picks among the test trials' own sounds, so it is not decoding: it can profit from each one's timing."
)

CLOSED_LEXICON = (
    "The closed lexicon is cut from the test sentences, so the search knows their words. Open text will score worse."
)
CLOSED_WORDS = (
    "With the closed vocabulary, the search knows which words the test sentences hold. Open text will score worse."
)
POOLED_ERRORS = (
    "These are error rates, pooled over each subject's sentences: less is better. wer (words) and cer (characters) are "
    "of the text after the language model. per (phonemes, or initials and finals) and ler (letters) are of the "
    "network alone. A shuffled control shows what the language model gives without the signal."
)

OPTIMISTIC = (
    "A ranking of a grid's fixed settings by their test scores is optimistic, because the best of them was partly "
    "lucky on the test trials."
)
REPORT_THE_CHOICE = f"Report the rows [{CHOSEN}]: each fold used the setting with its best validation score."
NO_CHOICE = (
    "Some folds could not choose a setting. For that, they need validation trials (see 'val_fraction'), and the same "
    "test trials for every setting."
)
CHOSEN_BY_ACCURACY = (
    "The settings were chosen by validation accuracy, because an earlier version of neurozoo stored some runs without "
    "their validation AUROC and macro F1. To choose by those, run the sweep in a new folder."
)


class Sweep:
    """What a sweep's folder holds now: its plan, and the result or failure of each planned run.

    Each run's record is read once, here. Its predictions are read when they are needed, and are not kept.
    AUROC and macro F1 are among the scores only if the recipe's metric, or `wanted_metric`, is one of them.
    """

    def __init__(self, folder: str | os.PathLike[str], wanted_metric: str | None = None) -> None:
        self.folder = Path(folder)
        store = Store(self.folder)
        plan = store.read_plan()
        self.title, self.recipe, self.planned = plan["title"], plan["recipe"], plan["runs"]
        self.recipes = {self.title: self.recipe}
        self.metric: str = self.recipe.get("metric", "accuracy")
        self.chosen_rows = chosen_rows(self.planned, self.recipe.get("grid", {}))
        self.audited = "audit" in plan
        self.findings = pd.DataFrame(plan.get("audit", []), columns=FINDING_COLUMNS)
        self.done: list[FinishedRun] = []
        self.unfinished: list[UnfinishedRun] = []
        for run in self.planned:
            record = store.read_result(run["name"])
            if record is None:
                self.unfinished.append({**run, "cause": store.read_failure(run["name"])})
                continue
            epochs = [[epoch.get(column) for column in _LOSS_COLUMNS] for epoch in record["history"]]
            losses = np.array(epochs, dtype=float).reshape(-1, len(_LOSS_COLUMNS))
            tested = {subject: hash(tuple(numbers)) for subject, numbers in record["split"]["test"].items()}
            del record["split"], record["task"], record["history"]  # too large to keep for every run
            self.done.append({**run, **record, "store": store, "losses": losses, "tested": tested})
            if self.metric in OPTIONAL_METRICS or wanted_metric in OPTIONAL_METRICS:
                add_optional_scores(self.done[-1])

    @property
    def simulated(self) -> bool:
        return any(run["simulated"] for run in self.planned)

    @property
    def status(self) -> str:
        status = f"{len(self.done)} of {len(self.planned)} runs finished"
        n_failed = sum(run["cause"] is not None for run in self.unfinished)
        return f"{status}, {n_failed} failed" if n_failed else status

    @property
    def problems(self) -> list[str]:
        """A line for each decoder and cause of failure, with the runs that failed for that cause."""
        by_cause: dict[tuple[str, str], list[str]] = {}
        for run in self.unfinished:
            description = f"{'+'.join(run['subjects'])} fold {run['fold']} seed {run['seed']}"
            decoder = " ".join(filter(None, [run["decoder"], run["condition"]]))
            by_cause.setdefault((decoder, run["cause"] or "Not run yet."), []).append(description)
        return [f"{decoder} ({listing(runs, 3)}): {cause}" for (decoder, cause), runs in by_cause.items()]

    @property
    def notes(self) -> list[str]:
        """What a reader must know to understand the scores."""
        notes = [recipe.get("note") for recipe in self.recipes.values()]
        for run in self.done:
            notes += run.get("notes", [])
            targets_with_top5 = {score["target"] for score in run["scores"]["test"] if score["metric"] == "top5"}
            if run["settings"].get("sentences", {}).get("lexicon") == "closed":
                notes.append(CLOSED_LEXICON)
            if any(score["target"].endswith(CLOSED_VOCABULARY) for score in run["scores"]["test"]):
                notes.append(CLOSED_WORDS)
            if any("length" in score for score in run["scores"]["test"]):
                notes.append(POOLED_ERRORS)
            elif "sentences" in run:
                notes.append(
                    "cer and ser are error rates: less is better. Seen syllables are those of the training trials."
                )
            for target, names in run["classes"].items():
                if target.endswith(MATCHED):
                    notes.append(MATCHING)
                if target not in targets_with_top5:
                    few = f"{len(names)} classes" if len(names) <= 5 else "five candidates or fewer"
                    notes.append(f"top5 is left out for {target}, which has {few}.")
        for heading, metric, rows in self.boards():
            if unranked := distinct(rows["decoder"][~rows["decoder"].isin(rows["decoder"][rows["metric"] == metric])]):
                notes.append(
                    f"{heading} is ranked by {metric}. These decoders have no such score, and are only in results.csv "
                    f"and the table of all metrics: {listing(unranked)}."
                )
        if self.chosen_rows and self.done:
            n_chosen = len(self.results[self.results["chosen"]].drop_duplicates(_CHOICE_COLUMNS))
            n_needed = len(self.results[self.results["tuned_decoder"] != ""].drop_duplicates(_CHOICE_COLUMNS))
            notes += [OPTIMISTIC, REPORT_THE_CHOICE if n_chosen else None, NO_CHOICE if n_chosen < n_needed else None]
            notes.append(CHOSEN_BY_ACCURACY if self._choosing_metric != self.metric else None)
        if any("benchmark" in run for run in self.done) and len(means := self.overall_means()):
            figures = ", ".join(f"{decoder} {mean:.4f}" for decoder, mean in means.items())
            caution = " Some runs are missing, so this is not final." if self.unfinished else ""
            notes.append(f"Test {self.metric}, averaged over this sweep's tasks and recordings: {figures}.{caution}")
        return list(filter(None, dict.fromkeys(notes)))

    def overall_means(self) -> pd.Series:
        """Each decoder's mean in the sweep's metric over all conditions and targets, without fixed grid settings."""
        if self.metric not in set(self.results["metric"]):
            return pd.Series(dtype=float)
        ranked = leaderboard(self.results, self.metric)
        if "optimistic" in ranked:
            ranked = ranked[~ranked["optimistic"]]
        return ranked.groupby("decoder", sort=False)["mean"].mean()

    def scores(self, part: str = "test") -> pd.DataFrame:
        check_names("part", [part], ["test", "val"])
        counts = {"runs_done": len(self.done), "runs_planned": len(self.planned)}
        rows = [{**run, **score, **counts} for run in self.done for score in run["scores"][part]]
        columns = [*COLUMNS, "length"] if any("length" in row for row in rows) else COLUMNS
        table = pd.DataFrame([[row.get(column) for column in columns] for row in rows], columns=columns)
        if self.metric != "accuracy":
            table["ranked_by"] = self.metric
        if self.chosen_rows and part == "test":
            scores = [(run, score) for run in self.done for score in run["scores"][part]]
            labels = [self.chosen_rows.get(labels_of(run), Labels("", "")) for run, _ in scores]
            table["tuned_decoder"] = [label.decoder for label in labels]
            table["tuned_condition"] = [label.condition for label in labels]
            table["chosen"] = np.array([self._is_chosen(run, score) for run, score in scores], dtype=bool)
        return table

    @property
    def _choosing_metric(self) -> str:
        is_unknown = self.metric in OPTIONAL_METRICS and any("optional_val_scores" not in run for run in self.done)
        return "accuracy" if is_unknown else self.metric

    @cached_property
    def _choices(self) -> Choices:
        return choose(self.done, self.chosen_rows, self._choosing_metric)

    def _is_chosen(self, run: FinishedRun, score: Score) -> bool:
        row = self.chosen_rows.get(setting := labels_of(run))
        return row is not None and self._choices.get((row, score["subject"], score["target"], run["fold"])) == setting

    def scores_behind(self, decoder: str, condition: str) -> Iterator[tuple[FinishedRun, list[Score]]]:
        """The runs of a row of the leaderboard, each with those of its test scores that count for the row."""
        for run in self._by_decoder[decoder, condition]:
            is_fixed = labels_of(run) == (decoder, condition)
            if scores := [score for score in run["scores"]["test"] if is_fixed or self._is_chosen(run, score)]:
                yield run, scores

    @cached_property
    def results(self) -> pd.DataFrame:
        return self.scores()

    @cached_property
    def headline_results(self) -> pd.DataFrame:
        """The results, after rows for the settings that validation chose from a grid."""
        return with_chosen_rows(self.results)

    def boards(self, metric: str | None = None) -> Iterator[tuple[str, str, pd.DataFrame]]:
        """For each condition and target: a heading, the metric to rank by, and its results."""
        metric = metric or self.metric
        for (condition, target), rows in self.headline_results.groupby(["condition", "target"], sort=False):
            heading = target if condition in ("", f"target={target}") else f"{target}, {condition}"
            ranking_metric = metric if metric in set(rows["metric"]) else rows["metric"].iloc[0]
            yield mark_if_simulated(heading, rows["simulated"].any()), ranking_metric, rows

    @cached_property
    def _by_decoder(self) -> dict[tuple[str, str], list[FinishedRun]]:
        groups: dict[tuple[str, str], list[FinishedRun]] = defaultdict(list)
        for run in self.done:
            for row in self._rows_of(run):
                groups[row].append(run)
        return groups

    def _rows_of(self, run: PlannedRun) -> list[Labels]:
        """A run of a grid counts for its own setting, and for the choice among the settings."""
        setting = labels_of(run)
        return [setting, self.chosen_rows[setting]] if setting in self.chosen_rows else [setting]

    @cached_property
    def _n_unfinished(self) -> Counter[tuple[str, str]]:
        return Counter(row for run in self.unfinished for row in self._rows_of(run))

    def runs_of(self, decoder: str, condition: str) -> str:
        """How many of a decoder's runs are done, such as `4 of 6`."""
        done = len(self._by_decoder[decoder, condition])
        return f"{done} of {done + self._n_unfinished[decoder, condition]}"

    def cost_of(self, decoder: str, condition: str) -> tuple[float, float]:
        """The parameters, and the seconds of a fit, as means over the runs."""
        runs = [run for run, _ in self.scores_behind(decoder, condition)]
        return fmean(run["parameters"] for run in runs), fmean(run["seconds"] for run in runs)

    def history(self, decoders: Sequence[str], condition: str) -> pd.DataFrame:
        """The mean losses of each epoch, for those of the decoders that train for several epochs."""
        tables = []
        for name in decoders:
            runs = [run for run, _ in self.scores_behind(name, condition)]
            if not runs:
                continue
            epochs = pd.DataFrame(np.concatenate([run["losses"] for run in runs]), columns=_LOSS_COLUMNS)
            means = epochs.groupby("epoch").mean()
            if len(means) > 1:
                tables.append(means.reset_index().assign(decoder=name, simulated=runs[0]["simulated"]))
        return pd.concat(tables) if tables else pd.DataFrame()

    @cached_property
    def _confusion_counts(self) -> dict[tuple[str, str], dict[str, Counter[tuple[str, str]]]]:
        """By decoder and condition, and then by target. `confusion` fills it."""
        return {}

    def confusion(self, decoder: str, condition: str, target: str) -> pd.DataFrame:
        """Counts of test trials over all runs, by true class (rows) and decoded class (columns)."""
        key = (decoder, condition)
        if key not in self._confusion_counts:
            self._confusion_counts[key] = _count_confusions(self.scores_behind(*key))
        counts = self._confusion_counts[key].get(target)
        if not counts:
            return pd.DataFrame()
        classes = distinct(name for pair in counts for name in pair)
        return pd.Series(counts).unstack().reindex(index=classes, columns=classes).fillna(0)

    def checkpoints(self) -> pd.DataFrame:
        columns = ["decoder", "condition", "subjects", "fold", "seed", "control", "path"]
        rows = [{**run, "path": path} for run in self.done if (path := run["store"].checkpoint(run["name"]))]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def sentences(self) -> pd.DataFrame:
        return pd.DataFrame([{**_run_columns(run), **row} for run in self.done for row in run.get("sentences", ())])

    def predictions(self, with_probabilities: bool = True) -> pd.DataFrame:
        tables = [
            pd.DataFrame(_run_columns(run) | predictions.columns(with_probabilities))
            for run in self.done
            for predictions in predictions_of(run)
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


@dataclass(frozen=True, eq=False)
class TargetPredictions:
    """What one run says of its test trials for one target. `probabilities` is (trials, classes)."""

    target: str
    classes: np.ndarray
    subjects: np.ndarray
    trials: np.ndarray
    true: np.ndarray
    probabilities: np.ndarray

    @property
    def predicted(self) -> np.ndarray:
        return self.classes[self.probabilities.argmax(axis=1)]

    def columns(self, with_probabilities: bool) -> dict[str, object]:
        by_class = zip(self.classes, self.probabilities.T, strict=True) if with_probabilities else []
        return {
            "target": self.target,
            "subject": self.subjects,
            "trial": self.trials,
            "true": self.true,
            "predicted": self.predicted,
            **{f"p_{name}": column for name, column in by_class},
        }


def predictions_of(run: FinishedRun) -> Iterator[TargetPredictions]:
    arrays, start = run["store"].read_predictions(run["name"]), 0
    for column, (target, names) in enumerate(run["classes"].items()):
        classes = np.array(names)
        true = classes[arrays["truth"][:, column]]
        probabilities = arrays["probabilities"][:, start : start + len(classes)]
        yield TargetPredictions(target, classes, arrays["subject"], arrays["trial"], true, probabilities)
        start += len(classes)


def _count_confusions(runs: Iterable[tuple[FinishedRun, list[Score]]]) -> dict[str, Counter[tuple[str, str]]]:
    """Count the pairs of true and predicted class for all targets together, so that each file is loaded once."""
    counts: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for run, scores in runs:
        for predictions in predictions_of(run):
            subjects = list({score["subject"] for score in scores if score["target"] == predictions.target})
            rows = np.isin(predictions.subjects, subjects)
            pairs = zip(predictions.true[rows].tolist(), predictions.predicted[rows].tolist(), strict=True)
            counts[predictions.target].update(pairs)
    return counts


def _run_columns(run: Mapping[str, object]) -> dict[str, object]:
    return {column: run[column] for column in _RUN_COLUMNS}
