"""The figures of a sweep. They are narrow enough to fit the screen of a phone, or one column of a paper."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurozoo.data.labels import natural_key
from neurozoo.data.simulation_marks import mark_if_simulated
from neurozoo.report.style import heading_for, label, with_style
from neurozoo.sweep.results.leaderboard import subject_means

WIDTH = 4.2


def _short_name(name: str, all_names: list[str], limit: int) -> str:
    """`name` cut to `limit` characters, or to twice that if two of `all_names` would then look the same."""
    still_distinct = len({label(other, limit) for other in all_names}) == len(all_names)
    return label(name, limit if still_distinct else 2 * limit)


@with_style
def per_subject(results: pd.DataFrame, statistics: pd.DataFrame) -> Figure:
    """A row per decoder: a point per subject, the mean with its interval, and chance."""
    metric, names = statistics["metric"].iloc[0], list(statistics["decoder"])
    means = subject_means(results[results["metric"] == metric])
    subject_order = {subject: number for number, subject in enumerate(sorted(set(means["subject"]), key=natural_key))}
    figure = Figure(figsize=(WIDTH, 0.75 + 0.5 * len(names)))
    axes = figure.subplots()
    for number, row in enumerate(statistics.itertuples()):
        decoder_means = means[means["decoder"] == row.decoder]
        colour = "0.55" if row.control else f"C{number % 10}"
        heights = number + 0.36 * ((decoder_means["subject"].map(subject_order) + 0.5) / len(subject_order) - 0.5)
        axes.plot(decoder_means["value"], heights, "o", color=colour, ms=4, alpha=0.65, mew=0, clip_on=False)
        axes.plot([row.low, row.high], [number] * 2, color="0.1", lw=1.2)
        axes.plot(row.mean, number, "|", color="0.1", ms=11, mew=2, clip_on=False)
        text_style = {"transform": axes.get_yaxis_transform(), "bbox": {"color": "white", "pad": 0.5}, "zorder": 1}
        axes.text(0.01, number - 0.27, _short_name(row.decoder, names, 50), size=8.5, **text_style)  # type: ignore[arg-type]
    chance = axes.axvline(statistics["chance"].mean(), color="0.3", linestyle=":", lw=1, zorder=0)
    axes.legend([chance], ["chance"], loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0)
    axes.set(xlim=(0, max(1, means["value"].max())), ylim=(len(names) - 0.6, -0.6), yticks=[])
    axes.set_xlabel(heading_for(metric.replace("_", " "), results))
    axes.spines["left"].set_visible(False)
    return figure


@with_style
def confusion(counts: pd.DataFrame, title: str, simulated: bool = False) -> Figure:
    """The share of each true class (rows) that was decoded as each class."""
    shares = counts.div(counts.sum(axis=1).replace(0, np.nan), axis=0).to_numpy()
    figure = Figure(figsize=(WIDTH, WIDTH * (0.62 if len(counts) <= 4 else 0.92)))
    axes, n_classes = figure.subplots(), max(counts.shape)
    figure.colorbar(axes.imshow(shares, vmin=0, vmax=1, cmap="Blues", interpolation="none"), shrink=0.7, aspect=30)
    step = math.ceil(n_classes / 48)  # more tick labels would overlap
    font_size = min(9, max(170 / n_classes, 4.5))
    x_labels, y_labels = ([label(name, 12) for name in names[::step]] for names in (counts.columns, counts.index))
    upright = max(map(len, x_labels)) * len(x_labels) <= 30 or max(map(len, x_labels)) == 1
    axes.set_xticks(range(0, counts.shape[1], step), x_labels, size=font_size, rotation=0 if upright else 90)
    axes.set_yticks(range(0, counts.shape[0], step), y_labels, size=font_size)
    axes.tick_params(length=0)
    for (row, column), share in np.ndenumerate(shares if n_classes <= 8 else []):
        if np.isfinite(share):
            axes.text(
                column, row, f"{share:.2f}", ha="center", va="center", size=8, color="w" if share > 0.6 else "0.1"
            )
    axes.set(xlabel=mark_if_simulated("decoded", simulated), ylabel="true")
    figure.suptitle(label(title, 44))
    return figure


@with_style
def learning_curves(history: pd.DataFrame) -> Figure:
    """Each decoder's mean loss over the runs that reached an epoch: training solid, validation dashed."""
    names = list(history["decoder"].unique())
    figure = Figure(figsize=(WIDTH, 2.5 + 0.19 * len(names)))
    axes = figure.subplots()
    handles: list[Artist] = []
    for number, name in enumerate(names):
        curve = history[history["decoder"] == name]
        handles += axes.plot(curve["epoch"], curve["train_loss"], color=f"C{number % 10}")
        axes.plot(curve["epoch"], curve["val_loss"], "--", color=f"C{number % 10}")
    axes.set(xlabel=heading_for("epoch", history), ylabel="loss")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    validated = history["val_loss"].notna().any()
    axes.set_title("training (solid) and validation (dashed)" if validated else "training")
    figure.legend(handles, [_short_name(name, names, 44) for name in names], loc="outside lower left")
    return figure
