"""What a report shows for each condition and target."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from neurozoo.analysis.comparison import against_chance, pairwise
from neurozoo.report import figures, tables
from neurozoo.sweep.results.sweep import Sweep

MAX_COMPARED = 20
MAX_CONFUSIONS = 6
MAX_DRAWN = 24  # sections with figures


@dataclass(frozen=True, eq=False)
class Section:
    sweep: Sweep
    heading: str
    metric: str
    results: pd.DataFrame
    test: str
    drawn: bool
    with_curves: bool

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return against_chance(self.results, self.metric, self.test)

    @property
    def decoders(self) -> list[str]:
        """The best first, and without the controls."""
        return list(self.statistics["decoder"][self.statistics["control"] == ""])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return pairwise(self.results, self.metric, self.test) if len(self.decoders) <= MAX_COMPARED else pd.DataFrame()

    @cached_property
    def tables(self) -> dict[str, tables.Board]:
        found = {"Leaderboard": tables.ranking(self.sweep, self.statistics)}
        if len(self.pairs):
            found["Pairwise comparison"] = tables.comparison(self.pairs)
        found["All metrics"] = tables.board(self.sweep, self.results, self.metric)
        return found | {"By subject": tables.by_subject(self.results, self.metric, self.decoders[:MAX_CONFUSIONS])}

    @property
    def omitted(self) -> list[str]:
        count = len(self.decoders)
        notes = {
            f"With over {MAX_COMPARED} decoders, pairs are not compared here: call nz.analysis.pairwise.": count
            > MAX_COMPARED,
            f"Confusions and scores by subject are of the first {MAX_CONFUSIONS} decoders.": count > MAX_CONFUSIONS,
            f"Only the first {MAX_DRAWN} sections have figures.": not self.drawn,
        }
        return [note for note, applies in notes.items() if applies]

    @cached_property
    def figures(self) -> dict[str, Figure]:
        if not self.drawn:
            return {}
        condition, target = self.results.iloc[0][["condition", "target"]]
        found = {"Subjects": figures.per_subject(self.results, self.statistics.head(2 * MAX_COMPARED))}
        if self.with_curves and len(history := self.sweep.history(self.decoders[:10], condition)):
            found["Learning curves"] = figures.learning_curves(history)
        for name in self.decoders[:MAX_CONFUSIONS]:
            if len(counts := self.sweep.confusion(name, condition, target)):
                found[f"Confusion of {name}"] = figures.confusion(counts, name, bool(self.results["simulated"].any()))
        return found


def sections_of(sweep: Sweep, test: str = "wilcoxon", metric: str | None = None) -> Iterator[Section]:
    conditions: set[str] = set()
    for number, (heading, own, results) in enumerate(sweep.boards(metric)):
        condition = results["condition"].iloc[0]
        yield Section(sweep, heading, own, results, test, number < MAX_DRAWN, condition not in conditions)
        conditions.add(condition)
