"""A sweep's figures. They are narrow, so that a phone shows them whole and a column of a paper does too."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurozoo.data.labels import natural_key
from neurozoo.report.style import SIMULATED, figure_of, label, marked
from neurozoo.sweep.results.leaderboard import subject_means

WIDTH = 4.2


def _short(text: str, others: list[str], limit: int) -> str:
    """Cut to `limit`, unless that would make it look like another."""
    return label(text, limit if len({label(own, limit) for own in others}) == len(others) else 2 * limit)


@figure_of
def per_subject(results: pd.DataFrame, statistics: pd.DataFrame) -> Figure:
    """A row per decoder: a point per subject, the mean with its interval, and chance."""
    metric, names = statistics["metric"].iloc[0], list(statistics["decoder"])
    means = subject_means(results[results["metric"] == metric])
    subjects = {subject: number for number, subject in enumerate(sorted(set(means["subject"]), key=natural_key))}
    figure = Figure(figsize=(WIDTH, 0.75 + 0.5 * len(names)))
    axes = figure.subplots()
    for number, row in enumerate(statistics.itertuples()):
        own, colour = means[means["decoder"] == row.decoder], "0.55" if row.control else f"C{number % 10}"
        heights = number + 0.36 * ((own["subject"].map(subjects) + 0.5) / len(subjects) - 0.5)
        axes.plot(own["value"], heights, "o", color=colour, ms=4, alpha=0.65, mew=0, clip_on=False)
        axes.plot([row.low, row.high], [number] * 2, color="0.1", lw=1.2)
        axes.plot(row.mean, number, "|", color="0.1", ms=11, mew=2, clip_on=False)
        place = {"transform": axes.get_yaxis_transform(), "bbox": {"color": "white", "pad": 0.5}, "zorder": 1}
        axes.text(0.01, number - 0.27, _short(row.decoder, names, 50), size=8.5, **place)  # type: ignore[arg-type]
    chance = axes.axvline(statistics["chance"].mean(), color="0.3", linestyle=":", lw=1, zorder=0)
    axes.legend([chance], ["chance"], loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0)
    axes.set(xlim=(0, max(1, means["value"].max())), ylim=(len(names) - 0.6, -0.6), yticks=[])
    axes.set_xlabel(marked(metric.replace("_", " "), results))
    axes.spines["left"].set_visible(False)
    return figure


@figure_of
def confusion(counts: pd.DataFrame, title: str, simulated: bool = False) -> Figure:
    """The share of each true class (rows) that was decoded as each class."""
    shares = counts.div(counts.sum(axis=1).replace(0, np.nan), axis=0).to_numpy()
    figure = Figure(figsize=(WIDTH, WIDTH * (0.62 if len(counts) <= 4 else 0.92)))
    axes, many = figure.subplots(), max(counts.shape)
    figure.colorbar(axes.imshow(shares, vmin=0, vmax=1, cmap="Blues", interpolation="none"), shrink=0.7, aspect=30)
    step, size = -(-many // 48), min(9, max(170 / many, 4.5))
    across, down = ([label(name, 12) for name in names[::step]] for names in (counts.columns, counts.index))
    upright = max(map(len, across)) * len(across) <= 30 or max(map(len, across)) == 1
    axes.set_xticks(range(0, counts.shape[1], step), across, size=size, rotation=0 if upright else 90)
    axes.set_yticks(range(0, counts.shape[0], step), down, size=size)
    axes.tick_params(length=0)
    for (row, column), share in np.ndenumerate(shares if many <= 8 else []):
        if np.isfinite(share):
            axes.text(
                column, row, f"{share:.2f}", ha="center", va="center", size=8, color="w" if share > 0.6 else "0.1"
            )
    axes.set(xlabel="decoded" + SIMULATED * simulated, ylabel="true")
    figure.suptitle(label(title, 44))
    return figure


@figure_of
def learning_curves(history: pd.DataFrame) -> Figure:
    """Each decoder's mean loss over the runs that reached an epoch: training solid, validation dashed."""
    names = list(history["decoder"].unique())
    figure = Figure(figsize=(WIDTH, 2.5 + 0.19 * len(names)))
    axes = figure.subplots()
    handles: list[Artist] = []
    for number, name in enumerate(names):
        own = history[history["decoder"] == name]
        handles += axes.plot(own["epoch"], own["train_loss"], color=f"C{number % 10}")
        axes.plot(own["epoch"], own["val_loss"], "--", color=f"C{number % 10}")
    axes.set(xlabel=marked("epoch", history), ylabel="loss")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    axes.set_title("training" + " (solid) and validation (dashed)" * bool(history["val_loss"].notna().any()))
    figure.legend(handles, [_short(name, names, 44) for name in names], loc="outside lower left")
    return figure
