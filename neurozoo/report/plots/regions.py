"""Figures of what each brain region does in MIBRAIN."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurozoo.report.plots.parts import (
    name_ticks,
    set_heading,
    stars,
)
from neurozoo.report.style import label, panels, with_style


def _region_panels(count: int, regions: pd.Series, title: str, table: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(count, (5, max(3.5, 0.22 * regions.nunique() + 1)))
    set_heading(figure, title, table)
    return figure, axes


def _heat_map(axes: Axes, table: pd.DataFrame, rows: str, columns: str, values: str, signed: bool = True) -> None:
    """Draw the mean of `values` for each of `rows` and `columns`. A cell without a value is grey."""
    matrix = table.pivot_table(values, rows, columns, sort=False, dropna=False)
    if set(matrix.columns) == set(matrix.index):  # so that each region meets itself on the diagonal
        matrix = matrix[matrix.index]
    limit = float(np.nan_to_num(matrix.abs().max(axis=None))) or 1
    colours = {"cmap": "RdBu_r", "vmin": -limit} if signed else {"cmap": "Blues", "vmin": 0}
    across = matrix.columns if columns == "time" else range(matrix.shape[1])
    mesh = axes.pcolormesh(across, range(len(matrix)), matrix, vmax=limit, shading="nearest", **colours)
    axes.figure.colorbar(mesh, label=values)
    name_ticks(axes.yaxis, matrix.index, 8)
    if columns != "time":
        name_ticks(axes.xaxis, matrix.columns, 8, rotation=90)
    axes.set(xlabel="time (s)" if columns == "time" else columns, ylabel=rows, facecolor="0.75")
    axes.invert_yaxis()


@with_style
def region_contribution(table: pd.DataFrame) -> Figure:
    """Draw heat maps of each recorded region over time: the paper's gradient, and the contribution.

    Args:
        table: The table that `nz.analysis.region_contribution` returns.

    Returns:
        The figure.
    """
    recorded = table[table["recorded"]]
    figure, (paper, integrated) = _region_panels(2, recorded["region"], "Contribution of recorded regions", table)
    _heat_map(paper, recorded, "region", "time", "gradient", signed=False)
    _heat_map(integrated, recorded, "region", "time", "contribution")
    paper.set_title("the paper's positive gradient")
    integrated.set_title("the integrated gradient, which is near 0 for noise")
    return figure


@with_style
def region_collaboration(table: pd.DataFrame) -> Figure:
    """Draw a heat map of how often each pair of regions is merged, and beside it the same as a network.

    Args:
        table: The table that `nz.analysis.region_collaboration` returns.

    Returns:
        The figure.
    """
    others = table.assign(together=table["together"].where(table["region"] != table["other"]))
    figure, (matrix, network) = _region_panels(2, table["region"], "How often regions are merged", table)
    _heat_map(matrix, others, "region", "other", "together", signed=False)
    matrix.set_title("grey: the region itself, or no subject has both")
    regions = table["region"].unique()
    places = dict(zip(regions, np.exp(2j * np.pi * np.arange(len(regions)) / len(regions)), strict=True))
    pairs = others[others["region"] < others["other"]].groupby(["region", "other"])["together"].mean()
    for pair, strength in (pairs[pairs > 0] / pairs.max()).items():
        ends = np.array([places[region] for region in pair])
        network.plot(ends.real, ends.imag, color="C0", lw=6 * strength, alpha=0.2 + 0.6 * strength)
    for region, place in places.items():
        network.plot(place.real, place.imag, "o", color="0.2")
        network.text(1.2 * place.real, 1.15 * place.imag, label(region, 16), ha="center", va="center", size=8)
    network.set(aspect=1, xlim=(-1.4, 1.4), ylim=(-1.3, 1.3), title="a thicker line is merged more often")
    network.set_axis_off()
    return figure


@with_style
def imputation_correlation(table: pd.DataFrame) -> Figure:
    """Draw a heat map of the correlation between each imputed region and each recorded region.

    Args:
        table: The table that `nz.analysis.imputation_correlation` returns.

    Returns:
        The figure.
    """
    figure, (axes,) = _region_panels(1, table["removed"], "Imputed against recorded regions", table)
    _heat_map(axes, table.sort_values(["removed", "recorded"]), "removed", "recorded", "r")
    axes.set_title("grey: no subject has both")
    return figure


@with_style
def imputed_decoding(table: pd.DataFrame) -> Figure:
    """Draw each subject's accuracy from its recorded and from its imputed regions, with the chance level.

    Args:
        table: The table that `nz.analysis.imputed_decoding` returns.

    Returns:
        The figure.
    """
    figure, (axes,) = panels(1, (max(4, 0.5 * len(table)), 2.8))
    places = np.arange(len(table))
    for shift, name in [(-0.2, "recorded"), (0.2, "imputed")]:
        bars = axes.bar(places + shift, table[name], 0.4, label=f"{name} regions")
        axes.bar_label(bars, list(map(stars, table[f"p_{name}"])))
    axes.hlines(table["chance"], places - 0.45, places + 0.45, color="0.2", linestyle=":", label="chance")
    name_ticks(axes.xaxis, table["subject"], 8)
    axes.set(ylabel="accuracy", ylim=(0, 1.08))
    figure.legend(loc="outside lower center", ncols=3)
    set_heading(
        figure,
        "Decoding from imputed regions",
        table,
        "Stars: above chance, by an uncorrected binomial test over trials.",
    )
    return figure
