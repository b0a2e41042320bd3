"""What all figures share: their style, text that can still be edited, and a Chinese font or else pinyin."""

import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurozoo.data.mandarin.sentences import HAN
from neurozoo.data.simulation_marks import mark_if_simulated
from neurozoo.errors import NeurozooError
from neurozoo.storage import new_file

P = ParamSpec("P")

_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "neurozoo", "text.parse_math": False, "text.usetex": False}
_STYLE |= {"font.size": 9, "axes.titlesize": 9, "axes.spines.top": False, "axes.spines.right": False}
_STYLE |= {"legend.frameon": False, "figure.constrained_layout.use": True, "figure.titlesize": 10}
_CHINESE_FONTS = ("Sans CJK SC", "Sans SC", "Han Sans", "YaHei", "PingFang", "SimHei", "Hei", "CJK", "Song", "SimSun")
_CHINESE = re.compile(f"[{HAN}]+")


@cache
def chinese_font() -> str | None:
    """The name of an installed font that has Chinese characters, if there is one."""
    names = sorted({font.name for font in font_manager.fontManager.ttflist})
    for name in (name for hint in _CHINESE_FONTS for name in names if hint in name):
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[name])))
        if font.get_char_index(ord("语")):
            return name
    return None


def in_pinyin(text: str) -> str:
    from pypinyin import Style, lazy_pinyin

    return _CHINESE.sub(lambda match: " ".join(lazy_pinyin(match[0], Style.TONE3)), text)


def label(text: object, limit: int = 40) -> str:
    """A user's text as a figure can show it: printable, in pinyin if no font has Chinese, and at most `limit` long."""
    shown = "".join(character if character.isprintable() else " " for character in str(text))
    if _CHINESE.search(shown) and not chinese_font():
        shown = in_pinyin(shown)
    return shown if len(shown) <= limit else f"{shown[: limit // 2]}…{shown[-limit // 2 + 1 :]}"


def with_pinyin(text: str) -> str:
    """Text for the page. If this machine has no Chinese font, pinyin is added after the characters."""
    return f"{text} ({in_pinyin(text)})" if _CHINESE.search(text) and not chinese_font() else text


def heading_for(text: str, table: pd.DataFrame) -> str:
    """A title or an axis label for a figure of `table`, which says so if any row is of simulated data."""
    return mark_if_simulated(text, bool(np.any(table.get("simulated", False))))


@contextmanager
def _style(**overrides: object) -> Iterator[None]:
    fonts = {"font.family": list(filter(None, ["DejaVu Sans", chinese_font(), "sans-serif"]))}
    with mpl.rc_context(_STYLE | fonts | overrides), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def with_style(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Make a function draw its figure in neurozoo's style, without changing the user's Matplotlib settings."""

    @wraps(draw)
    def styled(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with _style():
            return draw(*args, **kwargs)

    return styled


def panels(
    count: int, size: tuple[float, float], columns: int = 3, *, sharex: bool = False, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` panels, each of `size` inches (width, height)."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns + 0.8, size[1] * rows + 0.5))
    axes = figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, list(axes[:count])


def as_svg(figure: Figure) -> str:
    """The figure as an SVG element that can be placed inside an HTML page."""
    buffer = io.StringIO()
    with _style():
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    svg = buffer.getvalue()
    # Its one style rule would otherwise apply to the whole page.
    return svg[svg.index("<svg") :].replace("*{stroke-linejoin", "svg *{stroke-linejoin")


def check_figure_path(path: Path) -> str:
    """The format that the suffix of `path` names. Any other suffix is an error."""
    file_format = path.suffix.lower().lstrip(".")
    if file_format not in ("svg", "pdf", "png"):
        raise NeurozooError(f"A figure's file must end in .svg, .pdf or .png; got {path}. Change its suffix.")
    return file_format


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure to a file.

    Args:
        figure: A Matplotlib figure, such as any function of `nz.plots` returns.
        path: The file to write. Its suffix chooses the format, and must be `.svg`, `.pdf` or `.png`.
    """
    path = Path(path).expanduser()
    file_format = check_figure_path(path)
    # Journals ask for TrueType, but most Chinese fonts can be embedded only as outlines.
    has_chinese = any(_CHINESE.search(text.get_text()) for text in figure.findobj(mpl.text.Text))
    with _style(**{"pdf.fonttype": 3 if has_chinese else 42}), new_file(path) as partial:
        figure.savefig(partial, format=file_format, dpi=150)
