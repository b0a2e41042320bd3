"""A figure for each analysis, under the analysis's name. Each takes its table; `save_figure` writes the result."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from neurozoo.analysis.contamination import shuffled_indices
from neurozoo.errors import NeurozooError
from neurozoo.report.style import figure_of, label, marked, panels
from neurozoo.report.style import save_figure as save_figure
from neurozoo.sweep.channel_contribution import TIERS

MAX_PANELS = 48


def _groups(table: pd.DataFrame, *columns: str) -> list[tuple[str, pd.DataFrame]]:
    """A panel for each combination, titled by the columns that vary."""
    varying = [column for column in columns if table[column].nunique() > 1] or [columns[-1]]
    groups = [(label(", ".join(map(str, key))), own) for key, own in table.groupby(varying, sort=False)]
    if len(groups) > MAX_PANELS:
        raise NeurozooError(
            f"The figure would have {len(groups)} panels, past {MAX_PANELS}. Choose fewer subjects or rows."
        )
    return groups


def _name_ticks(axis: Any, names: Any, size: float = 7, **options: Any) -> None:
    axis.set_ticks(range(len(names)), [label(name, 16) for name in names], size=size, **options)


@figure_of
def channel_contribution(table: pd.DataFrame) -> Figure:
    groups = _groups(table, "subject", "target")
    figure, axes = panels(len(groups), (max(6.0, 0.09 * max(len(own) for _, own in groups)), 2.2), columns=1)
    for own_axes, (title, own) in zip(axes, groups, strict=True):
        own_axes.bar(range(len(own)), 100 * own["improvement"], color=np.where(own["significant"], "C0", "0.75"))
        for tier, least in TIERS.items():
            own_axes.axhline(100 * least, color="0.3", lw=0.7, linestyle=":")
            own_axes.text(1.005, 100 * least, tier, va="center", size=7, transform=own_axes.get_yaxis_transform())
        _name_ticks(own_axes.xaxis, own["name"], 6, rotation=90)
        own_axes.set(title=title, ylabel="F1 above chance (%)", xlim=(-1, len(own)))
    figure.suptitle(marked("Each channel alone; significant ones in blue", table))
    return figure


@figure_of
def hemispheres(table: pd.DataFrame) -> Figure:
    groups = _groups(table, "target")
    figure, axes = panels(len(groups), (4.2, 2.8), sharey=True)
    for own_axes, (title, own) in zip(axes, groups, strict=True):
        own_axes.bar(range(len(own)), own["delta"], 0.6)
        own_axes.axhspan(-0.147, 0.147, color="0.9", zorder=0)
        names = [f"{row.channels}\n{row.n_left} L, {row.n_right} R" for row in own.itertuples()]
        own_axes.set_xticks(range(len(own)), names)
        own_axes.set(title=title, ylim=(-1, 1), xlim=(-0.6, len(own) - 0.4), ylabel="Cliff's delta (left above right)")
    figure.suptitle(marked("Left against right; grey is negligible", table))
    return figure


@figure_of
def speaking_listening(table: pd.DataFrame) -> Figure:
    stable = table[table["stable"]]
    groups = list(stable.groupby(["subject", "name"], sort=False))
    figure, (cloud, boxes) = panels(2, (3.6, max(2.8, 0.16 * len(groups))))
    for name, own, colour in [("unstable", table[~table["stable"]], "0.75"), ("stable", stable, "C0")]:
        cloud.plot(1000 * own["lag"], own["r"], ".", color=colour, ms=4, label=name)
    cloud.set(xlabel="lag of listening (ms)", ylabel="peak correlation", title="each channel and syllable")
    cloud.legend()
    if groups:
        boxes.boxplot(
            [1000 * own["lag"].dropna() for _, own in groups], positions=range(len(groups)), orientation="horizontal"
        )
        _name_ticks(boxes.yaxis, [" ".join(key[stable["subject"].nunique() == 1 :]) for key, _ in groups])
    boxes.set(xlabel="lag of listening (ms)", title="stable channels" if groups else "no channel is stable")
    figure.suptitle(marked("Speaking against listening", table))
    return figure


@figure_of
def acoustic_contamination(table: pd.DataFrame) -> Figure:
    matrix = table.pivot(index="audio_hz", columns="neural_hz", values="r")
    figure, (image, null) = panels(2, (3.6, 2.9))
    shown = image.pcolormesh(matrix.columns, matrix.index, matrix, cmap="magma", rasterized=True)
    figure.colorbar(shown, label="highest correlation")
    image.set(xlabel="signal (Hz)", ylabel="audio (Hz)", aspect=1)
    null.hist(shuffled_indices(matrix.to_numpy()), 40, color="0.7", label="shuffled")
    null.axvline(table["index"].iloc[0], color="C3", label="observed")
    null.set(xlabel="mean of the diagonal", yticks=[], title=f"p = {table['p'].iloc[0]:.2g}")
    null.locator_params("x", nbins=4)
    null.legend()
    figure.suptitle(marked("Acoustic contamination", table))
    return figure


@figure_of
def shaft_power(table: pd.DataFrame) -> Figure:
    groups = _groups(table, "subject", "shaft")
    figure, axes = panels(len(groups), (2.4, 1.7), columns=4 if len(groups) != 3 else 3, sharex=True, sharey=True)
    for own_axes, (title, own) in zip(axes, groups, strict=True):
        sound = own["audio"] / own["audio"].max()
        own_axes.fill_between(own["time"], 0, 0.9 * sound, color="0.87", transform=own_axes.get_xaxis_transform())
        own_axes.plot(own["time"], own["power"])
        own_axes.set_title(f"{title}: r = {own['r'].iloc[0]:.2f}")
    figure.supxlabel("time (s)", size=9)
    figure.supylabel("power over its mean", size=9)
    figure.suptitle(marked("High gamma by shaft; audio in grey", table))
    return figure


@figure_of
def topography(table: pd.DataFrame) -> Figure:
    from mne.viz import plot_topomap

    groups = _groups(table.dropna(subset=["x", "y", "z"]), "subject", "panel")
    figure, axes = panels(len(groups), (1.6, 1.6), columns=4 if len(groups) <= 16 else 8)
    limit = float(table["energy"].abs().max()) or 1
    for own_axes, (title, own) in zip(axes, groups, strict=True):
        places = own[["x", "y", "z"]].to_numpy(float)
        # Seen from above: each sensor's angle from the top of the sphere that fits them is its radius.
        x, y, z = (places - np.linalg.lstsq(np.c_[2 * places, np.ones(len(places))], (places**2).sum(axis=1))[0][:3]).T
        flat = np.arctan2(np.hypot(x, y), z) * np.exp(1j * np.arctan2(y, x))
        flat *= 0.09 / np.abs(flat).max()
        options = {"vlim": (-limit, limit), "cmap": "RdBu_r", "contours": 0, "sphere": 0.095, "show": False}
        image, _ = plot_topomap(own["energy"].to_numpy(), np.c_[flat.real, flat.imag], axes=own_axes, **options)
        own_axes.set_title(title)
    figure.colorbar(image, ax=axes, shrink=0.6, label="energy over its mean, less 1")
    figure.suptitle(marked("Topography", table))
    return figure


@cache
def _skull() -> np.ndarray:
    """The inner skull of fsaverage, which MNE carries, in millimetres."""
    import mne

    path = Path(mne.__file__).parent / "data" / "fsaverage" / "fsaverage-inner_skull-bem.fif"
    return np.asarray(1000 * mne.read_bem_surfaces(path, verbose="error")[0]["rr"])


@figure_of
def contacts(table: pd.DataFrame) -> Figure:
    groups = _groups(table, "target") if "target" in table else [("", table)]
    figure, axes = panels(3 * len(groups), (2.6, 2.7))
    views = {"from above (left is left)": ["x", "y"], "from the right": ["y", "z"], "from behind": ["x", "z"]}
    limits = {"vmin": table["score"].min(), "vmax": table["score"].max()}
    for own_axes, (title, own, view) in zip(axes, ((*group, view) for group in groups for view in views), strict=True):
        across, up = views[view]
        outline, own = _skull()[:, ["xyz".index(across), "xyz".index(up)]], own.sort_values("score")
        own_axes.fill(*outline[ConvexHull(outline).vertices].T, color="0.94", ec="0.6")
        dots = own_axes.scatter(own[across], own[up], c=own["score"], s=16, edgecolors="0.3", linewidths=0.3, **limits)
        own_axes.set(
            title=", ".join(filter(None, [title, view])), xlabel=f"{across} (mm)", ylabel=f"{up} (mm)", aspect=1
        )
    figure.colorbar(dots, ax=axes, shrink=0.7, label=label(table["score_name"].iloc[0]))
    figure.suptitle(marked("Contacts in MNI space, within the template's inner skull", table))
    return figure


def _heat(table: pd.DataFrame, rows: str, columns: str, values: str, title: str, signed: bool = True) -> Figure:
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
    figure.suptitle(marked(title, table))
    return figure


@figure_of
def region_contribution(table: pd.DataFrame) -> Figure:
    return _heat(table[table["recorded"]], "region", "time", "contribution", "Contribution of recorded regions")


@figure_of
def region_collaboration(table: pd.DataFrame) -> Figure:
    others = table.assign(together=table["together"].where(table["region"] != table["other"]))
    return _heat(others, "region", "other", "together", "How often regions are merged", signed=False)


@figure_of
def imputation_correlation(table: pd.DataFrame) -> Figure:
    return _heat(
        table.sort_values(["removed", "recorded"]), "removed", "recorded", "r", "Imputed against recorded regions"
    )


@figure_of
def imputed_decoding(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, (max(4, 0.5 * len(table)), 2.8))
    places = np.arange(len(table))
    for shift, name in [(-0.2, "recorded"), (0.2, "imputed")]:
        axes.bar(places + shift, table[name], 0.4, label=f"{name} regions")
    axes.hlines(table["chance"], places - 0.45, places + 0.45, color="0.2", linestyle=":", label="chance")
    _name_ticks(axes.xaxis, table["subject"], 8)
    axes.set(ylabel="accuracy", ylim=(0, 1))
    figure.legend(loc="outside lower center", ncols=3)
    figure.suptitle(marked("Decoding from imputed regions", table))
    return figure
