"""What a report shows for each condition and target."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from neurozoo.analysis.comparison import against_chance, pairwise
from neurozoo.analysis.paired import MAX_COMPARED
from neurozoo.report import figures, tables
from neurozoo.report.sentences import Example, spread_of_examples
from neurozoo.sweep.results.sweep import Sweep

MAX_CONFUSIONS = 6
MAX_DRAWN = 24  # sections with figures


@dataclass(frozen=True, eq=False)
class Section:
    """The tables and figures of one condition and target. Each is made when it is first asked for.

    Attributes:
        results: The rows of the sweep's results that have this condition and target.
        subjects, paired: The rows of `subjects.csv` and `paired.csv` with this condition, target and metric.
        drawn: Whether the section has figures.
        with_curves: Whether it shows the learning curves, which all targets of a condition share.
    """

    sweep: Sweep
    heading: str
    metric: str
    results: pd.DataFrame
    subjects: pd.DataFrame
    paired: pd.DataFrame
    test: str
    drawn: bool
    with_curves: bool

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return against_chance(self.results, self.metric, self.test)

    @property
    def decoders(self) -> list[str]:
        """The names of the decoders, with the best first and without the controls."""
        return list(self.statistics["decoder"][self.statistics["control"] == ""])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return pairwise(self.results, self.metric, self.test) if len(self.decoders) <= MAX_COMPARED else pd.DataFrame()

    @cached_property
    def tables(self) -> dict[str, tables.Board]:
        boards = {"Leaderboard": tables.ranking(self.sweep, self.statistics)}
        boards["Each subject against chance"] = tables.subjects(self.subjects, list(self.statistics["decoder"]))
        if len(self.pairs):
            boards["Pairwise comparison"] = tables.comparison(self.pairs)
        if len(self.paired):
            boards["Paired on the same trials"] = tables.paired(self.paired, self.test)
        boards["All metrics"] = tables.board(self.sweep, self.results, self.metric)
        return boards | {"By subject": tables.by_subject(self.results, self.metric, self.decoders[:MAX_CONFUSIONS])}

    @cached_property
    def examples(self) -> dict[str, list[Example]]:
        """Some test sentences of each decoder, the controls too. There are none for a target of classes."""
        sentences, (condition, target) = self.sweep.sentences, self.results.iloc[0][["condition", "target"]]
        if sentences.empty or not self.drawn:
            return {}
        sentences = sentences[(sentences["condition"] == condition) & (sentences["target"] == target)]
        by_decoder = dict(list(sentences.groupby("decoder")))
        names = [name for name in self.statistics["decoder"] if name in by_decoder][:MAX_CONFUSIONS]
        return {name: spread_of_examples(by_decoder[name]) for name in names}

    @property
    def omitted(self) -> list[str]:
        """A note for each thing that is left out to keep the page small."""
        notes = []
        if len(self.decoders) > MAX_COMPARED:
            notes.append(f"With over {MAX_COMPARED} decoders, pairs are not compared here: call nz.analysis.pairwise.")
        if len(self.decoders) > MAX_CONFUSIONS:
            notes.append(f"Confusions and scores by subject are of the first {MAX_CONFUSIONS} decoders.")
        if not self.drawn:
            notes.append(f"Only the first {MAX_DRAWN} sections have figures.")
        return notes

    @cached_property
    def figures(self) -> dict[str, Figure]:
        if not self.drawn:
            return {}
        condition, target = self.results.iloc[0][["condition", "target"]]
        by_title = {"Subjects": figures.per_subject(self.results, self.statistics.head(2 * MAX_COMPARED))}
        if self.with_curves and len(history := self.sweep.history(self.decoders[:10], condition)):
            by_title["Learning curves"] = figures.learning_curves(history)
        for name in self.decoders[:MAX_CONFUSIONS]:
            if len(counts := self.sweep.confusion(name, condition, target)):
                by_title[f"Confusion of {name}"] = figures.confusion(
                    counts, name, bool(self.results["simulated"].any())
                )
        return by_title


def sections_of(
    sweep: Sweep, subjects: pd.DataFrame, paired: pd.DataFrame, test: str, metric: str | None
) -> Iterator[Section]:
    subject_rows, paired_rows = (
        table.groupby(["condition", "target", "metric"]).indices for table in (subjects, paired)
    )
    seen_conditions: set[str] = set()
    for number, (heading, section_metric, results) in enumerate(sweep.boards(metric)):
        condition, target = results.iloc[0][["condition", "target"]]
        key = (condition, target, section_metric)
        yield Section(
            sweep,
            heading,
            section_metric,
            results,
            subjects.iloc[subject_rows.get(key, [])],
            paired.iloc[paired_rows.get(key, [])],
            test,
            drawn=number < MAX_DRAWN,
            with_curves=condition not in seen_conditions,
        )
        seen_conditions.add(condition)
