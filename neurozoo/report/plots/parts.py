"""What the figures of the analyses share."""

import math
import textwrap
from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from neurozoo.errors import NeurozooError
from neurozoo.report.style import heading_for, label

MAX_PANELS = 48

Colours = dict[str, tuple[float, ...]]


def panel_groups(table: pd.DataFrame, *columns: str) -> list[tuple[str, pd.DataFrame]]:
    """The title and rows of a panel for each combination of `columns`. A title names only the columns that vary."""
    columns = tuple(column for column in columns if column in table)
    varying = [column for column in columns if table[column].nunique() > 1] or [columns[-1]]
    groups = [
        (label(", ".join(filter(None, map(str, key))), 100), rows) for key, rows in table.groupby(varying, sort=False)
    ]
    if len(groups) > MAX_PANELS:
        raise NeurozooError(
            f"The figure would have {len(groups)} panels, but at most {MAX_PANELS} can be drawn. "
            "Choose fewer subjects or rows of the table, for example with 'where'."
        )
    return groups


def name_ticks(axis: Axis, names: Collection[object], size: float = 7, rotation: float = 0) -> None:
    axis.set_ticks(range(len(names)), [label(name, 16) for name in names], size=size, rotation=rotation)


def wrapped(text: object, width: int) -> str:
    """A user's text in lines of at most `width` characters."""
    return textwrap.fill(label(text, 100), width)


def colours_of(names: Collection[str]) -> Colours:
    """A different colour for each name."""
    if len(names) > 20:
        return dict(zip(names, map(tuple, colormaps["turbo"](np.linspace(0, 1, len(names)))), strict=True))
    return {name: colormaps["tab20"](2 * place % 20 + place // 10) for place, name in enumerate(names)}


def legend_below(figure: Figure) -> None:
    """One legend for all panels. The figure grows to make room for it."""
    handles: dict[str, Artist] = {}
    for axes in figure.axes:
        handles |= {name.lstrip(): handle for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    if handles:
        columns = int(np.clip(figure.get_figwidth() // (0.6 + 0.075 * max(map(len, handles))), 1, len(handles)))
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(handles) / columns))
        figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=columns)


def legend_name(name: object) -> str:
    """A user's text as the label of an artist. The space keeps Matplotlib from hiding a name that starts with `_`."""
    return f" {label(name, 70)}"


def with_constants(text: str, table: pd.DataFrame, *columns: str) -> str:
    """`text`, followed by those of the columns that the panels' titles leave out because they have one value."""
    values = [table[column].iloc[0] for column in columns if column in table and table[column].nunique() == 1]
    return ", ".join([text, *(label(value, 70) for value in values if value)])


def set_heading(figure: Figure, text: str, table: pd.DataFrame, note: str = "") -> None:
    """The figure's title, which marks simulated data, trial runs and unfinished sweeps. `note` goes under it."""
    if np.any(table.get("trial_run", False)):
        text += ", in a trial run"
    if "runs_done" in table and (done := table["runs_done"].iloc[0]) < (planned := table["runs_planned"].iloc[0]):
        text += f", from {done} of {planned} runs"
    width = int(12.5 * figure.get_figwidth())
    lines = [*textwrap.wrap(heading_for(text, table), width), *textwrap.wrap(note, width)]
    figure.set_figheight(figure.get_figheight() + 0.18 * (len(lines) - 1))
    figure.suptitle("\n".join(lines))


def p_text(p: float) -> str:
    if np.isnan(p):
        return "no test"
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def stars(p: float) -> str:
    """One, two or three stars for a p below 0.05, 0.01 or 0.001."""
    return "*" * int(np.sum(p < np.array([0.05, 0.01, 0.001])))
