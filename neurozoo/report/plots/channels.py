"""Figures of what each channel contributes, and of where the channels lie."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.spatial import ConvexHull

from neurozoo.analysis.channels import panel_columns
from neurozoo.errors import NeurozooError
from neurozoo.report.plots.parts import (
    colours_of,
    legend_below,
    legend_name,
    name_ticks,
    p_text,
    panel_groups,
    set_heading,
    with_constants,
)
from neurozoo.report.style import heading_for, label, panels, with_style
from neurozoo.sweep.channel_contribution import TIERS

_VIEWS = {"from above (left is left)": ["x", "y"], "from the right": ["y", "z"], "from behind": ["x", "z"]}


@with_style
def channel_contribution(table: pd.DataFrame) -> Figure:
    """Draw a bar for each channel's F1 above chance, with the significant channels in blue.

    Args:
        table: The table that `nz.analysis.channel_contribution` returns.

    Returns:
        The figure.
    """
    groups = panel_groups(table, "subject", "condition", "target")
    figure, axes = panels(len(groups), (max(6.0, 0.09 * max(len(channels) for _, channels in groups)), 2.2), columns=1)
    for panel, (title, channels) in zip(axes, groups, strict=True):
        panel.bar(
            range(len(channels)), 100 * channels["improvement"], color=np.where(channels["significant"], "C0", "0.75")
        )
        for tier, threshold in TIERS.items():
            panel.axhline(100 * threshold, color="0.3", lw=0.7, linestyle=":")
            panel.text(1.005, 100 * threshold, tier, va="center", size=7, transform=panel.get_yaxis_transform())
        name_ticks(panel.xaxis, channels["name"], 6, rotation=90)
        panel.set(title=title, ylabel="F1 above chance (%)", xlim=(-1, len(channels)))
    set_heading(figure, with_constants("Each channel alone", table, "subject"), table, "Significant ones are blue.")
    return figure


@with_style
def contribution_tiers(table: pd.DataFrame) -> Figure:
    """Draw a histogram of the channels' improvement over chance, with the share that reaches each tier.

    Args:
        table: The table that `nz.analysis.contribution_tiers` returns.

    Returns:
        The figure.
    """
    groups = panel_groups(table, "target")
    figure, axes = panels(len(groups), (4.4, 2.8), columns=2, sharey=True)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        for name, steps in rows.groupby("condition", sort=False) if "condition" in rows else [("all", rows)]:
            reached = ", ".join(f"{row.tier} {row.share_from_low:.0%}" for row in steps.itertuples() if row.tier)
            edges = 100 * np.append(steps["low"], steps["high"].iloc[-1])
            panel.stairs(steps["share"], edges, fill=True, alpha=0.5, label=f"{legend_name(name)}: {reached}")
        for threshold in TIERS.values():
            panel.axvline(100 * threshold, color="0.3", lw=0.7, linestyle=":")
        panel.set(title=title, xlabel="F1 above chance (%)", ylabel="share of channels")
        panel.set_ylim(0, 1.35 * table["share"].max())
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
        panel.legend(loc="upper right", fontsize=8, frameon=True, edgecolor="none")
    set_heading(figure, "Channels that reach each tier", table, "The dotted lines start the tiers.")
    return figure


@with_style
def shared_channels(table: pd.DataFrame) -> Figure:
    """Draw the scores of the two conditions as violins, with a line for each channel.

    Args:
        table: The table that `nz.analysis.shared_channels` returns.

    Returns:
        The figure.
    """
    groups = panel_groups(table, "target")
    figure, axes = panels(len(groups), (3.2, 3), sharey=True)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        scores = rows.pivot_table("score", ["subject", "name"], "condition")
        for place, (_, values) in enumerate(scores.items()):
            if values.nunique() > 1:
                panel.violinplot([values.dropna()], [place], widths=0.6, showextrema=False)
        panel.plot(range(scores.shape[1]), scores.T, ".-", color="0.3", lw=0.5, ms=4, alpha=0.7)
        name_ticks(panel.xaxis, scores.columns, 9)
        tests = f"channels: {p_text(rows['p_channels'].iloc[0])}; subjects: {p_text(rows['p'].iloc[0])}"
        panel.set(title=f"{title}, {len(scores)} channels\n{tests}", xlim=(-0.6, 1.6))
        panel.set_ylabel(label(rows["score_name"].iloc[0]))
    set_heading(figure, "Channels that contribute in both conditions", table)
    return figure


@with_style
def hemispheres(table: pd.DataFrame) -> Figure:
    """Draw the scores of each hemisphere as boxes, with Cliff's delta, for all channels and from each tier up.

    Args:
        table: The table that `nz.analysis.hemispheres` returns.

    Returns:
        The figure.
    """
    groups = panel_groups(table, "condition", "target")
    figure, axes = panels(len(groups), (4.2, 2.8), columns=2, sharey=True)
    for panel, (title, tiers) in zip(axes, groups, strict=True):
        places = np.arange(len(tiers))
        for shift, side in [(-0.18, "left"), (0.18, "right")]:
            low, q1, median, q3, high = (tiers[f"{name}_{side}"] for name in ("min", "q1", "median", "q3", "max"))
            panel.vlines(places + shift, low, high, color="0.3", lw=0.8, zorder=0)
            panel.bar(places + shift, q3 - q1, 0.3, q1, label=side)
            panel.hlines(median, places + shift - 0.15, places + shift + 0.15, color="0.1")
        names = [
            f"{row.channels}\n{row.n_left} L, {row.n_right} R\n"
            + ("" if np.isnan(row.delta) else f"δ = {row.delta:.2f}")
            for row in tiers.itertuples()
        ]
        panel.set_xticks(places, names, size=8)
        panel.set(title=title, xlim=(-0.6, len(tiers) - 0.4), ylabel=label(tiers["score_name"].iloc[0]))
        panel.use_sticky_edges = False
    legend_below(figure)
    set_heading(figure, "Left against right", table, "Cliff's δ is negligible between -0.147 and 0.147.")
    return figure


@cache
def _skull() -> np.ndarray:
    """The inner skull of fsaverage, which MNE carries, in millimetres."""
    import mne

    path = Path(mne.__file__).parent / "data" / "fsaverage" / "fsaverage-inner_skull-bem.fif"
    return np.asarray(1000 * mne.read_bem_surfaces(path, verbose="error")[0]["rr"])


def _head_views(groups: list[tuple[str, pd.DataFrame]]) -> tuple[Figure, list[tuple[Axes, pd.DataFrame, list[str]]]]:
    """A row of three outlines of the head for each group. Each panel comes with its rows and its two coordinates."""
    figure, axes = panels(3 * len(groups), (2.6, 2.7))
    views = []
    for panel, ((title, channels), (view, (across, up))) in zip(axes, product(groups, _VIEWS.items()), strict=True):
        outline = _skull()[:, ["xyz".index(across), "xyz".index(up)]]
        panel.fill(*outline[ConvexHull(outline).vertices].T, color="0.94", ec="0.6")
        panel.set(title="\n".join(filter(None, [title, view])), xlabel=f"{across} (mm)", ylabel=f"{up} (mm)", aspect=1)
        views.append((panel, channels, [across, up]))
    return figure, views


@with_style
def contacts(table: pd.DataFrame) -> Figure:
    """Draw the contacts in MNI space from three sides, coloured by their score.

    Args:
        table: The table that `nz.analysis.contacts` returns.

    Returns:
        The figure.
    """
    figure, views = _head_views(panel_groups(table, "condition", "target") if panel_columns(table) else [("", table)])
    limits = {"vmin": table["score"].min(), "vmax": table["score"].max()}
    for panel, channels, (across, up) in views:
        ranked = channels.sort_values("score")  # so that the highest scores are drawn on top
        dots = panel.scatter(
            ranked[across], ranked[up], c=ranked["score"], s=16, edgecolors="0.3", linewidths=0.3, **limits
        )
    figure.colorbar(dots, ax=figure.axes, shrink=0.7 / len(views) * 3, label=label(table["score_name"].iloc[0]))
    figure.suptitle(heading_for("Contacts in MNI space, within the template's inner skull", table))
    return figure


@with_style
def implants(table: pd.DataFrame) -> Figure:
    """Draw the contacts in MNI space from three sides, with a colour for each subject.

    Args:
        table: The table that `nz.analysis.implants` returns.

    Returns:
        The figure.
    """
    placed = table.dropna(subset=["x", "y", "z"])
    if placed.empty:
        raise NeurozooError("No channel has coordinates to draw. Give an electrode table with x, y and z in MNI space.")
    figure, views = _head_views([("", placed)])
    colours = colours_of(placed["subject"].unique())
    for (panel, _, (across, up)), (subject, rows) in product(views, placed.groupby("subject", sort=False)):
        panel.plot(rows[across], rows[up], "o", ms=3, mew=0, color=colours[subject], label=legend_name(subject))
    legend_below(figure)
    note = f"{len(table) - len(placed)} channels have no coordinates." if len(placed) < len(table) else ""
    set_heading(figure, "Channels in MNI space, within the template's inner skull", table, note)
    return figure
