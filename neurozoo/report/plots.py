"""A figure for each analysis.

Each function has the name of a function of `nz.analysis`, and draws the table that it returns. `save_figure` writes
a figure to a file.
"""

from collections.abc import Collection
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from neurozoo.analysis.contamination import shuffled_indices
from neurozoo.errors import NeurozooError
from neurozoo.report.style import heading_for, label, panels, save_figure, with_style
from neurozoo.sweep.channel_contribution import TIERS

__all__ = [
    "acoustic_contamination",
    "channel_contribution",
    "contacts",
    "hemispheres",
    "imputation_correlation",
    "imputed_decoding",
    "region_collaboration",
    "region_contribution",
    "save_figure",
    "shaft_power",
    "speaking_listening",
    "topography",
]

MAX_PANELS = 48


def _panel_groups(table: pd.DataFrame, *columns: str) -> list[tuple[str, pd.DataFrame]]:
    """The title and rows of a panel for each combination of `columns`. A title names only the columns that vary."""
    varying = [column for column in columns if table[column].nunique() > 1] or [columns[-1]]
    groups = [(label(", ".join(map(str, key))), rows) for key, rows in table.groupby(varying, sort=False)]
    if len(groups) > MAX_PANELS:
        raise NeurozooError(
            f"The figure would have {len(groups)} panels, but at most {MAX_PANELS} can be drawn. "
            "Choose fewer subjects or rows of the table."
        )
    return groups


def _name_ticks(axis: Axis, names: Collection[object], size: float = 7, rotation: float = 0) -> None:
    axis.set_ticks(range(len(names)), [label(name, 16) for name in names], size=size, rotation=rotation)


@with_style
def channel_contribution(table: pd.DataFrame) -> Figure:
    """Draw a bar for each channel's F1 above chance, with the significant channels in blue.

    Args:
        table: The table that `nz.analysis.channel_contribution` returns.

    Returns:
        The figure.
    """
    groups = _panel_groups(table, "subject", "target")
    figure, axes = panels(len(groups), (max(6.0, 0.09 * max(len(channels) for _, channels in groups)), 2.2), columns=1)
    for panel, (title, channels) in zip(axes, groups, strict=True):
        panel.bar(
            range(len(channels)), 100 * channels["improvement"], color=np.where(channels["significant"], "C0", "0.75")
        )
        for tier, threshold in TIERS.items():
            panel.axhline(100 * threshold, color="0.3", lw=0.7, linestyle=":")
            panel.text(1.005, 100 * threshold, tier, va="center", size=7, transform=panel.get_yaxis_transform())
        _name_ticks(panel.xaxis, channels["name"], 6, rotation=90)
        panel.set(title=title, ylabel="F1 above chance (%)", xlim=(-1, len(channels)))
    figure.suptitle(heading_for("Each channel alone; significant ones in blue", table))
    return figure


@with_style
def hemispheres(table: pd.DataFrame) -> Figure:
    """Draw Cliff's delta of the left against the right hemisphere, for all channels and from each tier up.

    Args:
        table: The table that `nz.analysis.hemispheres` returns.

    Returns:
        The figure.
    """
    groups = _panel_groups(table, "target")
    figure, axes = panels(len(groups), (4.2, 2.8), sharey=True)
    for panel, (title, tiers) in zip(axes, groups, strict=True):
        panel.bar(range(len(tiers)), tiers["delta"], 0.6)
        panel.axhspan(-0.147, 0.147, color="0.9", zorder=0)
        names = [f"{row.channels}\n{row.n_left} L, {row.n_right} R" for row in tiers.itertuples()]
        panel.set_xticks(range(len(tiers)), names)
        panel.set(title=title, ylim=(-1, 1), xlim=(-0.6, len(tiers) - 0.4), ylabel="Cliff's delta (left above right)")
    figure.suptitle(heading_for("Left against right; grey is negligible", table))
    return figure


@with_style
def speaking_listening(table: pd.DataFrame) -> Figure:
    """Draw each peak correlation against its lag, and beside it the lags of the stable channels.

    Args:
        table: The table that `nz.analysis.speaking_listening` returns.

    Returns:
        The figure.
    """
    stable = table[table["stable"]]
    groups = list(stable.groupby(["subject", "name"], sort=False))
    figure, (scatter, boxes) = panels(2, (3.6, max(2.8, 0.16 * len(groups))))
    for name, peaks, colour in [("unstable", table[~table["stable"]], "0.75"), ("stable", stable, "C0")]:
        scatter.plot(1000 * peaks["lag"], peaks["r"], ".", color=colour, ms=4, label=name)
    scatter.set(xlabel="lag of listening (ms)", ylabel="peak correlation", title="each channel and syllable")
    scatter.legend()
    if groups:
        boxes.boxplot(
            [1000 * peaks["lag"].dropna() for _, peaks in groups],
            positions=range(len(groups)),
            orientation="horizontal",
        )
        one_subject = stable["subject"].nunique() == 1
        _name_ticks(boxes.yaxis, [name if one_subject else f"{subject} {name}" for (subject, name), _ in groups])
    boxes.set(xlabel="lag of listening (ms)", title="stable channels" if groups else "no channel is stable")
    figure.suptitle(heading_for("Speaking against listening", table))
    return figure


@with_style
def acoustic_contamination(table: pd.DataFrame) -> Figure:
    """Draw the contamination matrix, and beside it the mean of its diagonal among those of shuffled matrices.

    Args:
        table: The table that `nz.analysis.acoustic_contamination` returns.

    Returns:
        The figure.
    """
    matrix = table.pivot(index="audio_hz", columns="neural_hz", values="r")
    figure, (matrix_panel, shuffle_panel) = panels(2, (3.6, 2.9))
    mesh = matrix_panel.pcolormesh(matrix.columns, matrix.index, matrix, cmap="magma", rasterized=True)
    figure.colorbar(mesh, label="highest correlation")
    matrix_panel.set(xlabel="signal (Hz)", ylabel="audio (Hz)", aspect=1)
    shuffle_panel.hist(shuffled_indices(matrix.to_numpy()), 40, color="0.7", label="shuffled")
    shuffle_panel.axvline(table["index"].iloc[0], color="C3", label="observed")
    shuffle_panel.set(xlabel="mean of the diagonal", yticks=[], title=f"p = {table['p'].iloc[0]:.2g}")
    shuffle_panel.locator_params("x", nbins=4)
    shuffle_panel.legend()
    figure.suptitle(heading_for("Acoustic contamination", table))
    return figure


@with_style
def shaft_power(table: pd.DataFrame) -> Figure:
    """Draw each shaft's high-gamma power over time, in front of the amplitude of the audio.

    Args:
        table: The table that `nz.analysis.shaft_power` returns.

    Returns:
        The figure.
    """
    groups = _panel_groups(table, "subject", "shaft")
    figure, axes = panels(len(groups), (2.4, 1.7), columns=4 if len(groups) != 3 else 3, sharex=True, sharey=True)
    for panel, (title, shaft) in zip(axes, groups, strict=True):
        sound = shaft["audio"] / shaft["audio"].max()
        panel.fill_between(shaft["time"], 0, 0.9 * sound, color="0.87", transform=panel.get_xaxis_transform())
        panel.plot(shaft["time"], shaft["power"])
        panel.set_title(f"{title}: r = {shaft['r'].iloc[0]:.2f}")
    figure.supxlabel("time (s)", size=9)
    figure.supylabel("power over its mean", size=9)
    figure.suptitle(heading_for("High gamma by shaft; audio in grey", table))
    return figure


def _seen_from_above(positions: np.ndarray) -> np.ndarray:
    """(sensors, 3) to (sensors, 2). A sensor's radius is its angle from the top of the sphere that fits them all."""
    centre = np.linalg.lstsq(np.c_[2 * positions, np.ones(len(positions))], (positions**2).sum(axis=1))[0][:3]
    x, y, z = (positions - centre).T
    flat = np.arctan2(np.hypot(x, y), z) * np.exp(1j * np.arctan2(y, x))
    flat *= 0.09 / np.abs(flat).max()
    return np.c_[flat.real, flat.imag]


@with_style
def topography(table: pd.DataFrame) -> Figure:
    """Draw the energy at the sensors as seen from above, with a map for each stretch of time or label.

    Args:
        table: The table that `nz.analysis.topography` returns.

    Returns:
        The figure.
    """
    from mne.viz import plot_topomap

    groups = _panel_groups(table.dropna(subset=["x", "y", "z"]), "subject", "panel")
    figure, axes = panels(len(groups), (1.6, 1.6), columns=4 if len(groups) <= 16 else 8)
    limit = float(table["energy"].abs().max()) or 1
    for panel, (title, sensors) in zip(axes, groups, strict=True):
        positions = _seen_from_above(sensors[["x", "y", "z"]].to_numpy(float))
        options = {"vlim": (-limit, limit), "cmap": "RdBu_r", "contours": 0, "sphere": 0.095, "show": False}
        image, _ = plot_topomap(sensors["energy"].to_numpy(), positions, axes=panel, **options)
        panel.set_title(title)
    figure.colorbar(image, ax=axes, shrink=0.6, label="energy over its mean, less 1")
    figure.suptitle(heading_for("Topography", table))
    return figure


@cache
def _skull() -> np.ndarray:
    """The inner skull of fsaverage, which MNE carries, in millimetres."""
    import mne

    path = Path(mne.__file__).parent / "data" / "fsaverage" / "fsaverage-inner_skull-bem.fif"
    return np.asarray(1000 * mne.read_bem_surfaces(path, verbose="error")[0]["rr"])


@with_style
def contacts(table: pd.DataFrame) -> Figure:
    """Draw the contacts in MNI space from three sides, coloured by their score.

    Args:
        table: The table that `nz.analysis.contacts` returns.

    Returns:
        The figure.
    """
    groups = _panel_groups(table, "target") if "target" in table else [("", table)]
    figure, axes = panels(3 * len(groups), (2.6, 2.7))
    views = {"from above (left is left)": ["x", "y"], "from the right": ["y", "z"], "from behind": ["x", "z"]}
    limits = {"vmin": table["score"].min(), "vmax": table["score"].max()}
    for panel, ((title, channels), view) in zip(axes, product(groups, views), strict=True):
        across, up = views[view]
        outline = _skull()[:, ["xyz".index(across), "xyz".index(up)]]
        ranked = channels.sort_values("score")  # so that the highest scores are drawn on top
        panel.fill(*outline[ConvexHull(outline).vertices].T, color="0.94", ec="0.6")
        dots = panel.scatter(
            ranked[across], ranked[up], c=ranked["score"], s=16, edgecolors="0.3", linewidths=0.3, **limits
        )
        panel.set(title=", ".join(filter(None, [title, view])), xlabel=f"{across} (mm)", ylabel=f"{up} (mm)", aspect=1)
    figure.colorbar(dots, ax=axes, shrink=0.7, label=label(table["score_name"].iloc[0]))
    figure.suptitle(heading_for("Contacts in MNI space, within the template's inner skull", table))
    return figure


def _heat_map(table: pd.DataFrame, rows: str, columns: str, values: str, title: str, signed: bool = True) -> Figure:
    matrix = table.pivot_table(values, rows, columns, sort=False, dropna=False)
    figure, (axes,) = panels(1, (5, max(2.5, 0.22 * len(matrix) + 1)))
    limit = float(np.nan_to_num(matrix.abs().max(axis=None))) or 1
    colours = {"cmap": "RdBu_r", "vmin": -limit} if signed else {"cmap": "Blues", "vmin": 0}
    across = matrix.columns if columns == "time" else range(matrix.shape[1])
    figure.colorbar(
        axes.pcolormesh(across, range(len(matrix)), matrix, vmax=limit, shading="nearest", **colours), label=values
    )
    _name_ticks(axes.yaxis, matrix.index, 8)
    if columns != "time":
        _name_ticks(axes.xaxis, matrix.columns, 8, rotation=90)
    axes.set(xlabel="time (s)" if columns == "time" else columns, ylabel=rows)
    axes.invert_yaxis()
    figure.suptitle(heading_for(title, table))
    return figure


@with_style
def region_contribution(table: pd.DataFrame) -> Figure:
    """Draw a heat map of the contribution of each recorded region over time.

    Args:
        table: The table that `nz.analysis.region_contribution` returns.

    Returns:
        The figure.
    """
    return _heat_map(table[table["recorded"]], "region", "time", "contribution", "Contribution of recorded regions")


@with_style
def region_collaboration(table: pd.DataFrame) -> Figure:
    """Draw a heat map of how often each pair of regions is merged.

    Args:
        table: The table that `nz.analysis.region_collaboration` returns.

    Returns:
        The figure.
    """
    others = table.assign(together=table["together"].where(table["region"] != table["other"]))
    return _heat_map(others, "region", "other", "together", "How often regions are merged", signed=False)


@with_style
def imputation_correlation(table: pd.DataFrame) -> Figure:
    """Draw a heat map of the correlation between each imputed region and each recorded region.

    Args:
        table: The table that `nz.analysis.imputation_correlation` returns.

    Returns:
        The figure.
    """
    return _heat_map(
        table.sort_values(["removed", "recorded"]), "removed", "recorded", "r", "Imputed against recorded regions"
    )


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
        axes.bar(places + shift, table[name], 0.4, label=f"{name} regions")
    axes.hlines(table["chance"], places - 0.45, places + 0.45, color="0.2", linestyle=":", label="chance")
    _name_ticks(axes.xaxis, table["subject"], 8)
    axes.set(ylabel="accuracy", ylim=(0, 1))
    figure.legend(loc="outside lower center", ncols=3)
    figure.suptitle(heading_for("Decoding from imputed regions", table))
    return figure
