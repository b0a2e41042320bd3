"""A sweep's results class by class: the accuracy for each, and what each is taken for."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from neurozoo.analysis.sweep_rows import (
    Folder,
    Where,
    arrange,
    counted_predictions,
    open_sweep,
    reference_series,
    sweep_marks,
)
from neurozoo.data.labels import distinct
from neurozoo.data.mandarin.pinyin import NO_INITIAL, PLACES
from neurozoo.metrics.statistics import Test, holm, paired_p

_PLACE_OF = {initial: place for place, initials in PLACES.items() for initial in initials}
_PLACE_OF |= dict.fromkeys(["y", "w", NO_INITIAL], "other")
CHANCE = "chance"
_SCORED = ["target", "condition", "decoder", "subject"]


def class_places(classes: Iterable[str]) -> dict[str, str]:
    """The classes in the order in which they are shown. Mandarin initials come by their place of articulation."""
    names = distinct(classes)
    if set(names) <= _PLACE_OF.keys():
        return {name: place for name, place in _PLACE_OF.items() if name in names}
    return dict.fromkeys(names, "")


def count_confusions(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair of classes, from trials with a `true` class, a `predicted` class and a `weight`."""
    places = class_places([*predictions["true"], *predictions["predicted"]])
    pairs = pd.MultiIndex.from_product([list(places)] * 2, names=["true", "predicted"])
    counts = predictions.groupby(["true", "predicted"])["weight"].sum().reindex(pairs, fill_value=0)
    table = counts.astype(float).round(6).reset_index(name="trials")
    shares = table["trials"] / table.groupby("true")["trials"].transform("sum")
    return table.assign(share=shares, place=table["true"].map(places))


def confusion(folder: Folder, where: Where = None) -> pd.DataFrame:
    """Count what each class was decoded as, separately for each subject and decoder of a sweep.

    Args:
        folder: The folder that the sweep wrote to.
        where: Keep only the trials with these values of `decoder`, `condition`, `target` or `subject`. A `*` stands
            for any text.

    Returns:
        A table with a row for each target, condition, decoder, subject, `true` class and `predicted` class. `trials`
        counts each test trial once, however many seeds were run, and `share` is their share of the true class.
        Mandarin initials are in the order of their `place` of articulation.
    """
    sweep = open_sweep(folder)
    groups = counted_predictions(sweep, where).groupby(_SCORED, sort=False)
    table = pd.concat({key: count_confusions(rows) for key, rows in groups}, names=_SCORED)
    return table.reset_index(_SCORED).reset_index(drop=True).assign(**sweep_marks(sweep))


def class_accuracy(
    folder: Folder,
    compare: str | Sequence[str] = "decoder",
    along: Literal["subject", "class"] = "subject",
    against: str | None = None,
    test: Test = "t",
    where: Where = None,
) -> pd.DataFrame:
    """Give the accuracy for each class, such as each initial, and test it over the classes within each subject.

    These are the tests of the MIBRAIN paper. They ask whether a result holds across the classes. Unlike the tests in
    `subjects.csv` and `paired.csv`, they do not allow for blocks or for folds that train each other.

    Args:
        folder: The folder that the sweep wrote to.
        compare: What makes the series that stand side by side: `decoder` or `condition`, or a list of both.
        along: What the figure has on its horizontal axis. With `subject`, each class is a point without a name.
        against: The series that the others are tested against. By default, a series is tested against its shuffled
            control, or else against the first series of its panel. With `chance`, `p` is the same as `p_chance`.
        test: The test over classes: `t`, `wilcoxon` or `permutation`.
        where: Keep only the trials with these values of `decoder`, `condition`, `target` or `subject`. A `*` stands
            for any text.

    Returns:
        A table with a row for each `panel`, `series`, `subject` and `class`, with the `accuracy` of its `trials`.
        The other columns are the same for all classes. `mean` is the mean over the classes, and `chance` is one
        divided by their number. `p_chance` is one-sided. `p` is two-sided, and pairs each class with itself in the
        series `against`. `p_holm` is corrected over the series of one subject and panel.
    """
    counts = confusion(folder, where)
    counts["trials"] = counts.groupby([*_SCORED, "true"])["trials"].transform("sum").round().astype(int)
    hits = counts[(counts["true"] == counts["predicted"]) & (counts["trials"] > 0)].drop(columns="predicted")
    table = arrange(hits.rename(columns={"true": "class", "share": "accuracy"}), compare)
    tests = []
    for panel, panel_rows in table.groupby("panel", sort=False):
        names = panel_rows["series"].unique()
        references = dict.fromkeys(names, CHANCE) if against == CHANCE else reference_series(panel_rows, against)
        for subject, rows in panel_rows.groupby("subject", sort=False):
            by_class = rows.pivot(index="class", columns="series", values="accuracy")
            subject_tests = pd.DataFrame(_class_tests(by_class, name, references.get(name), test) for name in by_class)
            tests.append(subject_tests.assign(panel=panel, subject=subject, p_holm=holm(subject_tests["p"])))
    first = ["panel", "series", "subject", "class", "place", "accuracy", "trials", "mean", "chance", "p_chance"]
    first += ["against", "p", "p_holm"]
    table = table.merge(pd.concat(tests)).assign(along=along, test=test)
    return table[first + [column for column in table if column not in first]]


def _class_tests(by_class: pd.DataFrame, name: str, reference: str | None, test: str) -> dict[str, object]:
    accuracies = by_class[name].dropna()
    chance = 1 / len(accuracies)
    row: dict[str, object] = {"series": name, "mean": accuracies.mean(), "chance": chance, "against": "", "p": np.nan}
    p_chance = paired_p(accuracies - chance, test, "greater")
    if reference == CHANCE:
        row |= {"against": CHANCE, "p": p_chance}
    elif reference in by_class:
        row |= {"against": reference, "p": paired_p((accuracies - by_class[reference]).dropna(), test)}
    return row | {"p_chance": p_chance}
