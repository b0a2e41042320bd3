"""Figures of the signal and of its audio."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from neurozoo.analysis.contamination import shuffled_indices
from neurozoo.report.plots.parts import (
    legend_below,
    name_ticks,
    panel_groups,
    set_heading,
    with_constants,
)
from neurozoo.report.style import heading_for, panels, with_style
from neurozoo.settings import Json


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
        name_ticks(boxes.yaxis, [name if one_subject else f"{subject} {name}" for (subject, name), _ in groups])
    else:
        boxes.set_axis_off()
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
    groups = panel_groups(table, "subject", "shaft")
    figure, axes = panels(len(groups), (2.4, 1.7), columns=4 if len(groups) != 3 else 3, sharex=True, sharey=True)
    for panel, (title, shaft) in zip(axes, groups, strict=True):
        sound = shaft["audio"] / shaft["audio"].max()
        panel.fill_between(shaft["time"], 0, 0.9 * sound, color="0.87", transform=panel.get_xaxis_transform())
        panel.plot(shaft["time"], shaft["power"])
        panel.set_title(f"{title}: r = {shaft['r'].iloc[0]:.2f}")
    figure.supxlabel("time (s)", size=9)
    figure.supylabel("power over its mean", size=9)
    set_heading(figure, with_constants("High gamma by shaft", table, "subject"), table, "The audio is in grey.")
    return figure


@with_style
def speech_levels(table: pd.DataFrame) -> Figure:
    """Draw how loud each subject's segments of speech and of silence are, and when they were cut.

    Args:
        table: The table that `nz.analysis.speech_levels` returns.

    Returns:
        The figure.
    """
    subjects = list(table["subject"].unique())
    figure, (levels, times) = panels(2, (max(3.4, 0.55 * len(subjects)), 2.8))
    places = table["subject"].map(subjects.index) + np.random.default_rng(0).uniform(-0.1, 0.1, len(table))
    for shift, kind in [(-0.2, "speech"), (0.2, "silence")]:
        style: Json = {"ms": 3, "mew": 0, "alpha": 0.6, "rasterized": len(table) > 2000}
        levels.plot(places + shift, table[kind], "o", label=kind, **style)
        times.plot(places + shift, table[f"{kind}_start"] + table["seconds"] / 2, "o", **style)
    # Digital silence is exactly 0, which a logarithmic axis could not show.
    quietest = table[["speech", "silence"]].replace(0, np.nan).min(axis=None)
    if (table["silence"] > 0).all() or np.isnan(quietest):
        levels.set_yscale("log")
    else:
        levels.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(quietest)))
    levels.yaxis.set_major_formatter("{x:g}")
    levels.yaxis.set_minor_formatter("")
    levels.set_ylabel("mean squared amplitude")
    times.set_ylabel("middle of the segment (s)")
    for panel in (levels, times):
        name_ticks(panel.xaxis, subjects, 8)
        panel.set_xlim(-0.6, len(subjects) - 0.4)
    legend_below(figure)
    set_heading(figure, "The audio of each segment", table)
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

    groups = panel_groups(table.dropna(subset=["x", "y", "z"]), "subject", "panel")
    figure, axes = panels(len(groups), (1.6, 1.6), columns=4 if len(groups) <= 16 else 8)
    limit = float(table["energy"].abs().max()) or 1
    for panel, (title, sensors) in zip(axes, groups, strict=True):
        positions = _seen_from_above(sensors[["x", "y", "z"]].to_numpy(float))
        options = {"vlim": (-limit, limit), "cmap": "RdBu_r", "contours": 0, "sphere": 0.095, "show": False}
        image, _ = plot_topomap(sensors["energy"].to_numpy(), positions, axes=panel, **options)
        panel.set_title(title)
    figure.colorbar(image, ax=axes, shrink=0.6, label="energy over its mean, less 1")
    set_heading(figure, with_constants("Topography", table, "subject"), table)
    return figure
