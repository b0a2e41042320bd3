"""Figures, as SVG text."""

import io
import warnings

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from neurozoo.data.labels import natural_key
from neurozoo.sweep.results import leaderboard, subject_means

# Text stays text: the browser finds a font for Chinese, and `$` starts no formula.
STYLE = {"svg.fonttype": "none", "text.parse_math": False, "font.size": 9, "svg.hashsalt": "neurozoo"}
MARKERS = "osD^vP<X>*"


def per_subject(results: pd.DataFrame, metric: str) -> str:
    """A row per subject with a point per decoder, and that subject's chance level."""
    means = subject_means(results[results["metric"] == metric])
    subjects = {subject: row for row, subject in enumerate(sorted(set(means["subject"]), key=natural_key))}
    ranked = leaderboard(results, metric)
    with mpl.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        height = 0.9 + len(subjects) * max(0.28, 0.07 * len(ranked)) + 0.2 * np.ceil((len(ranked) + 1) / 2)
        figure = Figure(figsize=(6.4, height), layout="constrained")
        axes = figure.subplots()
        handles: list[Artist] = []
        for number, row in enumerate(ranked.itertuples()):
            own = means[means["decoder"] == row.decoder]
            rows = own["subject"].map(subjects) + 0.6 * ((number + 0.5) / len(ranked) - 0.5)
            colour = "0.55" if row.control else f"C{number % 10}"
            fill = "none" if row.control else colour
            handles += axes.plot(own["value"], rows, MARKERS[number % 10], color=colour, mfc=fill, ms=5, clip_on=False)
        chance = means.groupby("subject")["chance"].mean()
        rows = chance.index.map(subjects)
        handles.append(axes.vlines(chance, rows - 0.5, rows + 0.5, color="0.2", linestyle=":"))
        for row in range(0, len(subjects), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
        simulated = " (simulated data)" if results["simulated"].any() else ""
        axes.set(xlim=(0, 1), ylim=(len(subjects) - 0.5, -0.5), xlabel=metric.replace("_", " ") + simulated)
        axes.set_yticks(list(subjects.values()), [_short(subject, 24) for subject in subjects])
        axes.spines[["top", "right"]].set_visible(False)
        labels = [*(_short(name, 40) for name in ranked["decoder"]), "chance"]
        figure.legend(handles, labels, loc="outside upper center", ncols=2, frameon=False)
        buffer = io.StringIO()
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :]


def _short(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-limit // 2 + 1 :]}"
