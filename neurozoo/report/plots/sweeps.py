"""Figures of a stored sweep: its scores, its classes and its candidates."""

import math
from collections.abc import Iterable, Iterator
from itertools import cycle, groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from neurozoo.analysis.classes import class_places
from neurozoo.analysis.paired import ALL_SUBJECTS
from neurozoo.analysis.sweep_rows import SHUFFLED
from neurozoo.data.labels import distinct
from neurozoo.metrics.text import HIGH_QUALITY
from neurozoo.report.plots.parts import (
    Colours,
    colours_of,
    legend_below,
    legend_name,
    name_ticks,
    p_text,
    panel_groups,
    set_heading,
    stars,
    with_constants,
    wrapped,
)
from neurozoo.report.style import label, panels, with_style
from neurozoo.report.tables import TEST_NAMES
from neurozoo.settings import Json

MAX_BARS = 10  # series that stand side by side for each subject. With more, each series gets a row.


@with_style
def scores(table: pd.DataFrame) -> Figure:
    """Draw each series as a bar for each subject and for the mean. Many series get a row each, or else lines.

    Args:
        table: The table that `nz.analysis.scores` returns.

    Returns:
        The figure.
    """
    groups, along = panel_groups(table, "panel"), table["along"].iloc[0]
    colours = colours_of(table["series"].unique())
    n_series = max(rows["series"].nunique() for _, rows in groups)
    if along != "subject":
        draw, size = _draw_lines, (max(4.5, 0.7 * table[along].nunique()), 3.0)
    elif n_series > MAX_BARS:
        draw, size = _draw_rows, (7.5, 0.2 * n_series + 0.7)
    else:
        draw, size = _draw_bars, (max(3.6, 0.12 * (n_series + 1) * table["subject"].nunique()), 2.5)
    figure, axes = panels(len(groups), size, columns=2 if size[0] < 5.5 else 1)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        draw(panel, rows, colours)
        panel.set_title(wrapped(title, int(13 * size[0])))
    legend_below(figure)
    with_seeds = draw is _draw_bars and table.loc[table["subject"] != ALL_SUBJECTS, "sem"].notna().any()
    note = "A subject's error is over seeds, and the mean's is over subjects. " if with_seeds else ""
    set_heading(figure, "Mean and standard error", table, note + _stars_note(table, "subjects"))
    return figure


def _test_name(table: pd.DataFrame, units: str) -> str:
    return f"an uncorrected {TEST_NAMES[table['test'].iloc[0]]} over {units}"


def _stars_note(table: pd.DataFrame, units: str) -> str:
    references = table.loc[table["p"] < 0.05, "against"].unique()
    if not len(references):
        return ""
    against = label(references[0], 70) if len(references) == 1 else "the series that the table names"
    return f"Stars: p < 0.05, 0.01 or 0.001 against {against}, by {_test_name(table, units)}."


def _metric_name(rows: pd.DataFrame) -> str:
    return str(rows["metric"].iloc[0]).replace("_", " ") if rows["metric"].nunique() == 1 else "score"


def _bar_places(names: Iterable[str], order: list[str], number: int, n_series: int) -> tuple[np.ndarray, float]:
    """The middles of the bars of one series, in groups that are at 0, 1, 2 and so on, and the width of a bar."""
    width = 0.8 / n_series
    return np.array([order.index(name) for name in names]) - 0.4 + (number + 0.5) * width, width


def _draw_chance(panel: Axes, places: np.ndarray, width: float, chance: pd.Series) -> None:
    panel.hlines(chance, places - width / 2, places + width / 2, color="0.1", linestyle=":", lw=1.2, label="chance")


def _draw_bars(panel: Axes, rows: pd.DataFrame, colours: Colours) -> None:
    subjects = [*distinct(set(rows["subject"]) - {ALL_SUBJECTS}), ALL_SUBJECTS]
    by_series = rows.groupby("series", sort=False)
    for number, (name, series) in enumerate(by_series):
        places, width = _bar_places(series["subject"], subjects, number, len(by_series))
        style: Json = {"color": colours[name], "label": legend_name(name), "error_kw": {"lw": 0.8}}
        bars = panel.bar(places, series["value"], width, yerr=series["sem"].fillna(0), **style)
        panel.bar_label(bars, list(map(stars, series["p"])), rotation=90, padding=2)
        _draw_chance(panel, places, width, series["chance"])
        missing = [subject for subject in subjects if subject not in set(series["subject"])]
        for place in _bar_places(missing, subjects, number, len(by_series))[0]:  # or it would look like a score of 0
            panel.text(place, 0, " no score", rotation=90, ha="center", va="bottom", size=7, color="0.4")
    name_ticks(panel.xaxis, [*subjects[:-1], "mean"], 8, rotation=0 if len(subjects) < 7 else 90)
    panel.margins(y=0.12)
    panel.set(ylabel=_metric_name(rows), ylim=(0, None))


def _draw_rows(panel: Axes, rows: pd.DataFrame, colours: Colours) -> None:
    means, subjects = rows[rows["subject"] == ALL_SUBJECTS], rows[rows["subject"] != ALL_SUBJECTS]
    names, places = list(means["series"]), np.arange(len(means))
    fills = ["0.8" if name.endswith(SHUFFLED) else "#9ecae1" for name in means["decoder"]]
    panel.barh(places, means["value"], 0.75, xerr=means["sem"].fillna(0), color=fills, label="mean")
    heights = subjects["series"].map(names.index)
    panel.plot(subjects["value"], heights, "o", color="C1", ms=3, mew=0, clip_on=False, label="subject")
    panel.vlines(means["chance"], places - 0.5, places + 0.5, color="0.1", linestyle=":", lw=1.2, label="chance")
    for place, p in enumerate(means["p"]):
        panel.text(1, place, stars(p), va="center", transform=panel.get_yaxis_transform())
    panel.set_yticks(places, [label(name, 60) for name in names], size=8)
    panel.set(xlabel=_metric_name(rows), xlim=(0, None), ylim=(len(names) - 0.4, -0.6))


def _draw_lines(panel: Axes, rows: pd.DataFrame, colours: Colours) -> None:
    means = rows[rows["subject"] == ALL_SUBJECTS]
    along = means["along"].iloc[0]
    positions = list(means[along].unique())
    for name, series in means.groupby("series", sort=False):
        places, errors = series[along].map(positions.index), series["sem"].fillna(0)
        panel.errorbar(
            places,
            series["value"],
            errors,
            fmt="o-",
            ms=4,
            elinewidth=0.6,
            color=colours[name],
            label=legend_name(name),
        )
        for place, value, p in zip(places, series["value"], series["p"], strict=True):
            panel.annotate(stars(p), (place, value), (3, 0), textcoords="offset points", color=colours[name])
    panel.plot(means.groupby(along, sort=False)["chance"].mean().to_numpy(), ":", color="0.1", label="chance")
    panel.set_xticks(range(len(positions)), [wrapped(name, 12) for name in positions], size=8)
    panel.set_ylabel(_metric_name(rows))


@with_style
def class_accuracy(table: pd.DataFrame) -> Figure:
    """Draw each subject's mean accuracy as a bar for each series, with a point for each class.

    If the table is `along` the classes, each subject gets a panel, with a bar for each class and series.

    Args:
        table: The table that `nz.analysis.class_accuracy` returns.

    Returns:
        The figure.
    """
    if table["along"].iloc[0] == "class":
        return _bar_for_each_class(table)
    groups, colours = panel_groups(table, "panel"), colours_of(table["series"].unique())
    width = max(3.6, 0.2 * (len(colours) + 1) * table["subject"].nunique())
    figure, axes = panels(len(groups), (width, 2.8), columns=2 if width < 5.5 else 1)
    rng = np.random.default_rng(0)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        subjects, by_series = distinct(rows["subject"]), rows.groupby("series", sort=False)
        for number, (name, series) in enumerate(by_series):
            means = series.groupby("subject").agg(
                mean=("mean", "first"), sem=("accuracy", "sem"), chance=("chance", "first"), p=("p", "first")
            )
            places, bar_width = _bar_places(means.index, subjects, number, len(by_series))
            style: Json = {"color": colours[name], "label": legend_name(name), "error_kw": {"lw": 1}}
            panel.bar(places, means["mean"], bar_width, yerr=means["sem"].fillna(0), **style)
            _draw_chance(panel, places, bar_width, means["chance"])
            for place, p in zip(places, means["p"], strict=True):
                panel.text(place, 1.02, stars(p), ha="center", size=8)
            dots = _bar_places(series["subject"], subjects, number, len(by_series))[0]
            dots += bar_width * rng.uniform(-0.35, 0.35, len(dots))
            panel.plot(dots, series["accuracy"], "o", color="0.3", ms=2.2, mew=0, alpha=0.7, clip_on=False)
        name_ticks(panel.xaxis, subjects, 8)
        panel.set(title=wrapped(title, int(13 * width)), ylabel="accuracy", ylim=(0, 1.1))
    legend_below(figure)
    set_heading(figure, "Mean and standard error over classes (points)", table, _stars_note(table, "classes"))
    return figure


def _bar_for_each_class(table: pd.DataFrame) -> Figure:
    groups, colours = panel_groups(table, "subject", "panel"), colours_of(table["series"].unique())
    figure, axes = panels(len(groups), (max(5, 0.1 * (len(colours) + 1) * table["class"].nunique()), 2.2), columns=1)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        place_of, by_series = class_places(rows["class"]), rows.groupby("series", sort=False)
        for number, (name, series) in enumerate(by_series):
            middles, width = _bar_places(series["class"], list(place_of), number, len(by_series))
            panel.bar(middles, series["accuracy"], width, color=colours[name], label=legend_name(name))
        panel.axhline(rows["chance"].mean(), color="0.1", linestyle=":", lw=1.2, label="chance")
        for number, (place, start, size) in enumerate(_place_spans(place_of.values())):
            panel.axvspan(start, start + size, color="0.93" if number % 2 else "w", zorder=0)
            panel.text(start + size / 2, 1.03 + 0.08 * (number % 2), place, size=7, ha="center")
        name_ticks(panel.xaxis, place_of, 8, rotation=90 * (len(place_of) > 24))
        tests = "".join(
            f"\n{label(row.series)} against {label(row.against)}: {p_text(row.p)}"
            for row in by_series.head(1).query("against != ''").head(3).itertuples()
        )
        panel.set(title=title + tests, ylabel="accuracy", ylim=(0, 1.2), xlim=(-0.5, len(place_of) - 0.5))
        panel.set_yticks([0, 0.5, 1])
    legend_below(figure)
    note = f"p is from {_test_name(table, 'classes')}." if table["p"].notna().any() else ""
    set_heading(figure, with_constants("Each class", table, "subject"), table, note)
    return figure


def _place_spans(places: Iterable[str]) -> Iterator[tuple[str, float, int]]:
    """Each place of articulation, with its start on an axis of classes, and its number of classes."""
    start = -0.5
    for place, members in groupby(places):
        size = len(list(members))
        if place:
            yield place, start, size
        start += size


@with_style
def confusion(table: pd.DataFrame) -> Figure:
    """Draw a confusion matrix for each decoder and subject. Initials are boxed by their place of articulation.

    Args:
        table: The table that `nz.analysis.confusion` returns.

    Returns:
        The figure.
    """
    groups = panel_groups(table, "subject", "target", "condition", "decoder")
    side = max(3.0, 0.11 * min(table.groupby("target")["true"].nunique().max(), 48) + 0.8)
    figure, axes = panels(len(groups), (side, side), columns=2 if len(groups) == 4 else 3)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        places = rows.groupby("true", sort=False)["place"].first()
        shares = rows.pivot(index="true", columns="predicted", values="share").loc[places.index, places.index]
        image = panel.imshow(shares, vmin=0, vmax=1, cmap="Blues", interpolation="none")
        step = math.ceil(len(places) / 48)  # more tick labels would overlap
        names = [label(name, 12) for name in places.index[::step]]
        panel.set_xticks(range(0, len(places), step), names, size=7, rotation=90 if max(map(len, names)) > 1 else 0)
        panel.set_yticks(range(0, len(places), step), names, size=7)
        for place, start, size in _place_spans(places):
            panel.add_patch(Rectangle((start, start), size, size, fill=False, ec="C3", lw=0.8))
            panel.text(len(places) - 0.2, start + size / 2, place, size=6.5, va="center", color="C3")
        panel.tick_params(length=0)
        accuracy = rows["trials"][rows["true"] == rows["predicted"]].sum() / rows["trials"].sum()
        panel.set(title=f"{wrapped(title, int(12 * side))}\naccuracy {accuracy:.2f}", xlabel="decoded", ylabel="true")
    figure.colorbar(image, ax=axes, shrink=0.6, aspect=30, label="share of the true class")
    set_heading(figure, with_constants("Confusions", table, "subject", "target", "condition"), table)
    return figure


@with_style
def audio_confusion(table: pd.DataFrame) -> Figure:
    """Draw a confusion matrix of each subject's audio.

    Args:
        table: The table that `nz.analysis.audio_confusion` returns.

    Returns:
        The figure.
    """
    return confusion(table)


@with_style
def candidate_errors(table: pd.DataFrame) -> Figure:
    """Draw the share of the candidates in each tenth of the syllable error rate, with a bar for each series.

    Args:
        table: The table that `nz.analysis.candidate_errors` returns.

    Returns:
        The figure.
    """
    groups, colours = panel_groups(table, "panel"), colours_of(table["series"].unique())
    figure, axes = panels(len(groups), (4.6, 2.8), columns=2, sharey=True)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        by_series = rows.groupby("series", sort=False)
        panel.axvspan(0, HIGH_QUALITY, color="0.92", zorder=0, label="high quality")
        for number, (name, series) in enumerate(by_series):
            width = 0.85 * (series["high"] - series["low"]) / len(by_series)
            places = (series["low"] + series["high"]) / 2 + (number - (len(by_series) - 1) / 2) * width
            panel.bar(places, series["share"], width, color=colours[name], label=legend_name(name))
        panel.set(title=wrapped(title, 55), xlabel="syllable error rate", ylabel="share of candidates", xlim=(0, 1))
        panel.set_xticks(np.union1d(rows["low"], rows["high"]))
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
    legend_below(figure)
    set_heading(figure, "The errors of all candidates", table)
    return figure


@with_style
def candidate_gains(table: pd.DataFrame) -> Figure:
    """Draw the gain in exact matches against the gain in accuracy, with a point for each row.

    Args:
        table: The table that `nz.analysis.candidate_gains` returns.

    Returns:
        The figure.
    """
    figure, (panel,) = panels(1, (4.6, 3.6))
    colours, shown = colours_of(table["other"].unique()), table.dropna(subset=["accuracy_gain", "exact_match_gain"])
    finite = shown["exact_match_gain"].replace(np.inf, np.nan)
    top = 1.25 * np.nanmax([finite.max(), shown["accuracy_gain"].replace(np.inf, np.nan).max(), 1])
    if finite.hasnans:
        panel.axhline(100 * top, color="0.85", lw=9, zorder=0, label="infinite, since the other scored 0")
    markers = dict(zip(table["condition"].unique(), cycle("os^DvP"), strict=False))
    for (other, condition), rows in shown.groupby(["other", "condition"], sort=False):
        name = legend_name(", ".join(filter(None, [f"over {other}", condition])))
        gains = (100 * rows["accuracy_gain"], 100 * rows["exact_match_gain"].clip(upper=top))
        panel.plot(*gains, markers[condition], color=colours[other], ms=5, mew=0, alpha=0.8, label=name)
    panel.axline((0, 0), slope=1, color="0.3", lw=0.8, linestyle="--", label="equal gains")
    panel.set(xlabel="gain in accuracy (%)", ylabel="gain in exact matches (%)")
    p_points, p = map(p_text, table.iloc[0][["p_points", "p"]])
    panel.set_title(f"over subjects: {p}; the paper's test over points: {p_points}")
    legend_below(figure)
    n_hidden = len(table) - len(shown)
    note = f"{n_hidden} of {len(table)} points are left out, where both decoders scored 0." if n_hidden else ""
    set_heading(figure, f"The gains of {label(table['decoder'].iloc[0])}", table, note)
    return figure
